//! A request together with what became of it.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::model::{Action, Actor, Doubt, Labels, Object, Observation, PermissionId, Request, Review, Role};

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    utoipa::ToSchema,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Status {
    Pending,
    Approved,
    Denied,
    Expired,
    Cancelled,
    Used,
    Revoked,
}

impl Status {
    /// Whether the permission can still change.
    pub(crate) fn is_live(self) -> bool {
        matches!(self, Self::Pending | Self::Approved)
    }
}

/// A request, its decision and, once it is approved, its token.
#[derive(Clone, Debug)]
pub(crate) struct Permission {
    pub id: PermissionId,
    pub status: Status,
    pub agent_id: String,
    /// The agent's labels when it asked.
    pub labels: Labels,
    pub request: Request,
    /// What the policies said, before budgets, standing approvals and people.
    pub decision: Action,
    pub policy: Option<String>,
    pub policy_revision: String,
    pub reason: String,
    pub doubts: Vec<Doubt>,
    /// What is granted, or would be.
    pub scope: Object,
    /// The token's lifetime, counted from the approval.
    pub ttl: Duration,
    pub max_uses: u32,
    pub uses: u32,
    pub attributes: PermissionAttributes,
    /// Present if the request was put to people.
    pub review: Option<Review>,
    /// The people who settled it; none if a policy or the clock did.
    pub decided_by: Option<String>,
    pub created_at: Timestamp,
    pub decided_at: Option<Timestamp>,
    /// While pending, the deadline for a decision. Once approved, the end of the token.
    pub expires_at: Option<Timestamp>,
}

/// What only some permissions have. It is stored as JSON, and not at all if it is the default.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct PermissionAttributes {
    /// Whether every use of the token must state the whole grant.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub exact: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub observed: Vec<Observation>,
    /// Why, in the agent's words. It is kept apart from the request, so that a retry may word it anew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub purpose: Option<String>,
    /// Whether it was denied because its agent was paused.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub paused: bool,
    /// Whether a workload asked.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub by_workload: bool,
    /// Whether its notification is the one that says that its agent is flooding people.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub tells_of_a_flood: bool,
    /// If some of its parts were dropped from the grant, the places of those that are left.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kept_parts: Option<Vec<usize>>,
}

impl Permission {
    /// The agent that asked.
    pub(crate) fn holder(&self) -> Actor {
        let (labels, is_workload) = (self.labels.clone(), self.attributes.by_workload);
        Actor { labels, is_workload, ..Actor::new(&self.agent_id, Role::Agent) }
    }

    /// Whether this is the agent that asked. Where either is a workload, the name alone does not say.
    pub(crate) fn is_held_by(&self, agent: &Actor) -> bool {
        let goes_by_labels = self.attributes.by_workload || agent.is_workload;
        agent.name == self.agent_id && (!goes_by_labels || agent.labels == self.labels)
    }

    /// Whether its time is up although it is not yet marked expired.
    pub(crate) fn is_overdue(&self, now: Timestamp) -> bool {
        self.status.is_live() && self.expires_at.is_some_and(|deadline| deadline <= now)
    }

    pub(crate) fn uses_remaining(&self) -> u32 {
        if self.status == Status::Approved { self.max_uses.saturating_sub(self.uses) } else { 0 }
    }

    /// How the request was answered, whatever has since become of its token.
    pub(crate) fn outcome(&self) -> Status {
        match self.status {
            Status::Used | Status::Revoked => Status::Approved,
            Status::Expired if self.decided_at.is_some() => Status::Approved,
            status => status,
        }
    }

    pub(crate) fn approve(&mut self, now: Timestamp) {
        self.status = Status::Approved;
        self.decided_at = Some(now);
        self.expires_at = Some(now + self.ttl);
    }

    /// Ends a request with no token.
    pub(crate) fn close(&mut self, status: Status, reason: String, now: Timestamp) {
        self.status = status;
        self.reason = reason;
        self.decided_at = Some(now);
        self.expires_at = None;
    }
}

/// A token's limits in words, such as `good for 3 uses within 1h`.
pub(crate) fn describe_token(max_uses: u32, ttl: Duration) -> String {
    let noun = if max_uses == 1 { "use" } else { "uses" };
    format!("good for {max_uses} {noun} within {}", crate::model::duration::format(ttl))
}
