//! A line as the commands that it would run, for `every_command` and `any_command`.

use super::budget::{Budget, MAX_WORK, WORK_FOR_A_WORD, work_for};
use super::lexer::{Lexer, Token};
use super::pattern::CommandPattern;
use super::word::Word;
use super::wrappers::{self, Inner};
use super::{Caveats, MAX_BYTES, MAX_DEPTH, MAX_WORDS_REREAD, Unreadable, all, any, grammar};

/// What knowing a program tells about one of its commands.
#[derive(Default)]
pub(crate) struct CommandInfo {
    /// The commands that it may start, as `npx` does.
    pub(crate) launched: Vec<Vec<Word>>,
    /// Its operands are a list of files or tasks, so the first is no subcommand.
    pub(crate) takes_a_list: bool,
}

/// Looks a command up in the table of programs, and takes the words that it rereads from a budget. `None` if that
/// runs out.
type Lookup = fn(&[Word], &mut usize) -> Option<CommandInfo>;

/// A parsed shell line.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    commands: Vec<Command>,
    caveats: Caveats,
    /// The bytes that were handled to read it.
    pub(crate) work: usize,
}

/// One command of a line, with those that it starts.
#[derive(Clone, Debug)]
struct Command {
    words: Vec<Word>,
    /// Where these words start among those of the wrapper, unless they came from a script.
    offset: Option<usize>,
    /// It does nothing but run `inner`, so it need not be allowed itself.
    transparent: bool,
    inner: Vec<Command>,
    /// What it may start though it is no wrapper. `None` if there is too much to read.
    launched: Option<Vec<Command>>,
    takes_a_list: bool,
}

impl Line {
    /// Reads a line of Bash. What cannot be read makes the operators answer unknown.
    pub(crate) fn parse_with(text: &str, look_up: Lookup) -> Self {
        let mut reader = LineReader {
            caveats: Caveats::default(),
            bytes_left: MAX_BYTES,
            budget: Budget(MAX_WORK),
            words_left: MAX_WORDS_REREAD,
            look_up,
        };
        let commands = reader.script(text, 0);
        reader.caveats.opaque |= reader.caveats.subscript || reader.budget.is_spent();
        let work = MAX_WORK - reader.budget.0 + (MAX_WORDS_REREAD - reader.words_left) * WORK_FOR_A_WORD;
        Self { commands, caveats: reader.caveats, work }
    }

    /// Whether the line runs listed commands and does nothing else. `None` is unknown.
    pub(crate) fn every_command(&self, patterns: &[CommandPattern]) -> Option<bool> {
        let plain = !self.caveats.opaque && !self.caveats.effects;
        let listed = self.commands.iter().map(|command| command.is_allowed(patterns, 0));
        all(listed.chain([plain.then_some(!self.commands.is_empty())]))
    }

    /// Whether the line runs a listed command. `None` is unknown.
    pub(crate) fn any_command(&self, patterns: &[CommandPattern]) -> Option<bool> {
        let listed = self.commands.iter().map(|command| command.is_forbidden(patterns));
        any(listed.chain([(!self.caveats.opaque).then_some(false)]))
    }
}

impl Command {
    /// Whether the patterns allow it, and all that it starts. `vouched` counts the leading words that a pattern for
    /// the wrapper spelled out, as `sudo systemctl status` does for `systemctl status`.
    fn is_allowed(&self, patterns: &[CommandPattern], vouched: usize) -> Option<bool> {
        let prefixes = patterns.iter().filter(|pattern| pattern.is_prefix_of(&self.words) == Some(true));
        let spelled_out = prefixes.map(CommandPattern::word_count).fold(vouched, usize::max);
        let itself = if spelled_out > 0 || self.transparent {
            Some(true)
        } else {
            any(patterns.iter().map(|pattern| pattern.is_prefix_of(&self.words)))
        };
        let inner = self.inner.iter().map(|inner| match inner.offset {
            Some(offset) => inner.is_allowed(patterns, spelled_out.saturating_sub(offset)),
            None if spelled_out >= self.words.len() => Some(true),
            None => inner.is_allowed(patterns, 0),
        });
        all(inner.chain([itself]))
    }

    fn is_forbidden(&self, patterns: &[CommandPattern]) -> Option<bool> {
        let itself = patterns.iter().map(|pattern| pattern.is_found_in(&self.words, self.takes_a_list));
        let is_clear =
            |launched: &Vec<Self>| launched.iter().all(|one| one.is_forbidden(patterns) == Some(false));
        let launched = self.launched.as_ref().is_some_and(is_clear).then_some(false);
        any(itself.chain(self.inner.iter().map(|inner| inner.is_forbidden(patterns))).chain([launched]))
    }
}

/// Makes a [`Line`], within the budgets for one.
struct LineReader {
    caveats: Caveats,
    bytes_left: usize,
    budget: Budget,
    words_left: usize,
    look_up: Lookup,
}

impl LineReader {
    fn script(&mut self, text: &str, depth: usize) -> Vec<Command> {
        let Ok(token_lists) = self.tokenize(text, depth) else {
            self.caveats.opaque = true;
            return Vec::new();
        };
        let mut commands: Vec<Command> = Vec::new();
        for tokens in token_lists {
            let fits = self.budget.spend(grammar::work_to_parse(&tokens));
            let Some(Ok(found)) = fits.then(|| grammar::simple_commands(&tokens, &mut self.caveats)) else {
                self.caveats.opaque = true;
                continue;
            };
            for simple in found {
                commands.push(self.command(simple.words, simple.input.as_ref(), None, depth));
            }
        }
        commands
    }

    fn tokenize(&mut self, text: &str, depth: usize) -> Result<Vec<Vec<Token>>, Unreadable> {
        self.bytes_left = self.bytes_left.checked_sub(text.len()).ok_or(Unreadable)?;
        self.budget.spend(text.len()).then_some(()).ok_or(Unreadable)?;
        Lexer::tokenize(text, depth, &mut self.caveats)
    }

    fn command(
        &mut self,
        words: Vec<Word>,
        input: Option<&Word>,
        offset: Option<usize>,
        depth: usize,
    ) -> Command {
        let mut command = Command {
            words,
            offset,
            transparent: false,
            inner: Vec::new(),
            launched: None,
            takes_a_list: false,
        };
        if depth > MAX_DEPTH || !self.budget.spend(work_for(&command.words)) {
            self.caveats.opaque = true;
            return command;
        }
        let wrapped = wrappers::unwrap(&command.words, input, &mut self.caveats);
        command.transparent = wrapped.transparent;
        for inner in wrapped.inner {
            match inner {
                Inner::Words { offset, words } => {
                    command.inner.push(self.command(words, input, Some(offset), depth + 1));
                }
                Inner::Script(script) => {
                    // It may be a here-document, which each of many commands is given.
                    self.budget.spend(work_for(input));
                    self.caveats.opaque |= script.computed;
                    command.inner.extend(self.script(&script.text, depth + 1));
                }
            }
        }
        // A wrapper around nothing, such as a bare `env`, is a command like any other.
        command.transparent &= !command.inner.is_empty() || self.caveats.opaque;
        if let Some(CommandInfo { launched, takes_a_list }) =
            (self.look_up)(&command.words, &mut self.words_left)
        {
            command.takes_a_list = takes_a_list;
            command.launched = self.launched(launched, depth);
        }
        command
    }

    /// Reads commands that are only guessed to run, and so leave the line's caveats and budget of bytes alone.
    fn launched(&mut self, commands: Vec<Vec<Word>>, depth: usize) -> Option<Vec<Command>> {
        let size = commands.iter().flatten().map(|word| 1 + word.text.len() / 16).sum();
        self.words_left = self.words_left.checked_sub(size)?;
        let before = (self.caveats, self.bytes_left);
        let commands = commands.into_iter().map(|words| self.command(words, None, None, depth + 1)).collect();
        (self.caveats, self.bytes_left) = before;
        Some(commands)
    }
}
