//! One command's effects, from its words and the table of programs.

use std::collections::BTreeSet;

use super::collector::Collector;
use super::effect::{Effect, OtherReadings, Target};
use super::guesses::guessed_commands;
use super::invocation::{Invocation, dangers_in_argument, is_plain_word, may_be_any_word};
use super::location::Place;
use super::program_names::{first_operands, known_program, spellings};
use super::variants::{launched_by, pay_for, variants};
use crate::policy::programs::{Does, ProgramTable, Role};
use crate::policy::shell::{Flow, MAX_WORDS_REREAD, Word, names_found_by, work_for};
use crate::policy::values::{MAX_PATH_BYTES, paths};

const MAX_LAUNCHERS: usize = 4;
/// What following a launched wrapper, which may hold a whole script, costs in words.
const WORDS_FOR_A_WRAPPER: usize = MAX_WORDS_REREAD / 16;

impl Collector<'_> {
    /// Adds the effects of a command, with those of its other readings.
    pub(super) fn add_command(&mut self, words: &[Word], folder: Option<&str>, depth: usize) {
        if !self.spend(0) {
            return;
        }
        let others = self.apart(|apart| match variants(words, &mut apart.words_left) {
            Some(variants) => {
                variants
                    .iter()
                    .for_each(|variant| apart.add_as_read(variant, folder, depth, OtherReadings::NONE));
            }
            None => apart.add(Effect::UNKNOWN),
        });
        let mut other_readings = OtherReadings::NONE;
        other_readings.add_effects(others);
        for guess in guessed_commands(words) {
            other_readings.add_effects(self.wrapped_effects(&guess, folder, depth));
            other_readings.add_effects(self.apart(|apart| match pay_for(&guess, &mut apart.words_left) {
                Some(()) if Flow::is_wrapper(&guess) => {}
                Some(()) => apart.add_as_read(&guess, folder, depth, OtherReadings::NONE),
                None => apart.add(Effect::UNKNOWN),
            }));
        }
        self.add_as_read(words, folder, depth, other_readings);
    }

    /// The effects of a wrapper that a command launches, as in `uv run sh -c 'git push'`.
    fn wrapped_effects(&mut self, launched: &[Word], folder: Option<&str>, depth: usize) -> Vec<Effect> {
        if !Flow::is_wrapper(launched) {
            return Vec::new();
        }
        let Some(words_left) = self.words_left.checked_sub(WORDS_FOR_A_WRAPPER) else {
            return vec![Effect::UNKNOWN];
        };
        self.words_left = words_left;
        self.apart(|apart| {
            if apart.spend(work_for(launched)) {
                let flow = Flow::of_command(launched, folder, apart.machine.home);
                apart.spend(flow.work());
                apart.add_flow(&flow, folder, depth + 1);
            }
        })
    }

    /// Adds the effects of a command whose words are taken in one way.
    fn add_as_read(
        &mut self,
        words: &[Word],
        folder: Option<&str>,
        depth: usize,
        mut other_readings: OtherReadings,
    ) {
        let is_named =
            |first: &Word| !first.computed && !first.is_pattern && first.text.len() <= MAX_PATH_BYTES;
        let fits = depth < MAX_LAUNCHERS && self.spend(work_for(words) + folder.map_or(0, str::len));
        let Some((first, arguments)) = words.split_first().filter(|(first, _)| fits && is_named(first))
        else {
            return self.add(Effect::UNKNOWN);
        };
        // Asking for help or a version does nothing, unless the program is a file that could be anything.
        if let [only] = arguments
            && ProgramTable::get().only_informs(&first.text, &only.text)
            && known_program(first).is_some_and(|(_, program)| program.does < Some(Does::Admin))
            && !first.text.contains('/')
        {
            return self.add_run([Does::Utility].into(), &first.text, folder, OtherReadings::NONE);
        }
        let Some((name, program)) = known_program(first) else {
            for launched in launched_by(words) {
                other_readings.add_effects(self.wrapped_effects(&launched, folder, depth));
            }
            return self.add_unknown(first, arguments, folder, depth, other_readings);
        };
        if name == "find" {
            return self.add_find(arguments, folder);
        }
        let mut invocation = Invocation::of(name, program, arguments, folder);
        let words_by_role = std::mem::take(&mut invocation.words_by_role);
        words_by_role.iter().for_each(|(role, word)| invocation.judge(*role, word));
        if !self.spend(invocation.work_for_names()) {
            return;
        }
        other_readings.merge(invocation.take_other_readings());
        let folder = invocation.folder.as_deref();
        other_readings.add_effects(self.wrapped_effects(&invocation.launched, folder, depth));
        let launches_a_utility = invocation
            .launched
            .first()
            .and_then(known_program)
            .is_some_and(|(_, inner)| inner.does == Some(Does::Utility));
        let mut does = invocation.does.clone();
        // `npx cat` would fetch a package of that name.
        if launches_a_utility && does.contains(&Does::Build) {
            does.insert(Does::Program);
        }
        self.add_run(does, &invocation.command(), folder, other_readings);
        if program.reads_folder {
            self.add_file(Does::Read, &Word::literal("."), folder, false);
        }
        words_by_role.iter().for_each(|(role, word)| self.add_word(*role, word, &invocation));
        if !invocation.launched.is_empty() {
            self.add_command(&invocation.launched, folder, depth + 1);
        }
    }

    /// Adds one command. What is drastic in it is an effect each, and the rest of `does` stays possible.
    pub(super) fn add_run(
        &mut self,
        mut does: BTreeSet<Does>,
        command: &str,
        folder: Option<&str>,
        mut other_readings: OtherReadings,
    ) {
        let sure = does.split_off(&does.last().map_or(Does::Admin, |&worst| worst.min(Does::Admin)));
        other_readings.does.extend(does);
        other_readings.names.remove(command);
        for does in sure.into_iter().rev() {
            let target = folder
                .and_then(|folder| self.machine.follow(folder, does))
                .map_or(Target::Unclear, Target::At);
            let effect = Effect { target, ..Effect::named(does, command) };
            let mut other_readings = other_readings.clone();
            // As effects of their own, these are doubted even below a policy that approves this one.
            let drastic = other_readings
                .does
                .range(Does::Admin..)
                .map(|&does| Effect { does: Some(does), ..effect.clone() });
            other_readings.effects.extend(drastic);
            self.add(Effect { other_readings, ..effect });
        }
    }

    fn add_word(&mut self, role: Role, word: &Word, invocation: &Invocation) {
        let (folder, is_recursive) = (invocation.folder.as_deref(), invocation.is_recursive);
        match role {
            _ if self.budget.is_spent() => {}
            Role::Read if invocation.is_in_place => {
                self.add_file(Does::Read, word, folder, false);
                self.add_file(Does::Write, word, folder, false);
            }
            Role::Read | Role::Patterns => {
                self.add_file(Does::Read, word, folder, is_recursive && role == Role::Read)
            }
            Role::Search => self.add_file(Does::Read, word, folder, is_recursive),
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
                self.add_file(Does::Read, &file, folder, is_recursive);
            }
            Role::Use | Role::Script | Role::Task => self.add_use(word, folder),
            Role::Copy | Role::Move | Role::Link => self.add_transfer(role, word, invocation),
            Role::Variable => self.add(if word.computed {
                Effect::UNKNOWN
            } else {
                Effect::named(Does::Expand, &word.text)
            }),
            Role::Fetch if word.computed || word.text.contains(['{', '[']) => self.add(Effect::UNKNOWN),
            Role::Fetch => self.add_fetch(&word.text),
            _ => {}
        }
    }

    /// Adds the file that a word handed to a program may name. Prose is no path, and nor is a URL.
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
            .map_or_else(|| value.to_owned(), |rest| format!("{}/{rest}", self.machine.home));
        if word.computed || !(value.is_empty() || is_prose || value.contains("://") || value == "/dev/null") {
            self.add_file(Does::Use, &Word { text, ..word.clone() }, folder, false);
        }
    }

    /// Adds the effects on one source of `cp`, `mv` or `ln`. The last operand is the new name, or the folder that
    /// it goes into.
    fn add_transfer(&mut self, role: Role, source: &Word, invocation: &Invocation) {
        let folder = invocation.folder.as_deref();
        let [.., _, target] = invocation.operands.as_slice() else { return self.add(Effect::UNKNOWN) };
        let name = source.text.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        // What is inside a folder could have any name.
        let is_contents =
            matches!(name, "." | ".." | "") || (source.text.ends_with('/') && role == Role::Copy);
        let inside = Word {
            text: format!("{}/{name}", target.text),
            computed: source.computed || target.computed || target.is_pattern || is_contents,
            ..source.clone()
        };
        self.add_file(Does::Read, source, folder, invocation.is_recursive && !source.is_pattern);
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
        let place = |word: &Word| {
            paths::absolute(&word.text, folder).map(|path| self.machine.locate(&path, Does::Write).place)
        };
        // Moved elsewhere, it could be deleted there unasked.
        let (from, to) = (place(source), place(target));
        if role == Role::Move && from != to {
            self.add_file(Does::Delete, source, folder, from == Some(Place::Project));
        }
    }

    /// Adds the effects of `find`. What `-exec` runs is a command of its own.
    fn add_find(&mut self, arguments: &[Word], folder: Option<&str>) {
        let has = |wanted: &[&str]| arguments.iter().any(|word| wanted.contains(&word.text.as_str()));
        let is_unclear = arguments
            .iter()
            .any(|word| word.computed || (word.is_pattern && word.text.starts_with(['*', '?', '['])))
            || has(&["-execdir", "-okdir", "-fls", "-fprint", "-fprint0", "-fprintf", "-files0-from"]);
        let does = std::iter::once(Does::Utility).chain(is_unclear.then_some(Does::Code));
        self.add_run(does.collect(), "find", folder, OtherReadings::NONE);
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

    /// Adds the effects of a program that the table does not have. It is known by its name and first subcommand.
    fn add_unknown(
        &mut self,
        program: &Word,
        arguments: &[Word],
        folder: Option<&str>,
        depth: usize,
        mut other_readings: OtherReadings,
    ) {
        let is_file = program.text.contains('/');
        let first = first_operands(arguments).next().map(|(_, word)| word);
        let subcommand = first.map(|word| word.text.as_str()).filter(|text| is_plain_word(text));
        let named = |program: &str| {
            subcommand.map_or_else(|| program.to_owned(), |subcommand| format!("{program} {subcommand}"))
        };
        for spelling in spellings(&program.text, folder) {
            if first.is_some_and(may_be_any_word) {
                other_readings.add_any_subcommand(&spelling);
            }
            other_readings.names.extend([named(&spelling), spelling]);
        }
        // With no extension, the file may be any program that is named by its path.
        other_readings.does.extend((is_file && !program.program().contains('.')).then_some(Does::Program));
        let mut does = BTreeSet::from([if is_file { Does::Script } else { Does::Program }]);
        does.extend(ProgramTable::get().dangers_in(program.program()));
        does.extend(arguments.iter().flat_map(dangers_in_argument));
        self.add_run(does, &named(&program.text), folder, other_readings);
        arguments.iter().chain(is_file.then_some(program)).for_each(|word| self.add_use(word, folder));
        // It may be a wrapper, as in `retry git push`.
        let is_a_program = |word: &Word| {
            known_program(word).is_some_and(|(name, known)| {
                known.does != Some(Does::Utility) || !known.takes_anything() || name == "echo"
            })
        };
        if let Some((position, _)) = first_operands(arguments).find(|(_, word)| is_a_program(word)) {
            self.add_command(arguments.get(position..).unwrap_or_default(), folder, depth + 1);
        }
    }
}
