//! What a shell line would run, for `every_command` and `any_command`.
//!
//! [`lexer`] cuts the text into tokens, [`grammar`] finds the simple commands among them, and
//! [`wrappers`] finds the commands that those start in turn. Whatever a step cannot follow makes
//! the line opaque, and an opaque line is never allowed and never cleared.
//!
//! [`flow`] reads the same tokens in order, for the folders and variables that each command meets.

mod expand;
mod flow;
mod found;
mod grammar;
mod lexer;
mod pattern;
#[cfg(test)]
mod tests;
mod word;
mod work;
mod wrappers;

pub(super) use expand::alternatives;
pub(super) use flow::{Flow, Step};
pub(super) use found::names_found_by;
use lexer::Lexer;
pub(crate) use pattern::CommandPattern;
pub(super) use word::Word;
use work::MAX_WORK;
pub(super) use work::{Budget, WORK_FOR_A_WORD, work_for};
use wrappers::Inner;

/// How deeply substitutions and wrappers may nest.
const MAX_DEPTH: usize = 16;

/// How much text is read for one line. A nested script counts again each time it is read.
const MAX_BYTES: usize = 256 * 1024;

/// How many words of one line may be read again in another way.
pub(super) const MAX_WORDS_REREAD: usize = 4 * 1024;

/// What knowing a program tells about one of its commands.
#[derive(Default)]
pub(super) struct Outline {
    /// The commands that it may start, as `npx` does.
    pub(super) launched: Vec<Vec<Word>>,
    /// Its operands are a list of files or tasks, so the first is no subcommand.
    pub(super) takes_a_list: bool,
}

/// Outlines a command, and takes the words that it rereads from a budget. `None` if that runs out.
type Outliner = fn(&[Word], &mut usize) -> Option<Outline>;

/// A parsed shell line.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    commands: Vec<Command>,
    caveats: Caveats,
    /// The bytes that were handled to read it.
    pub(super) work: usize,
}

/// What the list of commands does not tell.
#[derive(Clone, Copy, Debug, Default)]
struct Caveats {
    /// The line may run commands that are not listed.
    opaque: bool,
    /// The line does more than run literal commands: it writes, assigns or computes a word.
    effects: bool,
    /// A word has the form `a[$(…)]`, which some built-in commands would run.
    subscript: bool,
    /// A redirection names its stream by a variable, or by a number of several digits.
    odd_descriptor: bool,
}

/// The text is malformed, too large or nested too deeply.
#[derive(Debug)]
struct Unreadable;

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
    pub(super) fn parse_with(text: &str, outline: Outliner) -> Self {
        let mut reader = Reader {
            caveats: Caveats::default(),
            bytes_left: MAX_BYTES,
            budget: Budget(MAX_WORK),
            words_left: MAX_WORDS_REREAD,
            outline,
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
    /// `vouched` counts the leading words that a pattern for the wrapper spelled out, as
    /// `sudo systemctl status` does for `systemctl status`.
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

struct Reader {
    caveats: Caveats,
    bytes_left: usize,
    budget: Budget,
    words_left: usize,
    outline: Outliner,
}

impl Reader {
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

    fn tokenize(&mut self, text: &str, depth: usize) -> Result<Vec<Vec<lexer::Token>>, Unreadable> {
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
        if let Some(Outline { launched, takes_a_list }) = (self.outline)(&command.words, &mut self.words_left)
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

/// Three-valued "or": one true answer settles it, and otherwise one unknown does.
fn any(answers: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(false);
    for answer in answers {
        match answer {
            Some(true) => return answer,
            Some(false) => {}
            None => result = None,
        }
    }
    result
}

/// Three-valued "and".
fn all(answers: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    any(answers.into_iter().map(|answer| answer.map(|holds| !holds))).map(|fails| !fails)
}
