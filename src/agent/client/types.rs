//! The API's documents, as far as clients read them.

use std::ops::Deref;
use std::sync::Arc;

use jiff::Timestamp;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::ClientError;
use crate::model::{Object, Status, Tally, Value};

/// A parsed answer and its JSON text, which also has the fields that `T` leaves out. Clones share both.
#[derive(Clone)]
pub(crate) struct Document<T> {
    parsed: Arc<T>,
    text: Arc<str>,
}

impl<T: DeserializeOwned> Document<T> {
    pub(super) fn parse(text: &str) -> Result<Self, ClientError> {
        let parsed =
            serde_json::from_str(text).map_err(|error| ClientError::Unexpected(error.to_string()))?;
        Ok(Self { parsed: Arc::new(parsed), text: text.into() })
    }
}

impl<T> Document<T> {
    pub(crate) fn json(&self) -> &str {
        &self.text
    }
}

impl<T> Deref for Document<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.parsed
    }
}

#[derive(Deserialize)]
pub(crate) struct Page<T> {
    pub(crate) data: Vec<T>,
    pub(super) next_cursor: Option<String>,
}

#[derive(Clone, Deserialize)]
pub(crate) struct Permission {
    pub(crate) id: Uuid,
    pub(crate) status: Status,
    pub(crate) agent_id: String,
    pub(crate) action: String,
    pub(crate) resource: Option<String>,
    /// What is granted, or would be.
    pub(crate) scope: Object,
    /// The agent's whole request.
    pub(crate) request: Object,
    pub(crate) policy: Option<String>,
    pub(crate) reason: String,
    pub(crate) doubts: Vec<Doubt>,
    pub(crate) expires_at: Option<Timestamp>,
    pub(crate) ttl_seconds: Option<u64>,
    pub(crate) max_uses: Option<u32>,
    pub(crate) token: Option<String>,
    pub(crate) approval_url: Option<String>,
    pub(crate) purpose: Option<String>,
    #[serde(default)]
    pub(crate) requirements: Vec<Tally>,
    #[serde(default)]
    pub(crate) remember_options: Vec<RememberOption>,
    #[serde(default)]
    pub(crate) votes: Vec<IgnoredAny>,
    /// What a policy could read of a report of it: `result` or `outcome`.
    pub(crate) report: Option<String>,
}

/// The answer to a token's use.
#[derive(Deserialize)]
pub(crate) struct Spent {
    pub(crate) report: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Holder {
    pub(super) name: String,
    pub(super) role: String,
    pub(super) paused: Option<String>,
}

#[derive(Clone, Deserialize)]
pub(crate) struct RememberOption {
    pub(crate) id: String,
    pub(crate) covers: String,
    pub(crate) max_seconds: u64,
}

#[derive(Clone, Deserialize)]
pub(crate) struct Doubt {
    pub(crate) policy: String,
    pub(crate) field: String,
    pub(crate) cause: String,
}

impl Permission {
    /// How it came out and why. Most reasons start with the status: `denied by ops-lead: not today`.
    pub(crate) fn outcome(&self) -> String {
        let status = if self.status == Status::Used { Status::Approved } else { self.status }.to_string();
        if self.reason.starts_with(&status) {
            self.reason.clone()
        } else {
            format!("{status}: {}", self.reason)
        }
    }

    /// Where a person can decide it.
    pub(crate) fn whereabouts(&self) -> String {
        self.approval_url.clone().unwrap_or_else(|| format!("request {}", self.id))
    }
}

#[derive(Deserialize)]
pub(crate) struct StandingApproval {
    pub(crate) id: Uuid,
    pub(crate) agent_id: String,
    pub(crate) policy: Option<String>,
    pub(crate) action: String,
    pub(crate) resource: Option<String>,
    pub(crate) scope: Value,
    pub(crate) covers: Option<String>,
    pub(crate) granted_by: String,
    pub(crate) expires_at: Timestamp,
}

/// The body of a vote.
#[derive(Default, Serialize)]
pub(crate) struct Ballot {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) scope: Option<Object>,
    /// Seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) remember: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) covering: Option<String>,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct TokenUse<'a> {
    pub(crate) token: &'a str,
    pub(crate) action: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) resource: Option<&'a str>,
    pub(crate) scope: &'a Object,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) exact: bool,
    /// Goes to the audit trail.
    pub(crate) details: &'a Object,
}
