//! One entry under `wrappers` in the table.

use serde::Deserialize;

use super::word_list::WordList;

/// A program that runs the rest of its arguments. The table explains each key.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Wrapper {
    pub(crate) names: WordList,
    pub(crate) runs: Runs,
    pub(crate) short_flags: String,
    pub(crate) long_flags: WordList,
    pub(crate) short_values: String,
    pub(crate) long_values: WordList,
    pub(crate) script_option: Option<(char, String)>,
    pub(crate) splits_script: bool,
    pub(crate) operands: usize,
    pub(crate) transparent: bool,
    pub(crate) defaults_to_shell: bool,
}

/// What a wrapper does with the words after its own.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Runs {
    #[default]
    Command,
    /// Adds arguments that it reads, as `xargs` does.
    CommandWithInput,
    /// Joins them with spaces and hands them to a shell.
    Script,
    /// Nothing: only its script options run anything.
    Nothing,
}
