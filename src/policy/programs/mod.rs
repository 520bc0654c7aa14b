//! What programs do with their words. `programs.yaml` is the table, and explains its keys; this reads it.

mod does;
mod program;
mod word_list;
mod wrapper;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use foldhash::{HashMap, HashSet};
use serde::Deserialize;

pub(super) use does::Does;
pub(super) use program::{Program, Role};
pub(super) use word_list::WordList;
pub(super) use wrapper::{Runs, Wrapper};

/// `programs.yaml`, whose comments explain each key.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ProgramTable {
    words: NameWords,
    steering_variables: WordList,
    pub(crate) assigning: WordList,
    pub(crate) interpreters: Interpreters,
    version_options: BTreeMap<String, WordList>,
    prints_a_word: Vec<WordList>,
    programs: Vec<Program>,
    wrappers: Vec<Wrapper>,
    #[serde(skip)]
    by_name: HashMap<String, usize>,
    /// The programs and subcommands that have subcommands.
    #[serde(skip)]
    parents: HashSet<String>,
    /// The programs that can start another command, themselves or by a subcommand.
    #[serde(skip)]
    launchers: HashSet<String>,
}

/// The programs that run code, by how each is treated.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Interpreters {
    pub(crate) shells: WordList,
    pub(crate) opaque: WordList,
    pub(crate) prompt_when_idle: WordList,
    pub(crate) prompt_always: WordList,
    pub(crate) remembered_whole: WordList,
}

/// What the parts of a task's, script's or tool's name give away.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NameWords {
    build: WordList,
    publish: WordList,
    send: WordList,
    discard: WordList,
    code: WordList,
    reveal: WordList,
}

impl ProgramTable {
    #[expect(clippy::expect_used, reason = "the table is a constant, and the tests read it")]
    pub(crate) fn get() -> &'static Self {
        static TABLE: LazyLock<ProgramTable> = LazyLock::new(|| {
            let mut table: ProgramTable =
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

    /// The entry for a program, perhaps with subcommands.
    pub(crate) fn program(&self, name: &str) -> Option<&Program> {
        self.programs.get(*self.by_name.get(name)?)
    }

    pub(crate) fn wrapper(&self, name: &str) -> Option<&Wrapper> {
        self.wrappers.iter().find(|wrapper| wrapper.names.has(name))
    }

    /// Whether an option, given alone, only asks a program for help or for its version.
    pub(crate) fn only_informs(&self, program: &str, option: &str) -> bool {
        matches!(option, "--help" | "--version")
            || self.version_options.get(option).is_some_and(|programs| programs.has(program))
    }

    /// Whether a command prints one harmless word, and nothing else.
    pub(crate) fn prints_a_word(&self, command: &[&str]) -> bool {
        self.prints_a_word.iter().any(|known| known.0 == command)
    }

    pub(crate) fn has_subcommands(&self, name: &str) -> bool {
        self.parents.contains(name)
    }

    pub(crate) fn may_launch(&self, program: &str) -> bool {
        self.launchers.contains(program)
    }

    /// Every program and subcommand, in order.
    #[cfg(test)]
    pub(crate) fn entries(&self) -> BTreeMap<&str, &Program> {
        self.by_name.iter().map(|(name, &position)| (name.as_str(), &self.programs[position])).collect()
    }

    /// Whether assigning a variable changes what programs do, though the line does not export it.
    pub(crate) fn steers_programs(&self, name: &str) -> bool {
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
    pub(crate) fn dangers_in(&self, name: &str) -> Vec<Does> {
        let NameWords { publish, send, discard, code, reveal, .. } = &self.words;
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
    pub(crate) fn is_drastic_tool(&self, name: &str) -> bool {
        let NameWords { publish, discard, code, .. } = &self.words;
        parts_of(name).iter().any(|part| [publish, discard, code].iter().any(|list| list.has(part)))
    }

    pub(crate) fn is_a_build_task(&self, name: &str) -> bool {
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
