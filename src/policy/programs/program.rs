//! One entry under `programs` in the table.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::does::Does;
use super::word_list::WordList;

/// What some programs or subcommands do. The table explains each key.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Program {
    pub(crate) names: String,
    pub(crate) under: WordList,
    pub(crate) does: Option<Does>,
    pub(crate) bare: Option<Does>,
    pub(crate) operands: Vec<Role>,
    pub(crate) default: Option<String>,
    pub(crate) options: BTreeMap<Role, WordList>,
    pub(crate) when: BTreeMap<Does, WordList>,
    pub(crate) flags: WordList,
    pub(crate) only: Option<WordList>,
    pub(crate) recursive: WordList,
    pub(crate) in_place: WordList,
    pub(crate) whole_options: bool,
    pub(crate) may_run: bool,
    pub(crate) reads_folder: bool,
    pub(crate) skips: Option<char>,
}

/// What a word is to a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    Text,
    Count,
    Pattern,
    Patterns,
    Filter,
    List,
    Read,
    Search,
    Tracked,
    Write,
    Delete,
    Use,
    Copy,
    Move,
    Link,
    Folder,
    Fetch,
    Task,
    Script,
    Command,
    Module,
    Branch,
    Remote,
    Method,
    Sed,
    Awk,
    Jq,
    Variable,
    Refused,
}

impl Program {
    pub(crate) fn launches(&self) -> bool {
        self.operands.contains(&Role::Command) || self.options.contains_key(&Role::Module)
    }

    /// Whether any word, even one that turns out to be an option, leaves it harmless.
    pub(crate) fn takes_anything(&self) -> bool {
        let is_harmless = |role: &Role| matches!(role, Role::Text | Role::List);
        self.does == Some(Does::Utility)
            && self.is_safe_from_options()
            && self.operands.iter().all(is_harmless)
    }

    /// Whether no option makes it write or run something.
    pub(crate) fn is_safe_from_options(&self) -> bool {
        self.when.is_empty() && self.only.is_none() && !self.options.contains_key(&Role::Write)
    }
}
