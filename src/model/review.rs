//! The part of a permission that involves people: who may decide, and how they voted.
//!
//! A review is stored as JSON, so a new field needs a default.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Channel;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Review {
    /// Names and groups. Empty means every approver.
    pub approvers: Vec<String>,
    /// `None` means every channel.
    pub channels: Option<Vec<Channel>>,
    pub quorum: u32,
    pub escalation: Option<PlannedEscalation>,
    /// The longest standing approval that may be given, in seconds.
    pub remember_seconds: Option<u64>,
    /// The deciding policy's description and fingerprint when the request was made.
    pub description: Option<String>,
    pub policy_fingerprint: String,
    /// Whether a person has granted less than the policy would.
    pub narrowed: bool,
    pub votes: Vec<Vote>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PlannedEscalation {
    pub at: Timestamp,
    pub to: Vec<String>,
    pub done: bool,
}

impl Review {
    /// Stands for every approver among [`Self::audiences`]. No name can be spelled this way.
    pub(crate) const EVERYONE: &str = "*";

    /// The names and groups that may decide now.
    pub(crate) fn audiences(&self) -> impl Iterator<Item = &str> {
        let escalated =
            self.escalation.iter().filter(|escalation| escalation.done).flat_map(|escalation| &escalation.to);
        let everyone = self.approvers.is_empty().then_some(Self::EVERYONE);
        self.approvers.iter().chain(escalated).map(String::as_str).chain(everyone)
    }

    pub(crate) fn uses_channel(&self, channel: Channel) -> bool {
        self.channels.as_ref().is_none_or(|channels| channels.contains(&channel))
    }

    pub(crate) fn approvals(&self) -> impl Iterator<Item = &Vote> {
        self.votes.iter().filter(|vote| vote.verdict == Verdict::Approve)
    }

    pub(crate) fn denial(&self) -> Option<&Vote> {
        self.votes.iter().find(|vote| vote.verdict == Verdict::Deny)
    }

    /// Each name holds one vote, however many keys or channels it has. A later one replaces it.
    pub(crate) fn cast(&mut self, vote: Vote) {
        self.votes.retain(|earlier| earlier.approver != vote.approver);
        self.votes.push(vote);
    }

    pub(crate) fn has_quorum(&self) -> bool {
        self.approvals().count() >= self.quorum as usize
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Vote {
    pub approver: String,
    pub verdict: Verdict,
    pub via: Via,
    pub reason: Option<String>,
    /// For how long the approver asked that this be remembered.
    pub remember_seconds: Option<u64>,
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Verdict {
    Approve,
    Deny,
}

/// How a vote arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Via {
    Api,
    Web,
    Telegram,
    Email,
    Webhook,
}
