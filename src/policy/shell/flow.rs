//! A line in the order that it runs, with each command's folder and its variables filled in.
//!
//! Any command may fail, so the walk carries every state that the shell could be in. After `cd a; rm b`,
//! the `rm` is seen both in `a` and where the line began.

use std::collections::BTreeMap;

use brush_parser::ast::{self, CommandPrefixOrSuffixItem as Item, IoFileRedirectKind, IoFileRedirectTarget};

use super::budget::{Budget, MAX_WORK, WORK_FOR_A_WORD, work_for};
use super::lexer::{Lexer, Token};
use super::word::{Word, is_name};
use super::wrappers::{self, Inner};
use super::{Caveats, MAX_BYTES, MAX_DEPTH, file_names, grammar};
use crate::policy::values::paths;

const MAX_STATES: usize = 16;

/// Something that a line does. Its words are expanded, and `computed` where that was not possible.
#[derive(Debug, PartialEq)]
pub(crate) enum Operation {
    Run {
        words: Vec<Word>,
        folder: Option<String>,
    },
    Redirect {
        file: Word,
        writes: bool,
        folder: Option<String>,
    },
    /// A variable is assigned, for the shell alone or for programs too.
    Set {
        name: String,
        is_exported: bool,
    },
    /// A variable that the line did not set is read.
    Expand {
        name: String,
    },
}

/// The shell's folder and variables at one point of a line.
#[derive(Clone, PartialEq)]
pub(super) struct State {
    pub(super) folder: Option<String>,
    pub(super) variables: BTreeMap<String, Word>,
}

impl State {
    /// What copying it costs.
    fn work(&self) -> usize {
        let variables = self.variables.iter().map(|(name, value)| name.len() + work_for([value]));
        self.folder.as_ref().map_or(0, String::len) + variables.sum::<usize>()
    }
}

/// The states after a command, by whether it succeeded.
#[derive(Default)]
struct Exits {
    succeeded: Vec<State>,
    failed: Vec<State>,
}

impl Exits {
    fn either_way(states: Vec<State>) -> Self {
        Self { succeeded: states.clone(), failed: states }
    }
}

/// What a line does, in order.
pub(crate) struct Flow {
    pub(crate) operations: Vec<Operation>,
    /// The line may do more than its operations.
    pub(crate) is_opaque: bool,
    /// It changes to a folder whose path is longer than the system allows.
    pub(crate) has_long_folder: bool,
    pub(super) home: String,
    budget: Budget,
    depth: usize,
    /// The names of files that the previous command of a pipeline prints.
    piped: Option<Vec<Word>>,
}

/// One round of a loop: the variable that a `for` sets, and its value.
type Round<'w> = Option<(&'w str, &'w Word)>;

/// The tokens of one script, among those of the substitutions that were read with it.
#[derive(Clone, Copy)]
pub(super) struct ScriptTokens<'t> {
    all: &'t [Vec<Token>],
    own: &'t [Token],
}

impl ScriptTokens<'_> {
    fn word(self, stand_in: &ast::Word) -> Word {
        grammar::word_for(&stand_in.value, self.own)
    }
}

impl Flow {
    pub(crate) fn of(line: &str, folder: Option<&str>, home: &str) -> Self {
        let (mut flow, state) = Self::start(folder, home);
        flow.text(line, &state);
        flow
    }

    /// The flow of one command whose words are already expanded.
    pub(crate) fn of_command(words: &[Word], folder: Option<&str>, home: &str) -> Self {
        let (mut flow, state) = Self::start(folder, home);
        flow.run_program(words.to_vec(), None, &state, None);
        flow
    }

    /// What following the line has cost.
    pub(crate) fn work(&self) -> usize {
        MAX_WORK - self.budget.0
    }

    /// Whether the command starts another.
    pub(crate) fn is_wrapper(words: &[Word]) -> bool {
        !wrappers::unwrap(words, None, &mut Caveats::default()).inner.is_empty()
    }

    fn start(folder: Option<&str>, home: &str) -> (Self, State) {
        let flow = Self {
            operations: Vec::new(),
            is_opaque: false,
            has_long_folder: false,
            home: home.to_owned(),
            budget: Budget(MAX_WORK),
            depth: 0,
            piped: None,
        };
        (flow, State { folder: folder.map(str::to_owned), variables: BTreeMap::new() })
    }

    /// Says whether there is time left for this much more.
    pub(super) fn spend(&mut self, bytes: usize) -> bool {
        let fits = self.budget.spend(bytes.saturating_add(WORK_FOR_A_WORD));
        self.is_opaque |= !fits;
        fits
    }

    fn text(&mut self, text: &str, state: &State) {
        let mut caveats = Caveats::default();
        let fits = text.len() <= MAX_BYTES && self.spend(text.len());
        match fits.then(|| Lexer::tokenize(text, self.depth, &mut caveats).ok()).flatten() {
            Some(all) => {
                self.nested(ScriptTokens { all: &all, own: &[] }, all.len().saturating_sub(1), state)
            }
            None => self.is_opaque = true,
        }
        self.is_opaque |= caveats.opaque || caveats.odd_descriptor;
    }

    /// Runs the script of this number in a shell of its own.
    pub(super) fn nested(
        &mut self,
        ScriptTokens { all, .. }: ScriptTokens<'_>,
        number: usize,
        state: &State,
    ) {
        let own = all.get(number).map_or(&[][..], Vec::as_slice);
        let fits = self.depth < MAX_DEPTH && self.spend(grammar::work_to_parse(own) + state.work());
        let Some(program) = fits.then(|| grammar::parse(own).ok()).flatten() else {
            return self.is_opaque = true;
        };
        let piped = self.piped.take();
        self.depth += 1;
        program
            .complete_commands
            .iter()
            .fold(vec![state.clone()], |states, list| self.list(ScriptTokens { all, own }, list, states));
        self.depth -= 1;
        self.piped = piped;
    }

    fn list(
        &mut self,
        script: ScriptTokens<'_>,
        list: &ast::CompoundList,
        mut states: Vec<State>,
    ) -> Vec<State> {
        for ast::CompoundListItem(chain, separator) in &list.0 {
            if self.budget.is_spent() {
                return Vec::new();
            }
            let mut exits = self.pipeline(script, &chain.first, states.clone());
            for link in &chain.additional {
                let (pipeline, reached) = match link {
                    ast::AndOr::And(pipeline) => (pipeline, std::mem::take(&mut exits.succeeded)),
                    ast::AndOr::Or(pipeline) => (pipeline, std::mem::take(&mut exits.failed)),
                };
                let next = self.pipeline(script, pipeline, reached);
                exits = Exits {
                    succeeded: self.merge(exits.succeeded, next.succeeded),
                    failed: self.merge(exits.failed, next.failed),
                };
            }
            if !matches!(separator, ast::SeparatorOperator::Async) {
                states = self.merge(exits.succeeded, exits.failed);
            }
        }
        states
    }

    fn pipeline(&mut self, script: ScriptTokens<'_>, pipeline: &ast::Pipeline, states: Vec<State>) -> Exits {
        let mut exits = Exits::default();
        for state in states {
            let mut last = Exits::default();
            self.piped = None;
            for command in &pipeline.seq {
                if !self.spend(state.work()) {
                    return Exits::default();
                }
                last = self.command(script, command, state.clone());
            }
            if pipeline.seq.len() > 1 || pipeline.bang {
                // Shells differ on whether the last command of a pipeline runs in this one.
                last = Exits::either_way([last.succeeded, last.failed, vec![state]].concat());
            }
            exits = Exits {
                succeeded: self.merge(exits.succeeded, last.succeeded),
                failed: self.merge(exits.failed, last.failed),
            };
        }
        exits
    }

    fn merge(&mut self, mut states: Vec<State>, more: Vec<State>) -> Vec<State> {
        for state in more {
            if !states.contains(&state) {
                states.push(state);
            }
        }
        self.is_opaque |= states.len() > MAX_STATES;
        states.truncate(MAX_STATES);
        states
    }

    fn command(&mut self, script: ScriptTokens<'_>, command: &ast::Command, state: State) -> Exits {
        match command {
            ast::Command::Simple(simple) => self.simple(script, simple, state),
            ast::Command::Compound(compound, redirects) => {
                redirects
                    .iter()
                    .flat_map(|list| &list.0)
                    .for_each(|redirect| drop(self.redirect(script, redirect, &state)));
                let states = self.compound(script, compound, state);
                self.piped = None;
                Exits::either_way(states)
            }
            ast::Command::Function(_) | ast::Command::ExtendedTest(..) => {
                self.is_opaque = true;
                Exits::either_way(vec![state])
            }
        }
    }

    fn compound(
        &mut self,
        script: ScriptTokens<'_>,
        compound: &ast::CompoundCommand,
        state: State,
    ) -> Vec<State> {
        use ast::CompoundCommand as Compound;
        let states = vec![state.clone()];
        match compound {
            Compound::BraceGroup(group) => self.list(script, &group.list, states),
            Compound::Subshell(subshell) => {
                self.list(script, &subshell.list, states.clone());
                states
            }
            Compound::ForClause(clause) if let Some(values) = &clause.values => {
                let name = grammar::word_for(&clause.variable_name, script.own).text;
                self.operations.push(Operation::Set { name: name.clone(), is_exported: false });
                let values: Vec<Word> = values
                    .iter()
                    .flat_map(|value| self.expand(script, &script.word(value), &state))
                    .collect();
                let rounds: Vec<Round<'_>> =
                    values.iter().map(|value| Some((name.as_str(), value))).collect();
                self.repeat(script, &[&clause.body.list], state, &rounds)
            }
            Compound::WhileClause(clause) | Compound::UntilClause(clause) => {
                self.repeat(script, &[&clause.0, &clause.1.list], state, &[None])
            }
            Compound::IfClause(clause) => {
                let branches = clause
                    .elses
                    .iter()
                    .flatten()
                    .flat_map(|branch| branch.condition.iter().chain([&branch.body]));
                [&clause.condition, &clause.then].into_iter().chain(branches).fold(states, |states, list| {
                    let after = self.list(script, list, states.clone());
                    self.merge(states, after)
                })
            }
            _ => {
                self.is_opaque = true;
                states
            }
        }
    }

    /// Walks a loop. What it assigns is unknown to the next round and afterwards, and it must not change folder.
    fn repeat(
        &mut self,
        script: ScriptTokens<'_>,
        body: &[&ast::CompoundList],
        mut state: State,
        rounds: &[Round<'_>],
    ) -> Vec<State> {
        loop {
            let before = state.clone();
            for round in rounds {
                if self.budget.is_spent() {
                    return Vec::new();
                }
                let mut start = before.clone();
                start.variables.extend(round.map(|(name, value)| (name.to_owned(), value.clone())));
                for end in body.iter().fold(vec![start], |states, list| self.list(script, list, states)) {
                    self.is_opaque |= end.folder != before.folder;
                    let assigned = end
                        .variables
                        .into_iter()
                        .filter(|(name, value)| before.variables.get(name) != Some(value));
                    state.variables.extend(assigned.map(|(name, _)| (name, Word::unknown())));
                }
            }
            if state == before || !self.spend(0) {
                return vec![state];
            }
        }
    }

    fn simple(&mut self, script: ScriptTokens<'_>, simple: &ast::SimpleCommand, mut state: State) -> Exits {
        let (mut words, mut input): (Vec<Word>, Option<Word>) = (Vec::new(), None);
        for item in simple.prefix.iter().flat_map(|prefix| &prefix.0) {
            match item {
                Item::IoRedirect(redirect) => input = self.redirect(script, redirect, &state).or(input),
                Item::AssignmentWord(_, word) if !word.value.ends_with(')') => {
                    let assignment = self.expand_whole(script, &script.word(word), &state);
                    let is_for_a_program = simple.word_or_name.is_some();
                    self.assign(
                        &assignment,
                        is_for_a_program,
                        Some(&mut state).filter(|_| !is_for_a_program),
                    );
                }
                _ => self.is_opaque = true,
            }
        }
        words.extend(
            simple.word_or_name.iter().flat_map(|name| self.expand(script, &script.word(name), &state)),
        );
        // A POSIX shell reads `a &>file b` as two commands, `a &` and `>file b`.
        let mut may_have_ended = false;
        for item in simple.suffix.iter().flat_map(|suffix| &suffix.0) {
            match item {
                Item::IoRedirect(redirect) => {
                    may_have_ended |= matches!(redirect, ast::IoRedirect::OutputAndError(..));
                    input = self.redirect(script, redirect, &state).or(input);
                }
                Item::Word(word) | Item::AssignmentWord(_, word)
                    if !may_have_ended && !word.value.ends_with(')') =>
                {
                    words.extend(self.expand(script, &script.word(word), &state));
                }
                _ => self.is_opaque = true,
            }
        }
        if input.is_some() {
            self.piped = None;
        }
        self.run(words, input.as_ref(), state)
    }

    fn assign(&mut self, assignment: &Word, is_exported: bool, state: Option<&mut State>) {
        let (name, value) = assignment.text.split_once('=').unwrap_or((&assignment.text, "$"));
        let is_known = assignment.text.contains('=') && !name.ends_with('+') && !assignment.computed;
        let value =
            if is_known { Word { text: value.to_owned(), ..assignment.clone() } } else { Word::unknown() };
        let name = name.trim_end_matches('+');
        self.is_opaque |= !is_name(name);
        self.operations.push(Operation::Set { name: name.to_owned(), is_exported });
        state.into_iter().for_each(|state| drop(state.variables.insert(name.to_owned(), value.clone())));
    }

    fn run(&mut self, words: Vec<Word>, input: Option<&Word>, mut state: State) -> Exits {
        let piped = self.piped.take();
        let Some((program, arguments)) = words.split_first() else { return Exits::either_way(vec![state]) };
        let operands = || arguments.iter().filter(|word| !word.text.starts_with('-'));
        match program.text.as_str() {
            "cd" => {
                let target = match arguments {
                    [] => Some(self.home.as_str()),
                    [only] if !only.computed && !only.is_pattern && !only.text.starts_with('-') => {
                        Some(only.text.as_str())
                    }
                    _ => None,
                };
                let folder = target.and_then(|target| paths::absolute(target, state.folder.as_deref()));
                self.has_long_folder |= folder.is_none()
                    && target.is_some_and(|target| target.starts_with('/') || state.folder.is_some());
                self.operations
                    .push(Operation::Run { words: vec![Word::literal("cd")], folder: state.folder.clone() });
                return Exits { succeeded: vec![State { folder, ..state.clone() }], failed: vec![state] };
            }
            "exit" => return Exits::default(),
            "export" if operands().next().is_some() && operands().count() == arguments.len() => {
                operands().for_each(|word| self.assign(word, true, Some(&mut state)));
            }
            "read" if arguments.iter().all(|word| word.text == "-r" || is_name(&word.text)) => {
                operands().for_each(|word| self.assign(word, false, Some(&mut state)));
            }
            _ => self.run_program(words, input, &state, piped),
        }
        Exits::either_way(vec![state])
    }

    fn run_program(
        &mut self,
        words: Vec<Word>,
        input: Option<&Word>,
        state: &State,
        piped: Option<Vec<Word>>,
    ) {
        let mut caveats = Caveats::default();
        // To the wrappers, a wildcard is a word that could become several.
        let as_written = |word: &Word| Word { computed: word.computed || word.is_pattern, ..word.clone() };
        let wrapped =
            wrappers::unwrap(&words.iter().map(as_written).collect::<Vec<Word>>(), input, &mut caveats);
        self.is_opaque |= caveats.opaque || self.depth >= MAX_DEPTH;
        let program = words.first().map_or("", Word::program);
        let names = file_names::names_printed_by(&words, piped.as_deref());
        let supplied = match program {
            "find" => file_names::names_found_by(&words),
            "xargs" => piped,
            _ => None,
        };
        for names in names.iter().chain(&supplied) {
            self.spend(work_for(names));
        }
        let own_length = match wrapped.inner.first() {
            Some(Inner::Words { offset, .. }) if program != "find" => *offset,
            // With nothing to run it prints the environment, whatever it adds to it.
            None if program == "env" => 1,
            _ => words.len(),
        };
        let own: Vec<Word> = words.iter().take(own_length).cloned().collect();
        if !wrapped.inner.is_empty() && program != "find" {
            own.iter().filter(|word| word.assigns).for_each(|word| self.assign(word, true, None));
        }
        if !wrapped.transparent || wrapped.inner.is_empty() {
            self.operations.push(Operation::Run { words: own, folder: state.folder.clone() });
        }
        // What `ssh` runs is about another machine's files.
        let is_followed = program != "ssh" && self.depth < MAX_DEPTH;
        for inner in wrapped.inner.into_iter().filter(|_| is_followed) {
            let copied = match &inner {
                Inner::Script(_) => work_for(input),
                Inner::Words { words, .. } => file_names::work_to_fill(words, supplied.as_deref()),
            };
            if !self.spend(copied + state.work()) {
                break;
            }
            self.depth += 1;
            match inner {
                Inner::Script(script) if script.computed => self.is_opaque = true,
                Inner::Script(script) => self
                    .text(&script.text, &State { folder: state.folder.clone(), variables: BTreeMap::new() }),
                Inner::Words { offset, words: inner } => {
                    let inner = file_names::fill(
                        &inner,
                        words.get(offset..).unwrap_or_default(),
                        supplied.as_deref(),
                    );
                    let exits = self.run(inner, input, state.clone());
                    // As in `command cd`, which may or may not move this shell.
                    self.is_opaque |= exits.succeeded != [state.clone()];
                }
            }
            self.depth -= 1;
        }
        self.piped = names;
    }

    /// Returns what the command is given as its input, if that is no longer the pipe.
    fn redirect(
        &mut self,
        script: ScriptTokens<'_>,
        redirect: &ast::IoRedirect,
        state: &State,
    ) -> Option<Word> {
        let (file, writes) = match redirect {
            ast::IoRedirect::HereString(_, text) => {
                return Some(self.expand_whole(script, &script.word(text), state));
            }
            ast::IoRedirect::File(_, _, IoFileRedirectTarget::Fd(_)) => return None,
            ast::IoRedirect::File(_, _, IoFileRedirectTarget::Duplicate(stream))
                if matches!(script.word(stream).text.as_str(), "1" | "2" | "-") =>
            {
                return None;
            }
            ast::IoRedirect::File(
                _,
                kind,
                IoFileRedirectTarget::Filename(file) | IoFileRedirectTarget::Duplicate(file),
            ) => {
                // `<>` reads as well.
                self.is_opaque |= matches!(kind, IoFileRedirectKind::ReadAndWrite);
                (file, !matches!(kind, IoFileRedirectKind::Read))
            }
            ast::IoRedirect::OutputAndError(file, _) => (file, true),
            ast::IoRedirect::File(..) | ast::IoRedirect::HereDocument(..) => {
                self.is_opaque = true;
                return None;
            }
        };
        for file in self.expand(script, &script.word(file), state) {
            if self.spend(state.folder.as_ref().map_or(0, String::len)) {
                self.operations.push(Operation::Redirect { file, writes, folder: state.folder.clone() });
            }
        }
        (!writes).then(Word::unknown)
    }
}
