//! Who is calling.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

pub(crate) type Labels = BTreeMap<String, String>;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum, strum::Display, strum::EnumString,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Role {
    /// Asks for permission and spends its own tokens
    Agent,
    /// Decides the requests routed to its name
    Approver,
    /// Verifies and spends the tokens presented to it
    Service,
    /// Reads everything, evaluates, denies and revokes
    Admin,
}

/// Someone who has proved who they are, by a key or through a channel.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Actor {
    pub name: String,
    pub role: Role,
    pub labels: Labels,
}

impl Actor {
    pub(crate) fn approver(name: &str) -> Self {
        Self { name: name.to_owned(), role: Role::Approver, labels: Labels::new() }
    }

    /// Names appear in policies, messages and logs, so they are kept plain.
    pub(crate) fn check_name(name: &str) -> Result<(), String> {
        let is_plain = |character: char| character.is_alphanumeric() || "-_.@+".contains(character);
        if (1..=100).contains(&name.chars().count()) && name.chars().all(is_plain) {
            return Ok(());
        }
        Err(format!("`{}` is not a valid name; use 1 to 100 letters, digits or `-_.@+`", name.escape_debug()))
    }
}

/// What is known of an API key. The key itself is never kept.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Key {
    pub id: String,
    #[serde(flatten)]
    pub holder: Actor,
    pub created_at: Timestamp,
    pub revoked_at: Option<Timestamp>,
}
