//! An admin's stop on one agent, or on all.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Pause {
    /// Null for every agent.
    pub agent: Option<String>,
    pub paused_by: String,
    pub reason: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub paused_at: Timestamp,
}

impl Pause {
    pub(crate) fn stops(&self, agent: &str) -> bool {
        self.agent.as_deref().is_none_or(|own| own == agent)
    }

    /// What is in force, in a sentence.
    pub(crate) fn describe(pauses: &[Self]) -> String {
        if pauses.is_empty() {
            "no agent is paused".to_owned()
        } else {
            pauses.iter().map(Self::to_string).collect::<Vec<String>>().join("; ")
        }
    }
}

impl fmt::Display for Pause {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.agent {
            Some(agent) => write!(formatter, "`{agent}` is paused by {}", self.paused_by)?,
            None => write!(formatter, "all agents are paused by {}", self.paused_by)?,
        }
        self.reason.iter().try_for_each(|reason| write!(formatter, ": {reason}"))
    }
}
