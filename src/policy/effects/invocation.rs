//! Takes a command apart into its subcommands, options and operands, by the table of programs.

use std::collections::BTreeSet;

use super::effect::OtherReadings;
use super::program_names::spellings;
use super::scripts;
use crate::policy::programs::{Does, Program, ProgramTable, Role, WordList};
use crate::policy::shell::Word;
use crate::policy::values::paths;

/// A name with more tasks than this is not also known by each longer start of it.
const MAX_NAME_WORDS: usize = 8;

/// A command, taken apart.
pub(super) struct Invocation {
    program: &'static Program,
    /// The program and its subcommands.
    pub(super) name: String,
    /// The tasks or the script that follow `name`.
    tasks: Vec<String>,
    /// Everything that its words make it. Nothing is ever taken out.
    pub(super) does: BTreeSet<Does>,
    other_readings: OtherReadings,
    /// The positions of the arguments that may be an option's value, or nothing, and would then leave
    /// their place to a later one.
    pub(super) unsure: Vec<usize>,
    pub(super) folder: Option<String>,
    /// The values of options, and then the operands.
    pub(super) words_by_role: Vec<(Role, Word)>,
    pub(super) operands: Vec<Word>,
    /// The command that this one launches.
    pub(super) launched: Vec<Word>,
    /// One of the operands is `-`.
    names_its_input: bool,
    pub(super) is_recursive: bool,
    pub(super) is_in_place: bool,
    /// The options so far of which the table does not say.
    unlisted: Vec<String>,
    /// The last word was an option of which the table does not say.
    may_want_a_value: bool,
    /// The last option was taken for a longer one that has a value.
    is_guessed: bool,
}

/// Whether only running the line tells which subcommand a word is, if any.
pub(super) fn may_be_any_word(word: &Word) -> bool {
    let is_a_variable = |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let is_an_assignment =
        word.quoted && word.text.split_once('=').is_some_and(|(name, _)| is_a_variable(name));
    (word.computed && !is_an_assignment) || (word.is_pattern && !word.text.contains(['/', '.']))
}

/// Whether a word could be a subcommand.
pub(super) fn is_plain_word(text: &str) -> bool {
    text.len() <= 40
        && text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_:".contains(&byte))
}

/// What an argument to a program that is not known may mean: a drastic verb, a command to run or a place to send to.
pub(super) fn dangers_in_argument(word: &Word) -> Vec<Does> {
    let (table, text) = (ProgramTable::get(), word.text.as_str());
    let value = text.split_once('=').filter(|_| text.starts_with('-')).map_or(text, |(_, value)| value);
    let mut dangers = match value.split_once(char::is_whitespace) {
        Some((first, _))
            if table.program(first).is_some()
                || text.contains("$(")
                || text.contains(['|', '`']) && text.len() < 80 =>
        {
            vec![Does::Code]
        }
        Some(_) => Vec::new(),
        None if value.contains("://") => vec![Does::Send],
        None if matches!(text, "-c" | "-e") => vec![Does::Code],
        // An id such as `remove-old-api` is no verb.
        None if text.starts_with("--") || !text.contains(['-', '/', '.', '_']) => {
            table.dangers_in(text.split('=').next().unwrap_or(text))
        }
        None => Vec::new(),
    };
    dangers.extend(word.computed.then_some(Does::Code));
    dangers
}

impl Invocation {
    pub(super) fn of(
        name: &str,
        program: &'static Program,
        arguments: &[Word],
        folder: Option<&str>,
    ) -> Self {
        let mut invocation = Self {
            program,
            name: name.to_owned(),
            tasks: Vec::new(),
            does: BTreeSet::new(),
            other_readings: OtherReadings::NONE,
            unsure: Vec::new(),
            folder: folder.map(str::to_owned),
            words_by_role: Vec::new(),
            operands: Vec::new(),
            launched: Vec::new(),
            names_its_input: false,
            is_recursive: false,
            is_in_place: false,
            unlisted: Vec::new(),
            may_want_a_value: false,
            is_guessed: false,
        };
        let (mut rest, mut takes_options) = (arguments.iter(), true);
        while let Some(word) = rest.next() {
            let position = arguments.len() - rest.len() - 1;
            // A file's name could start with a dash too.
            let could_be_an_option = takes_options
                && word.text.starts_with(['$', '*', '?', '['])
                && (word.computed || word.is_pattern);
            if word.computed && (!word.quoted || could_be_an_option) && !invocation.program.takes_anything()
                || could_be_an_option && !invocation.program.is_safe_from_options()
            {
                invocation.raise(Does::Code);
                invocation.allow_any_option();
            }
            if takes_options && word.text == "--" {
                takes_options = false;
                invocation.flag("--");
            } else if takes_options && word.text.starts_with('-') && word.text.len() > 1 {
                invocation.option(word, &mut rest);
                if invocation.is_guessed && !word.text.contains('=') && invocation.is_deciding() {
                    invocation.unsure.push(position);
                }
            } else {
                let before = position.checked_sub(1).and_then(|before| arguments.get(before));
                invocation.note_doubts(word, position, before.filter(|_| takes_options));
                if !invocation.operand(word) {
                    invocation.launched.push(word.clone());
                } else if invocation.role_at(0) == Role::Script {
                    // What follows a script is its own.
                    takes_options = false;
                }
            }
            if !invocation.launched.is_empty() {
                invocation.launched.extend(rest.by_ref().cloned());
            }
        }
        invocation.finish();
        invocation
    }

    fn raise(&mut self, does: Does) {
        self.does.insert(does);
    }

    /// What the command is, apart from anything drastic.
    fn mild(&self) -> Option<Does> {
        self.does.range(..Does::Admin).next_back().copied()
    }

    /// Whether any operand may be a command that it starts, as in `pnpm vercel`.
    pub(super) fn may_run_an_operand(&self) -> bool {
        self.program.may_run
    }

    /// Whether it does nothing but handle its operands, none of which is a subcommand.
    pub(super) fn is_a_plain_utility(&self) -> bool {
        self.program.does == Some(Does::Utility)
            && self.program.bare.is_none()
            && !ProgramTable::get().has_subcommands(&self.name)
    }

    /// Whether the next operand affects what the command is, or what its other operands are.
    fn is_deciding(&self) -> bool {
        let count = self.operands.len();
        count == 0
            || count + usize::from(self.program.default.is_none()) < self.program.operands.len()
            || matches!(self.role_at(count), Role::Task | Role::Copy | Role::Move | Role::Link)
    }

    /// Notes what else an operand may be. `before` is the previous word, if that could be an option.
    fn note_doubts(&mut self, word: &Word, position: usize, before: Option<&Word>) {
        let is_plain = self.is_a_plain_utility();
        // The table has a utility's short options that take a value, and few of its many flags.
        let may_be_a_value = self.may_want_a_value
            && before.is_some_and(|option| {
                !is_plain || self.program.only.is_some() || option.text.starts_with("--")
            });
        let is_open = may_be_any_word(word) && !is_plain;
        if (may_be_a_value || is_open) && self.is_deciding() {
            self.unsure.push(position);
        }
        let chooses = matches!(self.role_at(self.operands.len()), Role::Task | Role::Script)
            || (self.operands.is_empty() && ProgramTable::get().has_subcommands(&self.name));
        if is_open && chooses {
            self.other_readings.add_any_subcommand(&self.name);
        } else if is_open && self.operands.is_empty() && self.has_unlisted_subcommands() {
            self.other_readings.name_starts.insert(format!("{} ", self.name));
        }
    }

    /// Whether its first operand may be a subcommand that the table leaves out, as in `kubectl delete`.
    fn has_unlisted_subcommands(&self) -> bool {
        self.program.operands.is_empty() && self.program.does != Some(Does::Utility)
    }

    /// Notes what a computed word could make of the command, were it an option.
    fn allow_any_option(&mut self) {
        self.other_readings.does.extend(self.program.when.keys());
        if self.program.operands == [Role::Fetch] {
            self.other_readings.does.insert(Does::Send);
        }
    }

    /// The name under which policies see the command.
    pub(super) fn command(&self) -> String {
        self.tasks.iter().fold(self.name.clone(), |name, task| name + " " + task)
    }

    /// About the most that [`Self::take_other_readings`] writes: each task in each spelling, and in each start of the name.
    pub(super) fn work_for_names(&self) -> usize {
        let folder = self.folder.as_ref().map_or(0, String::len);
        self.tasks.iter().map(|task| folder + 2 * MAX_NAME_WORDS * task.len()).sum()
    }

    /// What else it may be. It also goes by each start of its name, unless the table lists it as a
    /// utility, and by each of its tasks alone.
    pub(super) fn take_other_readings(&mut self) -> OtherReadings {
        let mut other_readings = std::mem::take(&mut self.other_readings);
        let command = self.command();
        if self.program.does != Some(Does::Utility) {
            let starts = command.match_indices(' ').filter_map(|(end, _)| command.get(..end));
            other_readings.names.extend(starts.take(MAX_NAME_WORDS).map(str::to_owned));
        }
        let subcommand = self.operands.first().map(|word| word.text.clone());
        let subcommand = subcommand.filter(|text| self.has_unlisted_subcommands() && is_plain_word(text));
        let tasks = || self.tasks.iter().flat_map(|task| spellings(task, self.folder.as_deref()));
        // `bash ./wipe.sh` is `./wipe.sh` too.
        other_readings.names.extend(tasks().filter(|_| self.role_at(0) == Role::Script));
        other_readings.names.extend(tasks().chain(subcommand).map(|last| format!("{} {last}", self.name)));
        other_readings
    }

    /// Takes a subcommand or an operand, unless the word starts a command of its own.
    fn operand(&mut self, word: &Word) -> bool {
        let longer = format!("{} {}", self.name, word.text);
        // In `npm -w docs publish`, the task is not `docs`.
        let decides = ProgramTable::get().program(&longer).is_some()
            || self.program.operands.starts_with(&[Role::Task, Role::Use]);
        self.is_unclear_if(self.may_want_a_value && self.operands.is_empty() && decides);
        self.may_want_a_value = false;
        if self.program.skips.is_some_and(|mark| word.text.starts_with(mark)) {
            return true;
        }
        match ProgramTable::get().program(&longer).filter(|_| self.operands.is_empty() && !word.computed) {
            Some(program) => {
                // Many programs take a subcommand's options before it too.
                let is_given = |options: &WordList| self.unlisted.iter().any(|option| options.has(option));
                let raised = program.when.iter().filter(|(_, options)| is_given(options));
                self.other_readings.does.extend(raised.map(|(&does, _)| does));
                (self.program, self.name) = (program, longer);
            }
            None if self.role_at(self.operands.len()) == Role::Command => return false,
            None => self.operands.push(word.clone()),
        }
        true
    }

    pub(super) fn role_at(&self, position: usize) -> Role {
        let roles = &self.program.operands;
        roles.get(position).or(roles.last()).copied().unwrap_or(Role::Use)
    }

    fn option(&mut self, word: &Word, rest: &mut std::slice::Iter<'_, Word>) {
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
                (Some(role), None) => self.next_value(role, rest),
                (None, None) => {}
            }
            return;
        }
        for (position, letter) in text.char_indices().skip(1) {
            let attached = text.get(position + letter.len_utf8()..).unwrap_or_default();
            match (self.flag(&format!("-{letter}")), attached) {
                (Some(role), "") => return self.next_value(role, rest),
                (Some(role), attached) => return self.value(role, value(attached)),
                // The rest of `-i.bak` is a suffix.
                (None, _) if self.program.in_place.has(&format!("-{letter}")) => {
                    return self.is_unclear_if(attached.contains(['/', '*', '$']));
                }
                // As in `-o/etc/x`.
                (None, _) if attached.starts_with(['/', '~', '.']) && self.program.does > Some(Does::Git) => {
                    return self.value(Role::Use, value(attached));
                }
                // No option is a space, so the rest is prose, as in `'- first item'`.
                (None, _) if letter == ' ' => return self.is_unclear_if(word.computed),
                (None, _) => self.is_unclear_if(word.computed),
            }
        }
    }

    fn next_value(&mut self, role: Role, rest: &mut std::slice::Iter<'_, Word>) {
        let Some(next) = rest.as_slice().first() else { return };
        if role != Role::Count || (next.computed && next.quoted) || next.text.parse::<u32>().is_ok() {
            self.value(role, next.clone());
            rest.next();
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
        self.is_guessed = role.is_some() && exact.is_none();
        self.may_want_a_value = role.is_none() && !is_listed && !program.flags.has(name);
        self.unlisted.extend(self.may_want_a_value.then(|| name.to_owned()));
        let raised = program.when.iter().filter(|(_, options)| {
            options.has(name) || (exact.is_none() && !is_listed && options.may_mean(name))
        });
        let raised: Vec<Does> = raised.map(|(&does, _)| does).collect();
        if raised.is_empty() && program.only.is_some() && !is_listed && exact.is_none() && name != "--" {
            self.raise(if program.operands == [Role::Fetch] { Does::Send } else { Does::Code });
        }
        self.does.extend(raised);
        role
    }

    fn value(&mut self, role: Role, word: Word) {
        self.is_unclear_if(word.computed && !word.quoted);
        match role {
            Role::Folder => {
                let is_known = !word.computed && !word.is_pattern && !word.text.starts_with('~');
                // Many of these may follow one another, so the path is resolved once, at the end.
                self.folder = match self.folder.take() {
                    _ if !is_known => None,
                    _ if word.text.starts_with('/') => Some(word.text),
                    folder => folder.map(|folder| folder + "/" + &word.text),
                };
            }
            Role::Module => self.launched.push(word),
            _ => self.words_by_role.push((role, word)),
        }
    }

    fn finish(&mut self) {
        let program = self.program;
        self.folder = self.folder.take().and_then(|folder| paths::absolute(&folder, None));
        self.names_its_input = self.operands.iter().any(|operand| operand.text == "-");
        let is_bare = self.operands.is_empty() && self.launched.is_empty();
        let usual = program.bare.filter(|_| is_bare).or(program.does).unwrap_or(Does::Program);
        let launches_a_module = !self.launched.is_empty() && usual == Does::Script;
        // A task runner builds only if its task does.
        if usual != Does::Build || is_bare || self.role_at(0) != Role::Task {
            self.raise(if launches_a_module { Does::Build } else { usual });
        }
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
            matches!(first, Role::Pattern | Role::Sed | Role::Awk) && self.words_by_role.iter().any(is_given),
        );
        let mut count = self.operands.len();
        if let Some(default) = program.default.as_ref().filter(|_| count + skipped < program.operands.len()) {
            self.words_by_role.push((self.role_at(usize::MAX), Word::literal(default)));
        }
        if matches!(first, Role::Copy | Role::Move | Role::Link) && count > 1 {
            count -= 1;
        }
        let roles: Vec<Role> = (skipped..skipped + count).map(|position| self.role_at(position)).collect();
        self.words_by_role.extend(roles.into_iter().zip(self.operands.iter().cloned()));
    }

    /// Looks inside the words that decide what the command is.
    pub(super) fn judge(&mut self, role: Role, word: &Word) {
        let (table, text) = (ProgramTable::get(), word.text.as_str());
        let is_literal = !word.computed && !word.is_pattern;
        let unless = |is_fine: bool, does: Does| if is_fine && is_literal { Vec::new() } else { vec![does] };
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
            Role::Refused => vec![Does::Code],
            Role::Task | Role::Script
                if !is_literal
                    || text.contains(['=', ' '])
                    || text == "-"
                    || text.starts_with("/dev/")
                    || text.contains("node_modules/")
                    || text.contains("site-packages/") =>
            {
                // A variable for `make` is no task.
                let dangers =
                    if text.contains(['=', ' ']) { Vec::new() } else { table.dangers_in(word.program()) };
                [dangers, vec![Does::Code]].concat()
            }
            Role::Task | Role::Script => {
                self.tasks.push(text.to_owned());
                let is_test = role == Role::Script
                    && text
                        .rsplit('/')
                        .next()
                        .is_some_and(|name| table.is_a_build_task(name) || name.starts_with("repro"));
                match table.dangers_in(text) {
                    dangers if !dangers.is_empty() && !is_test => dangers,
                    _ if role == Role::Script || is_a_file => vec![Does::Script],
                    _ if table.is_a_build_task(text) => vec![Does::Build],
                    _ => vec![Does::Program],
                }
            }
            Role::Use if text == "-" && self.mild() == Some(Does::Build) && self.names_its_input => {
                vec![Does::Code]
            }
            Role::Use if matches!(self.mild(), Some(Does::Script | Does::Program)) => {
                dangers_in_argument(word)
            }
            _ => Vec::new(),
        };
        self.does.extend(does);
    }
}
