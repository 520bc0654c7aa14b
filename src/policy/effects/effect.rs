//! One effect, and what else a command may be beyond the effects that it is taken to have.

use std::collections::BTreeSet;
use std::fmt;

use strum::{EnumString, IntoStaticStr, VariantArray};

use super::location::Location;
use crate::model::text::visible;
use crate::policy::programs::Does;
use crate::policy::shell::WORK_FOR_A_WORD;
use crate::policy::values::FieldValue;

/// What an effect costs beside its text. Each is compared with those before it.
const WORK_FOR_AN_EFFECT: usize = 256;

/// What policies can test under `effect`.
#[derive(Clone, Copy, Debug, PartialEq, EnumString, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum EffectField {
    Does,
    Path,
    Place,
    Subpath,
    Recursive,
    Command,
    Host,
    Name,
}

/// One thing that a request would do.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Effect {
    /// `None` for whatever a line does that cannot be read from it.
    pub(crate) does: Option<Does>,
    /// The file, or the folder in which a command runs.
    pub(crate) target: Target,
    /// It reaches everything below a folder, or everything that a wildcard finds.
    pub(crate) is_recursive: bool,
    /// A command's program and subcommand, or else a host, a variable or an action.
    pub(crate) name: String,
    pub(crate) other_readings: OtherReadings,
}

/// The place in the file system that an effect is about.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Target {
    None,
    Unclear,
    At(Location),
}

impl Effect {
    pub(super) const UNKNOWN: Self = Self {
        does: None,
        target: Target::Unclear,
        is_recursive: false,
        name: String::new(),
        other_readings: OtherReadings::NONE,
    };

    pub(super) fn named(does: Does, name: &str) -> Self {
        Self { does: Some(does), target: Target::None, name: name.to_owned(), ..Self::UNKNOWN }
    }

    pub(crate) fn is_command(&self) -> bool {
        self.does.is_some_and(Does::is_command)
    }

    /// What keeping it costs.
    pub(super) fn work(&self) -> usize {
        let paths = match &self.target {
            Target::At(location) => location.path.len() + location.subpath.len(),
            Target::None | Target::Unclear => 0,
        };
        WORK_FOR_AN_EFFECT + paths + self.name.len() + self.other_readings.work()
    }

    /// Whether the two differ only in what else they may be.
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        (self.does, &self.target, self.is_recursive, &self.name)
            == (other.does, &other.target, other.is_recursive, &other.name)
    }

    pub(crate) fn find(&self, field: EffectField) -> FieldValue<'_> {
        let Some(does) = self.does else {
            return FieldValue::Unclear("not to be read from the text of this command");
        };
        let name_if = |applies: bool| if applies { FieldValue::Text(&self.name) } else { FieldValue::Absent };
        match (field, &self.target) {
            (EffectField::Does, _) => FieldValue::Text(does.into()),
            (EffectField::Recursive, _) => FieldValue::Bool(self.is_recursive),
            (EffectField::Command, _) => name_if(self.is_command()),
            (EffectField::Host, _) => name_if(does == Does::Fetch),
            (EffectField::Name, _) => name_if(does > Does::Fetch),
            (_, Target::None) => FieldValue::Absent,
            (_, Target::Unclear) => FieldValue::Unclear("not known until the command runs"),
            (EffectField::Path, Target::At(location)) => FieldValue::Text(&location.path),
            (EffectField::Place, Target::At(location)) => FieldValue::Text(location.place.into()),
            (EffectField::Subpath, Target::At(location)) => FieldValue::Text(&location.subpath),
        }
    }
}

/// The effect in words, which read after "it would".
impl fmt::Display for Effect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(does) = self.does else { return formatter.write_str("do more than its text shows") };
        let quoted = |text: &str| {
            format!("`{}`", visible(&text.chars().take(200).collect::<String>()).replace('`', "'"))
        };
        let verb: &str = match does {
            _ if self.is_command() => "run",
            Does::Fetch => "fetch from",
            other => other.into(),
        };
        match &self.target {
            Target::At(location) if !self.is_command() => {
                write!(formatter, "{verb} {}", quoted(&location.path))
            }
            Target::Unclear if !self.is_command() => write!(formatter, "{verb} files that it does not name"),
            _ => write!(formatter, "{verb} {}", quoted(&self.name)),
        }
    }
}

/// What else a command may be. Only restrictive policies look here, and what they find is a doubt, so nothing in it
/// can approve a command.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct OtherReadings {
    /// Other names for the command, such as `acmectl deploy` for `./bin/acmectl deploy`.
    pub(crate) names: BTreeSet<String>,
    /// Starts of its name that a computed word goes on from, such as `git ` for `git $VERB`.
    pub(crate) name_starts: BTreeSet<String>,
    pub(crate) does: BTreeSet<Does>,
    /// The effects that it has if its words are read in another way. These have none of their own.
    pub(crate) effects: Vec<Effect>,
}

impl OtherReadings {
    pub(crate) const NONE: Self = Self {
        names: BTreeSet::new(),
        name_starts: BTreeSet::new(),
        does: BTreeSet::new(),
        effects: Vec::new(),
    };

    /// Whether `command` or `does` may have another value.
    pub(crate) fn has_values(&self) -> bool {
        !(self.names.is_empty() && self.name_starts.is_empty() && self.does.is_empty())
    }

    /// What keeping a copy costs.
    pub(crate) fn work(&self) -> usize {
        let names = self.names.iter().chain(&self.name_starts).map(|name| name.len() + WORK_FOR_A_WORD);
        names.chain(self.effects.iter().map(Effect::work)).sum()
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.names.extend(other.names);
        self.name_starts.extend(other.name_starts);
        self.does.extend(other.does);
        self.effects.extend(other.effects);
    }

    /// Takes in the effects of another reading.
    pub(crate) fn add_effects(&mut self, effects: Vec<Effect>) {
        for mut effect in effects {
            self.effects.append(&mut effect.other_readings.effects);
            if effect.is_command() {
                self.names.insert(effect.name.clone());
                self.does.extend(effect.does);
                self.merge(effect.other_readings.clone());
            }
            self.effects.push(effect);
        }
    }

    /// Notes that a computed word chooses the subcommand, task or script that follows `name`.
    pub(crate) fn add_any_subcommand(&mut self, name: &str) {
        self.name_starts.insert(format!("{name} "));
        self.does.extend(Does::VARIANTS.iter().filter(|does| does.is_command()));
    }
}
