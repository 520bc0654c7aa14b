//! The words for what an effect does.

use serde::Deserialize;
use strum::{IntoStaticStr, VariantArray};

/// What an effect does. A command has each of `Admin` to `Reveal` that applies, or else the last of the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, IntoStaticStr, VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Does {
    /// A command that does nothing beyond its other effects.
    Utility,
    Git,
    Build,
    Install,
    Script,
    Program,
    Admin,
    Discard,
    Send,
    Code,
    Reveal,
    List,
    Read,
    Write,
    Delete,
    /// A path that is handed to a program, which may do anything with it.
    Use,
    Fetch,
    Set,
    Expand,
    Call,
}

impl Does {
    pub(crate) fn is_command(self) -> bool {
        self < Self::List
    }
}
