//! The requests of one agent under one `context.session`.

use std::fmt;
use std::str::FromStr;

use crate::model::{Digest, Request, digest};

/// A hash of an agent's name and a session's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ConversationId(pub Digest);

impl ConversationId {
    pub(crate) fn new(agent: &str, session: &str) -> Self {
        Self(digest(&[b"conversation", agent.as_bytes(), session.as_bytes()]))
    }

    /// That of a request, if it has a session.
    pub(crate) fn of(agent: &str, request: &Request) -> Option<Self> {
        request.session().map(|session| Self::new(agent, session))
    }

    /// Stands for all of an agent's conversations together. No session's id is empty.
    pub(crate) fn all_of(agent: &str) -> Self {
        Self::new(agent, "")
    }
}

impl fmt::Display for ConversationId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&hex::encode(self.0))
    }
}

impl FromStr for ConversationId {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::FromHex::from_hex(text).map(Self)
    }
}
