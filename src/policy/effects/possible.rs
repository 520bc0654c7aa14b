//! What else a command may be, beyond the effects that it is taken to have.
//!
//! Only restrictive policies look here, and what they find is a doubt. So nothing in it can approve a command.

use std::collections::BTreeSet;

use strum::VariantArray as _;

use super::{Does, Effect};
use crate::policy::paths;
use crate::policy::shell::WORK_FOR_A_WORD;

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::policy) struct Possible {
    /// Other names for the command, such as `acmectl deploy` for `./bin/acmectl deploy`.
    pub(in crate::policy) names: BTreeSet<String>,
    /// Starts of its name that a computed word goes on from, such as `git ` for `git $VERB`.
    pub(in crate::policy) name_starts: BTreeSet<String>,
    pub(in crate::policy) does: BTreeSet<Does>,
    /// The effects that it has if its words are read in another way. These have none of their own.
    pub(in crate::policy) effects: Vec<Effect>,
}

impl Possible {
    pub(super) const NONE: Self = Self {
        names: BTreeSet::new(),
        name_starts: BTreeSet::new(),
        does: BTreeSet::new(),
        effects: Vec::new(),
    };

    /// Whether `command` or `does` may have another value.
    pub(in crate::policy) fn has_values(&self) -> bool {
        !(self.names.is_empty() && self.name_starts.is_empty() && self.does.is_empty())
    }

    /// What keeping a copy costs.
    pub(super) fn work(&self) -> usize {
        let names = self.names.iter().chain(&self.name_starts).map(|name| name.len() + WORK_FOR_A_WORD);
        names.chain(self.effects.iter().map(Effect::work)).sum()
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.names.extend(other.names);
        self.name_starts.extend(other.name_starts);
        self.does.extend(other.does);
        self.effects.extend(other.effects);
    }

    /// Takes in the effects of another reading.
    pub(super) fn add_effects(&mut self, effects: Vec<Effect>) {
        for mut effect in effects {
            self.effects.append(&mut effect.possible.effects);
            if effect.is_command() {
                self.names.insert(effect.name.clone());
                self.does.extend(effect.does);
                self.merge(effect.possible.clone());
            }
            self.effects.push(effect);
        }
    }

    /// Notes that a computed word chooses the subcommand, task or script that follows `name`.
    pub(super) fn add_any_subcommand(&mut self, name: &str) {
        self.name_starts.insert(format!("{name} "));
        self.does.extend(Does::VARIANTS.iter().filter(|does| does.is_command()));
    }
}

/// The ways to write a program or script: as it is, by its path, and by its bare name in either case.
pub(super) fn spellings(file: &str, folder: Option<&str>) -> BTreeSet<String> {
    let mut spellings = BTreeSet::from([file.to_owned(), bare_name(file).to_owned()]);
    spellings.insert(bare_name(file).to_ascii_lowercase());
    if let Some(path) = paths::absolute(file, folder).filter(|_| file.contains(['/', '.'])) {
        if let Some(inner) = folder.and_then(|folder| path.strip_prefix(folder)?.strip_prefix('/')) {
            spellings.extend([inner.to_owned(), format!("./{inner}")]);
        }
        spellings.insert(path);
    }
    spellings
}

/// A program's name without its folder, or the version in `tool@2` or `tool==2`.
pub(super) fn bare_name(file: &str) -> &str {
    let name = file.rsplit('/').next().unwrap_or(file);
    name.split(['@', '=']).next().filter(|name| !name.is_empty()).unwrap_or(name)
}
