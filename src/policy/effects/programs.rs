//! Reads `programs.yaml`, the table of what programs do.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use foldhash::{HashMap, HashSet};
use serde::Deserialize;

use super::Does;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    words: Words,
    steering_variables: List,
    pub(super) interpreters: List,
    pub(super) prompts: List,
    programs: Vec<Program>,
    #[serde(skip)]
    by_name: HashMap<String, usize>,
    /// The programs and subcommands that have subcommands.
    #[serde(skip)]
    parents: HashSet<String>,
    /// The programs that can start another command, themselves or by a subcommand.
    #[serde(skip)]
    launchers: HashSet<String>,
}

/// What the parts of a task's, script's or tool's name give away.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Words {
    build: List,
    publish: List,
    send: List,
    discard: List,
    code: List,
    reveal: List,
}

/// Words, written with spaces between them.
#[derive(Default, Deserialize)]
#[serde(from = "String")]
pub(super) struct List(pub(super) Vec<String>);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Program {
    names: String,
    under: List,
    pub(super) does: Option<Does>,
    pub(super) bare: Option<Does>,
    pub(super) operands: Vec<Role>,
    pub(super) default: Option<String>,
    pub(super) options: BTreeMap<Role, List>,
    pub(super) when: BTreeMap<Does, List>,
    pub(super) flags: List,
    pub(super) only: Option<List>,
    pub(super) recursive: List,
    pub(super) in_place: List,
    pub(super) whole_options: bool,
    pub(super) may_run: bool,
}

/// What a word is to a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Role {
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

impl Table {
    #[expect(clippy::expect_used, reason = "the table is a constant, and the tests read it")]
    pub(super) fn get() -> &'static Self {
        static TABLE: LazyLock<Table> = LazyLock::new(|| {
            let mut table: Table =
                serde_yaml::from_str(include_str!("programs.yaml")).expect("a valid table");
            for (position, program) in table.programs.iter().enumerate() {
                for name in program.names.split(',').map(str::trim) {
                    let qualified = program.under.0.iter().map(|parent| format!("{parent} {name}"));
                    let names = qualified.chain(program.under.is_empty().then(|| name.to_owned()));
                    table.by_name.extend(names.map(|name| (name, position)));
                }
            }
            for (name, &position) in &table.by_name {
                let parents = name.match_indices(' ').filter_map(|(end, _)| name.get(..end));
                table.parents.extend(parents.map(str::to_owned));
                if table.programs.get(position).is_some_and(Program::launches) {
                    table.launchers.extend(name.split(' ').next().map(str::to_owned));
                }
            }
            table
        });
        &TABLE
    }

    /// `name` is a program, perhaps with subcommands.
    pub(super) fn program(&self, name: &str) -> Option<&Program> {
        self.programs.get(*self.by_name.get(name)?)
    }

    pub(super) fn has_subcommands(&self, name: &str) -> bool {
        self.parents.contains(name)
    }

    pub(super) fn may_launch(&self, program: &str) -> bool {
        self.launchers.contains(program)
    }

    /// Every program and subcommand, in order.
    #[cfg(test)]
    pub(super) fn entries(&self) -> BTreeMap<&str, &Program> {
        self.by_name.iter().map(|(name, &position)| (name.as_str(), &self.programs[position])).collect()
    }

    /// Whether assigning a variable changes what programs do, though the line does not export it.
    pub(super) fn steers_programs(&self, name: &str) -> bool {
        let name = name.to_ascii_uppercase();
        self.steering_variables.0.iter().any(|known| {
            match (known.strip_prefix('*'), known.strip_suffix('*')) {
                (Some(end), _) => name.ends_with(end),
                (_, Some(start)) => name.starts_with(start),
                _ => name == *known,
            }
        })
    }

    /// What a name such as `deploy:staging` or `dropTable` warns of.
    pub(super) fn dangers_in(&self, name: &str) -> Vec<Does> {
        let Words { publish, send, discard, code, reveal, .. } = &self.words;
        let lists = [
            (publish, Does::Send),
            (send, Does::Send),
            (discard, Does::Discard),
            (code, Does::Code),
            (reveal, Does::Admin),
        ];
        parts_of(name)
            .iter()
            .filter_map(|part| lists.iter().find(|(list, _)| list.has(part)).map(|&(_, does)| does))
            .collect()
    }

    /// Whether a tool's name says that it publishes, discards or runs code.
    pub(super) fn is_drastic_tool(&self, name: &str) -> bool {
        let Words { publish, discard, code, .. } = &self.words;
        parts_of(name).iter().any(|part| [publish, discard, code].iter().any(|list| list.has(part)))
    }

    pub(super) fn is_a_build_task(&self, name: &str) -> bool {
        parts_of(name).first().is_some_and(|first| self.words.build.has(first))
    }
}

fn parts_of(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for character in name.chars() {
        if character.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(character);
    }
    spaced
        .split(|character: char| !character.is_alphabetic())
        .filter(|part| !part.is_empty())
        .map(str::to_lowercase)
        .collect()
}

impl Program {
    fn launches(&self) -> bool {
        self.operands.contains(&Role::Command) || self.options.contains_key(&Role::Module)
    }

    /// Whether any word, even one that turns out to be an option, leaves it harmless.
    pub(super) fn takes_anything(&self) -> bool {
        let is_harmless = |role: &Role| matches!(role, Role::Text | Role::List);
        self.does == Some(Does::Utility)
            && self.is_safe_from_options()
            && self.operands.iter().all(is_harmless)
    }

    /// Whether no option makes it write or run something.
    pub(super) fn is_safe_from_options(&self) -> bool {
        self.when.is_empty() && self.only.is_none() && !self.options.contains_key(&Role::Write)
    }
}

impl List {
    pub(super) fn has(&self, word: &str) -> bool {
        self.0.iter().any(|own| own == word)
    }

    /// Most programs accept any unambiguous start of a long option.
    pub(super) fn may_mean(&self, option: &str) -> bool {
        self.has(option)
            || (option.len() > 2
                && option.starts_with("--")
                && self.0.iter().any(|own| own.starts_with(option)))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<String> for List {
    fn from(text: String) -> Self {
        Self(text.split_whitespace().map(str::to_owned).collect())
    }
}
