//! One word of a command, without its quoting and with its expansions.

use std::ops::Range;

/// A program's name, or one of its arguments.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Word {
    /// The word without its quoting. Expansions stay as they were written.
    pub(crate) text: String,
    /// Only running the line tells what it becomes, which may be several words or none.
    pub(crate) computed: bool,
    /// Some of it was quoted, so it is no keyword.
    pub(crate) quoted: bool,
    /// It has the form `NAME=value`.
    pub(crate) assigns: bool,
    /// It has a wildcard or braces outside its quotes.
    pub(crate) is_pattern: bool,
    /// In the order of the text.
    pub(crate) expansions: Vec<Expansion>,
}

/// A part of a word that the shell replaces.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expansion {
    pub(super) span: Range<usize>,
    pub(super) kind: ExpansionKind,
    pub(super) is_quoted: bool,
}

/// What the shell puts in place of an expansion.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ExpansionKind {
    Home,
    Variable(String),
    /// What the script of this number prints.
    Output(usize),
    /// A pipe to or from the script of this number.
    Process(usize),
    /// Something worked out from a variable, such as `${name%.txt}`.
    Derived(String),
    /// Anything else. It may assign variables or evaluate their contents.
    Other,
}

impl Word {
    pub(crate) fn literal(text: &str) -> Self {
        Self { text: text.to_owned(), quoted: true, ..Self::default() }
    }

    /// A word of which nothing is known until the line runs.
    pub(super) fn unknown() -> Self {
        Self { text: "$".to_owned(), computed: true, ..Self::default() }
    }

    /// The word as a program's name, without its folder.
    pub(crate) fn program(&self) -> &str {
        self.text.rsplit('/').next().unwrap_or_default()
    }

    pub(super) fn push_expansion(&mut self, written: &[&str], kind: ExpansionKind, is_quoted: bool) {
        let start = self.text.len();
        self.text.extend(written.iter().copied());
        self.computed |= kind != ExpansionKind::Home;
        self.expansions.push(Expansion { span: start..self.text.len(), kind, is_quoted });
    }

    /// Whether it has a substitution in a subscript. Bash runs the substitution in `a[$(…)]` wherever it expects a
    /// variable or a number, even if quoted.
    pub(super) fn hides_a_subscript(&self) -> bool {
        let mut pieces = self.text.split('[');
        let before_subscript = pieces.any(|piece| piece.ends_with(is_name_character));
        before_subscript && pieces.any(|piece| piece.contains("$(") || piece.contains('`'))
    }
}

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit()) && text.chars().all(is_name_character)
}

pub(super) fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}
