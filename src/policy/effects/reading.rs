//! Takes a command apart into its subcommands, options and operands, by the table of programs.

use super::programs::{Program, Role, Table};
use super::{Does, scripts};
use crate::policy::paths;
use crate::policy::shell::Word;

/// A command, taken apart.
pub(super) struct Reading {
    program: &'static Program,
    /// The program and its subcommands.
    pub(super) name: String,
    pub(super) does: Does,
    pub(super) folder: Option<String>,
    /// The values of options, and then the operands.
    pub(super) parts: Vec<(Role, Word)>,
    pub(super) operands: Vec<Word>,
    /// The command that this one launches.
    pub(super) launched: Vec<Word>,
    pub(super) is_recursive: bool,
    pub(super) is_in_place: bool,
    /// The last word was an option of which the table does not say.
    may_want_a_value: bool,
}

/// What an argument to a program that is not known may mean: a drastic verb, a command to run or a place to send to.
pub(super) fn danger_in_argument(word: &Word) -> Option<Does> {
    let (table, text) = (Table::get(), word.text.as_str());
    let value = text.split_once('=').filter(|_| text.starts_with('-')).map_or(text, |(_, value)| value);
    match value.split_once(char::is_whitespace) {
        _ if word.computed => Some(Does::Code),
        Some((first, _))
            if table.program(first).is_some()
                || text.contains("$(")
                || text.contains(['|', '`']) && text.len() < 80 =>
        {
            Some(Does::Code)
        }
        Some(_) => None,
        None if value.contains("://") => Some(Does::Send),
        None if matches!(text, "-c" | "-e") => Some(Does::Code),
        // An id such as `remove-old-api` is no verb.
        None if text.starts_with("--") || !text.contains(['-', '/', '.', '_']) => {
            table.danger_in(text.split('=').next()?)
        }
        None => None,
    }
}

impl Reading {
    pub(super) fn of(
        name: &str,
        program: &'static Program,
        arguments: &[Word],
        folder: Option<&str>,
    ) -> Self {
        let mut reading = Self {
            program,
            name: name.to_owned(),
            does: Does::Utility,
            folder: folder.map(str::to_owned),
            parts: Vec::new(),
            operands: Vec::new(),
            launched: Vec::new(),
            is_recursive: false,
            is_in_place: false,
            may_want_a_value: false,
        };
        let (mut rest, mut takes_options) = (arguments.iter(), true);
        while let Some(word) = rest.next() {
            // A file's name could start with a dash too.
            let could_be_an_option = takes_options
                && word.text.starts_with(['$', '*', '?', '['])
                && (word.computed || word.is_pattern);
            if word.computed && (!word.quoted || could_be_an_option) && !reading.program.takes_anything()
                || could_be_an_option && !reading.program.is_safe_from_options()
            {
                reading.raise(Does::Code);
            }
            if takes_options && word.text == "--" {
                takes_options = false;
                reading.flag("--");
            } else if takes_options && word.text.starts_with('-') && word.text.len() > 1 {
                reading.option(word, &mut rest);
            } else if !reading.operand(word) {
                reading.launched.push(word.clone());
            } else if reading.role_at(0) == Role::Script {
                // What follows a script is its own.
                takes_options = false;
            }
            if !reading.launched.is_empty() {
                reading.launched.extend(rest.by_ref().cloned());
            }
        }
        reading.finish();
        reading
    }

    fn raise(&mut self, does: Does) {
        self.does = self.does.max(does);
    }

    /// Takes a subcommand or an operand, unless the word starts a command of its own.
    fn operand(&mut self, word: &Word) -> bool {
        let longer = format!("{} {}", self.name, word.text);
        // In `npm -w docs publish`, the task is not `docs`.
        let decides = Table::get().program(&longer).is_some()
            || self.program.operands.starts_with(&[Role::Task, Role::Use]);
        self.is_unclear_if(self.may_want_a_value && self.operands.is_empty() && decides);
        self.may_want_a_value = false;
        if self.name == "cargo" && word.text.starts_with('+') {
            return true;
        }
        match Table::get().program(&longer).filter(|_| self.operands.is_empty() && !word.computed) {
            Some(program) => (self.program, self.name) = (program, longer),
            None if self.role_at(self.operands.len()) == Role::Command => return false,
            None => self.operands.push(word.clone()),
        }
        true
    }

    fn role_at(&self, position: usize) -> Role {
        let roles = &self.program.operands;
        roles.get(position).or(roles.last()).copied().unwrap_or(Role::Use)
    }

    fn option<'w>(&mut self, word: &Word, rest: &mut impl Iterator<Item = &'w Word>) {
        let text = word.text.as_str();
        let value = |attached: &str| Word { text: attached.to_owned(), ..word.clone() };
        if text.starts_with("--") || self.program.whole_options {
            let (name, attached) =
                text.split_once('=').map_or((text, None), |(name, attached)| (name, Some(value(attached))));
            // An option that is not listed may name a file all the same.
            let guess = match self.program.operands.last() {
                Some(Role::Read | Role::Search) => Role::Read,
                _ if self.program.does > Some(Does::Git) => Role::Use,
                Some(Role::Tracked | Role::List) if text.contains("=/") || text.contains("=..") => Role::Read,
                _ => Role::Text,
            };
            self.is_unclear_if(word.computed && attached.is_none());
            match (self.flag(name), attached) {
                (role, Some(attached)) => {
                    self.may_want_a_value = false;
                    self.value(role.unwrap_or(guess), attached);
                }
                (Some(role), None) => rest.next().into_iter().for_each(|next| self.value(role, next.clone())),
                (None, None) => {}
            }
            return;
        }
        for (position, letter) in text.char_indices().skip(1) {
            let attached = text.get(position + letter.len_utf8()..).unwrap_or_default();
            match (self.flag(&format!("-{letter}")), attached) {
                (Some(role), "") => {
                    return rest.next().into_iter().for_each(|next| self.value(role, next.clone()));
                }
                (Some(role), attached) => return self.value(role, value(attached)),
                // The rest of `-i.bak` is a suffix.
                (None, _) if self.program.in_place.has(&format!("-{letter}")) => {
                    return self.is_unclear_if(attached.contains(['/', '*', '$']));
                }
                // As in `-o/etc/x`.
                (None, _) if attached.starts_with(['/', '~', '.']) && self.program.does > Some(Does::Git) => {
                    return self.value(Role::Use, value(attached));
                }
                (None, _) => self.is_unclear_if(word.computed),
            }
        }
    }

    fn is_unclear_if(&mut self, is_unclear: bool) {
        if is_unclear && !self.program.takes_anything() {
            self.raise(Does::Code);
        }
    }

    /// Notes an option, and gives the role of its value if it takes one.
    fn flag(&mut self, name: &str) -> Option<Role> {
        let program = self.program;
        self.is_recursive |= program.recursive.may_mean(name);
        self.is_in_place |= program.in_place.may_mean(name);
        let is_listed = program.only.as_ref().is_some_and(|only| only.has(name))
            || program.in_place.has(name)
            || program.recursive.has(name);
        let exact = program.options.iter().find(|(_, options)| options.has(name));
        // Only to be careful is a shortened option taken for a longer one.
        let shortened = || {
            program
                .options
                .iter()
                .find(|&(&role, options)| role != Role::Text && !is_listed && options.may_mean(name))
        };
        let role = exact.or_else(shortened).map(|(&role, _)| role);
        self.may_want_a_value = role.is_none() && !is_listed && !program.flags.has(name);
        let raised = program.when.iter().filter(|(_, options)| {
            options.has(name) || (exact.is_none() && !is_listed && options.may_mean(name))
        });
        match raised.map(|(&does, _)| does).max() {
            Some(does) => self.raise(does),
            None if program.only.is_some() && !is_listed && exact.is_none() && name != "--" => {
                self.raise(if program.operands == [Role::Fetch] { Does::Send } else { Does::Code });
            }
            None => {}
        }
        role
    }

    fn value(&mut self, role: Role, word: Word) {
        self.is_unclear_if(word.computed && !word.quoted);
        match role {
            Role::Folder => {
                let is_known = !word.computed && !word.is_pattern && !word.text.starts_with('~');
                self.folder = paths::absolute(&word.text, self.folder.as_deref()).filter(|_| is_known);
            }
            Role::Module => self.launched.push(word),
            _ => self.parts.push((role, word)),
        }
    }

    fn finish(&mut self) {
        let program = self.program;
        let is_bare = self.operands.is_empty() && self.launched.is_empty();
        let usual = program.bare.filter(|_| is_bare).or(program.does).unwrap_or(Does::Program);
        let launches_a_module = !self.launched.is_empty() && usual == Does::Script;
        self.raise(if launches_a_module { Does::Build } else { usual });
        self.is_recursive |= program.recursive.has("always");
        // On macOS, `sed -i ''` has an empty suffix.
        if self.is_in_place && self.operands.first().is_some_and(|first| first.text.is_empty()) {
            self.operands.remove(0);
        }
        // With `-e` or `-f`, the first operand is no longer the pattern or script.
        let first = self.role_at(0);
        let is_given =
            |(role, _): &(Role, Word)| *role == first || (*role == Role::Patterns && first == Role::Pattern);
        let skipped = usize::from(
            matches!(first, Role::Pattern | Role::Sed | Role::Awk) && self.parts.iter().any(is_given),
        );
        let mut count = self.operands.len();
        if let Some(default) = program.default.as_ref().filter(|_| count + skipped < program.operands.len()) {
            self.parts.push((self.role_at(usize::MAX), Word::literal(default)));
        }
        if matches!(first, Role::Copy | Role::Move | Role::Link) && count > 1 {
            count -= 1;
        }
        let roles: Vec<Role> = (skipped..skipped + count).map(|position| self.role_at(position)).collect();
        self.parts.extend(roles.into_iter().zip(self.operands.iter().cloned()));
    }

    /// Looks inside the words that decide what the command is.
    pub(super) fn judge(&mut self, role: Role, word: &Word) {
        let (table, text) = (Table::get(), word.text.as_str());
        let is_literal = !word.computed && !word.is_pattern;
        let unless = |is_fine: bool, does: Does| if is_fine && is_literal { Does::Utility } else { does };
        let is_a_file = text.contains('/')
            || text
                .rsplit_once('.')
                .is_some_and(|(_, extension)| matches!(extension, "js" | "mjs" | "cjs" | "ts" | "tsx"));
        let does = match role {
            Role::Sed => unless(scripts::sed_only_edits(text), Does::Code),
            Role::Awk => unless(scripts::awk_only_prints(text), Does::Code),
            Role::Jq => unless(scripts::jq_only_filters(text), Does::Code),
            Role::Method => {
                unless(text.eq_ignore_ascii_case("get") || text.eq_ignore_ascii_case("head"), Does::Send)
            }
            Role::Remote => unless(
                !text.split('?').next().is_some_and(|path| path.contains(':'))
                    && !text.contains("://")
                    && !text.starts_with(['+', '/', '.']),
                Does::Send,
            ),
            Role::Branch => {
                unless(self.operands.len() == 1 && scripts::is_surely_a_branch(text), Does::Discard)
            }
            Role::Refused => Does::Code,
            Role::Task | Role::Script
                if !is_literal
                    || text.contains(['=', ' '])
                    || text == "-"
                    || text.starts_with("/dev/")
                    || text.contains("node_modules/")
                    || text.contains("site-packages/") =>
            {
                Does::Code
            }
            Role::Task | Role::Script => {
                self.name = format!("{} {text}", self.name);
                let is_test = role == Role::Script
                    && text
                        .rsplit('/')
                        .next()
                        .is_some_and(|name| table.is_a_build_task(name) || name.starts_with("repro"));
                match table.danger_in(text).filter(|_| !is_test) {
                    Some(does) => does,
                    None if role == Role::Script || is_a_file => Does::Script,
                    None if table.is_a_build_task(text) => Does::Build,
                    None => Does::Program,
                }
            }
            Role::Use
                if text == "-"
                    && self.does == Does::Build
                    && self.operands.iter().any(|operand| operand.text == "-") =>
            {
                Does::Code
            }
            Role::Use if matches!(self.does, Does::Script | Does::Program) => {
                danger_in_argument(word).unwrap_or(Does::Utility)
            }
            _ => Does::Utility,
        };
        self.raise(does);
    }
}
