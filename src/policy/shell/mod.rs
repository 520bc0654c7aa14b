//! Reads a shell line without running it.
//!
//! [`lexer`] cuts the text into tokens, [`grammar`] finds the simple commands among them, and [`wrappers`] finds
//! the commands that those start in turn. Whatever one of them cannot follow makes the line opaque, and an opaque
//! line is never allowed and never cleared.
//!
//! There are two results. [`line`](mod@line) lists the commands, for `every_command` and `any_command`. [`flow`]
//! follows them in order, with the folders and variables that each meets, for effects.

mod budget;
mod expand;
mod file_names;
mod flow;
mod grammar;
mod lexer;
mod line;
mod pattern;
#[cfg(test)]
mod tests;
mod word;
mod wrappers;

pub(super) use budget::{Budget, WORK_FOR_A_WORD, work_for};
pub(super) use expand::alternatives;
pub(super) use file_names::names_found_by;
pub(super) use flow::{Flow, Operation};
pub(super) use line::{CommandInfo, Line};
pub(super) use pattern::CommandPattern;
pub(super) use word::Word;

/// How deeply substitutions and wrappers may nest.
const MAX_DEPTH: usize = 16;

/// How much text is read for one line. A nested script counts again each time it is read.
const MAX_BYTES: usize = 256 * 1024;

/// How many words of one line may be read again in another way.
pub(super) const MAX_WORDS_REREAD: usize = 4 * 1024;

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
