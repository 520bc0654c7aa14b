//! Who is calling.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

/// An agent's labels, which policies read as `agent.labels.*`.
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
    /// The groups that a single sign-on gives, beside those that the configuration gives the name.
    #[serde(skip)]
    pub groups: Vec<String>,
    /// A workload's labels come from its token, so others may have its name with other labels.
    #[serde(skip)]
    pub is_workload: bool,
}

/// A person, as far as it matters whether a policy names them.
#[derive(Clone, Copy)]
pub(crate) struct Member<'a> {
    pub name: &'a str,
    /// As in [`Actor::groups`].
    pub groups: &'a [String],
}

impl<'a> Member<'a> {
    pub(crate) fn named(name: &'a str) -> Self {
        Self { name, groups: &[] }
    }
}

impl Actor {
    pub(crate) fn new(name: &str, role: Role) -> Self {
        Self { name: name.to_owned(), role, labels: Labels::new(), groups: Vec::new(), is_workload: false }
    }

    pub(crate) fn approver(name: &str) -> Self {
        Self::new(name, Role::Approver)
    }

    pub(crate) fn member(&self) -> Member<'_> {
        Member { name: &self.name, groups: &self.groups }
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

/// How a key's holder proves who they are. One whom another system vouches for has a key that nobody holds, so
/// that sessions, tokens and revocation need know of nothing else. The kind is the start of the key's id.
#[derive(Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString)]
pub(crate) enum KeyKind {
    #[strum(serialize = "key")]
    Secret,
    #[strum(serialize = "workload")]
    Workload,
    #[strum(serialize = "sso")]
    SignOn,
}

impl Key {
    pub(crate) fn kind(&self) -> KeyKind {
        self.id.split_once('_').and_then(|(kind, _)| kind.parse().ok()).unwrap_or(KeyKind::Secret)
    }
}
