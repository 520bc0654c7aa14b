//! One command's effects, from its words and the table of programs.

use super::programs::{Program, Role, Table};
use super::{Does, Effect, Effects, Place, scripts};
use crate::policy::paths;
use crate::policy::shell::{Word, names_found_by};

const SYSTEM_PROGRAMS: [&str; 5] =
    ["/bin/", "/usr/bin/", "/usr/local/bin/", "/opt/homebrew/bin/", "/usr/sbin/"];
/// A project's own copies of its tools.
const PROJECT_PROGRAMS: [&str; 3] = ["node_modules/.bin/", "venv/bin/", "vendor/bin/"];
const MAX_LAUNCHERS: usize = 4;

/// A command, taken apart.
struct Reading {
    program: &'static Program,
    /// The program and its subcommands.
    name: String,
    does: Does,
    folder: Option<String>,
    /// The values of options, and then the operands.
    parts: Vec<(Role, Word)>,
    operands: Vec<Word>,
    /// The command that this one launches.
    launched: Vec<Word>,
    is_recursive: bool,
    is_in_place: bool,
}

impl Effects<'_> {
    pub(super) fn add_command(&mut self, words: &[Word], folder: Option<&str>, depth: usize) {
        let Some((first, arguments)) = words
            .split_first()
            .filter(|(first, _)| !first.computed && !first.is_pattern && depth < MAX_LAUNCHERS)
        else {
            return self.add(Effect::UNKNOWN);
        };
        // Asking for help or a version does nothing, unless the program is a file that could be anything.
        if let [only] = arguments
            && matches!(only.text.as_str(), "--help" | "--version")
            && known_program(first).is_some_and(|(_, program)| program.does < Some(Does::Admin))
            && !first.text.contains('/')
        {
            return self.add_run(Does::Utility, &first.text, folder);
        }
        let Some((name, program)) = known_program(first) else {
            return self.add_unknown(first, arguments, folder, depth);
        };
        if name == "find" {
            return self.add_find(arguments, folder);
        }
        let mut reading = Reading::of(name, program, arguments, folder);
        let parts = std::mem::take(&mut reading.parts);
        parts.iter().for_each(|(role, word)| reading.judge(*role, word));
        let folder = reading.folder.as_deref();
        let launches_a_utility = reading
            .launched
            .first()
            .and_then(known_program)
            .is_some_and(|(_, inner)| inner.does == Some(Does::Utility));
        // `npx cat` would fetch a package of that name.
        let does =
            if launches_a_utility && reading.does == Does::Build { Does::Program } else { reading.does };
        self.add_run(does, &reading.name, folder);
        if name == "git" {
            self.add_file(Does::Read, &Word::literal("."), folder, false);
        }
        parts.iter().for_each(|(role, word)| self.add_part(*role, word, &reading));
        if !reading.launched.is_empty() {
            self.add_command(&reading.launched, folder, depth + 1);
        }
    }

    fn add_part(&mut self, role: Role, word: &Word, reading: &Reading) {
        let (folder, is_recursive) = (reading.folder.as_deref(), reading.is_recursive);
        match role {
            Role::Read if reading.is_in_place => {
                self.add_file(Does::Read, word, folder, false);
                self.add_file(Does::Write, word, folder, false);
            }
            Role::Read | Role::Patterns => {
                self.add_file(Does::Read, word, folder, is_recursive && role == Role::Read)
            }
            Role::Search => self.add_file(Does::Read, word, folder, is_recursive || word.is_pattern),
            Role::List => self.add_file(Does::List, word, folder, false),
            Role::Write => self.add_file(Does::Write, word, folder, is_recursive),
            Role::Delete => self.add_file(Does::Delete, word, folder, is_recursive),
            Role::Filter if !word.computed => self.add_filter(&word.text, folder),
            Role::Filter => self.add_file(Does::Read, word, folder, true),
            // `HEAD:.env` names a file too.
            Role::Tracked => {
                let file = Word {
                    text: word.text.rsplit(':').next().unwrap_or_default().to_owned(),
                    ..word.clone()
                };
                self.add_file(Does::Read, &file, folder, word.is_pattern || is_recursive);
            }
            Role::Use | Role::Script | Role::Task => self.add_use(word, folder),
            Role::Copy | Role::Move | Role::Link => self.add_transfer(role, word, reading),
            Role::Fetch if word.computed || word.text.contains(['{', '[']) => self.add(Effect::UNKNOWN),
            Role::Fetch => self.add_fetch(&word.text),
            _ => {}
        }
    }

    /// Prose is no path, and nor is a URL.
    fn add_use(&mut self, word: &Word, folder: Option<&str>) {
        let value = word
            .text
            .split_once('=')
            .filter(|(name, _)| !name.contains('/'))
            .map_or(&*word.text, |(_, value)| value);
        let value = value.trim_start_matches(['@', '<']);
        let is_prose = value.contains(char::is_whitespace) && !value.starts_with(['/', '.']);
        // Some programs expand a `~` themselves.
        let text = value
            .strip_prefix("~/")
            .map_or_else(|| value.to_owned(), |rest| format!("{}/{rest}", self.site.home));
        if word.computed || !(value.is_empty() || is_prose || value.contains("://") || value == "/dev/null") {
            self.add_file(Does::Use, &Word { text, ..word.clone() }, folder, false);
        }
    }

    /// One source of `cp`, `mv` or `ln`. The last operand is the new name, or the folder that it goes into.
    fn add_transfer(&mut self, role: Role, source: &Word, reading: &Reading) {
        let folder = reading.folder.as_deref();
        let [.., _, target] = reading.operands.as_slice() else { return self.add(Effect::UNKNOWN) };
        let name = source.text.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        // What is inside a folder could have any name.
        let is_contents =
            matches!(name, "." | ".." | "") || (source.text.ends_with('/') && role == Role::Copy);
        let inside = Word {
            text: format!("{}/{name}", target.text),
            computed: source.computed || target.computed || target.is_pattern || is_contents,
            ..source.clone()
        };
        self.add_file(Does::Read, source, folder, reading.is_recursive && !source.is_pattern);
        self.add_file(Does::Write, target, folder, false);
        self.add_file(Does::Write, &inside, folder, false);
        if role == Role::Link {
            // A relative link starts from its own folder, which is the target or the one above it.
            let target = paths::absolute(&target.text, folder);
            for start in [".", ".."].map(|start| paths::absolute(start, target.as_deref())) {
                self.add_file(Does::Write, source, start.as_deref(), false);
            }
        }
        if role != Role::Copy {
            self.add_file(Does::Write, source, folder, false);
        }
        let is_in_project = |word: &Word| {
            paths::absolute(&word.text, folder)
                .is_some_and(|path| self.site.locate(&path, Does::Write).place == Place::Project)
        };
        if role == Role::Move && is_in_project(source) && !is_in_project(target) {
            self.add_file(Does::Delete, source, folder, true);
        }
    }

    /// What `-exec` runs is a command of its own.
    fn add_find(&mut self, arguments: &[Word], folder: Option<&str>) {
        let has = |wanted: &[&str]| arguments.iter().any(|word| wanted.contains(&word.text.as_str()));
        let is_unclear = arguments
            .iter()
            .any(|word| word.computed || (word.is_pattern && word.text.starts_with(['*', '?', '['])))
            || has(&["-execdir", "-okdir", "-fls", "-fprint", "-fprint0", "-fprintf", "-files0-from"]);
        self.add_run(if is_unclear { Does::Code } else { Does::Utility }, "find", folder);
        let starts: Vec<Word> =
            arguments.iter().take_while(|word| !word.text.starts_with(['-', '(', '!'])).cloned().collect();
        starts.iter().for_each(|start| self.add_file(Does::List, start, folder, true));
        if has(&["-delete"]) {
            let words: Vec<Word> =
                std::iter::once(Word::literal("find")).chain(arguments.iter().cloned()).collect();
            match names_found_by(&words) {
                Some(names) => names.iter().for_each(|name| self.add_file(Does::Delete, name, folder, true)),
                None => self.add(Effect::UNKNOWN),
            }
        }
    }

    /// A program that the table does not have is known by its name and first subcommand.
    fn add_unknown(&mut self, program: &Word, arguments: &[Word], folder: Option<&str>, depth: usize) {
        let table = Table::get();
        let is_file = program.text.contains('/');
        let operands = arguments.iter().enumerate().filter(|(_, word)| !word.text.starts_with('-'));
        let subcommand =
            operands.clone().next().map(|(_, word)| word.text.as_str()).filter(|text| is_plain_word(text));
        let name = subcommand
            .map_or_else(|| program.text.clone(), |subcommand| format!("{} {subcommand}", program.text));
        let dangers = table
            .danger_in(program.program())
            .into_iter()
            .chain(arguments.iter().filter_map(danger_in_argument));
        self.add_run(
            dangers.max().unwrap_or(if is_file { Does::Script } else { Does::Program }),
            &name,
            folder,
        );
        arguments.iter().chain(is_file.then_some(program)).for_each(|word| self.add_use(word, folder));
        // It may be a wrapper, as in `retry git push`.
        let is_a_program = |word: &Word| {
            known_program(word).is_some_and(|(name, known)| {
                known.does != Some(Does::Utility) || !known.takes_anything() || name == "echo"
            })
        };
        if let Some((position, _)) = operands.take(2).find(|(_, word)| is_a_program(word)) {
            self.add_command(arguments.get(position..).unwrap_or_default(), folder, depth + 1);
        }
    }
}

fn known_program(word: &Word) -> Option<(&str, &'static Program)> {
    let name = word.program();
    // `python3.12` is `python3`.
    let name = name
        .split_once('.')
        .filter(|(_, version)| version.parse::<u32>().is_ok())
        .map_or(name, |(name, _)| name);
    let program = Table::get().program(name).filter(|_| !name.contains(' '))?;
    let folder = word.text.strip_suffix(word.program())?;
    let is_the_projects = !folder.starts_with(['/', '~'])
        && !folder.contains("..")
        && PROJECT_PROGRAMS.iter().any(|own| folder.ends_with(own));
    let is_trusted = folder.is_empty()
        || SYSTEM_PROGRAMS.contains(&folder)
        || (is_the_projects && program.does >= Some(Does::Build));
    (is_trusted
        || program.does > Some(Does::Program)
        || (folder == "./" && name.ends_with('w') && program.does == Some(Does::Build)))
    .then_some((name, program))
}

fn is_plain_word(text: &str) -> bool {
    text.len() <= 40
        && text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_:".contains(&byte))
}

/// What an argument to a program that is not known may mean: a drastic verb, a command to run or a place to send to.
fn danger_in_argument(word: &Word) -> Option<Does> {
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
    fn of(name: &str, program: &'static Program, arguments: &[Word], folder: Option<&str>) -> Self {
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
                _ => Role::Text,
            };
            self.is_unclear_if(word.computed && attached.is_none());
            match (self.flag(name), attached) {
                (role, Some(attached)) => self.value(role.unwrap_or(guess), attached),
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
    fn judge(&mut self, role: Role, word: &Word) {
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
            Role::Remote => unless(!text.contains(':') && !text.starts_with(['+', '/', '.']), Does::Send),
            Role::Branch => {
                unless(self.operands.len() == 1 && scripts::is_surely_a_branch(text), Does::Discard)
            }
            Role::Refused => Does::Code,
            Role::Task | Role::Script
                if !is_literal || text.contains(['=', ' ']) || text == "-" || text.starts_with("/dev/") =>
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
            Role::Use if matches!(self.does, Does::Script | Does::Program) => {
                danger_in_argument(word).unwrap_or(Does::Utility)
            }
            _ => Does::Utility,
        };
        self.raise(does);
    }
}
