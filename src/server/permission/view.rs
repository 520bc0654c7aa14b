//! A permission as JSON, for the API and for webhooks.

use jiff::Timestamp;
use serde::Serialize;

use crate::model::{
    Delivery, Doubt, Object, Observation, Permission, PermissionId, RememberOptionView, Review, Status,
    Tally, Vote,
};
use crate::policy::{WantedReport, scope};

/// A request and what became of it.
#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = Permission)]
pub(crate) struct PermissionView<'a> {
    id: PermissionId,
    status: Status,
    agent_id: &'a str,
    action: &'a str,
    resource: Option<&'a str>,
    /// What is granted, or would be.
    #[schema(value_type = Object)]
    scope: &'a Object,
    /// The keys in which `scope` differs from the requested one, as dotted paths.
    changed_keys: Vec<String>,
    /// Present if every use of the token must state the whole grant.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    exact: bool,
    #[schema(value_type = Object)]
    context: &'a Object,
    /// Everything that the agent asked with.
    #[schema(value_type = Object)]
    request: &'a Object,
    /// The policy that matched; null for the default denial.
    policy: Option<&'a str>,
    policy_revision: &'a str,
    reason: &'a str,
    doubts: &'a [Doubt],
    /// What policies with `observe: true` would have done, if any.
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    #[schema(required = false)]
    observed: &'a [Observation],
    /// The people who decided; null if a policy or the clock did.
    decided_by: Option<&'a str>,
    #[schema(value_type = String, format = DateTime)]
    created_at: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    decided_at: Option<Timestamp>,
    /// While pending, the deadline for a decision. Once approved, the end of the token.
    #[schema(value_type = Option<String>, format = DateTime)]
    expires_at: Option<Timestamp>,
    /// How long the token lasts from the approval, or would.
    ttl_seconds: u64,
    /// How often it may be used.
    max_uses: u32,
    /// While approved, and only for the agent that asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
    /// Once approved: what a live policy could read of the call's result. If absent, nothing needs reporting.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub report: Option<WantedReport>,
    /// While approved.
    #[serde(skip_serializing_if = "Option::is_none")]
    uses_remaining: Option<u32>,
    /// While pending. It asks for sign-in, and grants nothing by itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    approval_url: Option<String>,
    /// While pending.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deliveries: Option<Vec<Delivery>>,
    /// What the agent sent as `Sayso-Purpose`.
    #[serde(skip_serializing_if = "Option::is_none")]
    purpose: Option<&'a str>,
    /// While pending: what an approver can remember, narrowest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    remember_options: Option<Vec<RememberOptionView<'a>>>,
    /// How many people must approve, at the least, if the request was put to people.
    #[serde(skip_serializing_if = "Option::is_none")]
    quorum: Option<u32>,
    /// What each policy that asks for people demands. All must be met.
    #[serde(skip_serializing_if = "Option::is_none")]
    requirements: Option<Vec<Tally>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    votes: Option<&'a [Vote]>,
}

impl<'a> PermissionView<'a> {
    /// The view without the token and the deliveries.
    pub(crate) fn new(permission: &'a Permission, base_url: &str) -> Self {
        let Permission { id, status, request, review, .. } = permission;
        Self {
            id: *id,
            status: *status,
            agent_id: &permission.agent_id,
            action: request.action(),
            resource: request.resource(),
            scope: &permission.scope,
            changed_keys: scope::changed_keys(request.scope(), &permission.scope),
            exact: permission.attributes.exact,
            context: request.context(),
            request: request.fields(),
            policy: permission.policy.as_deref(),
            policy_revision: &permission.policy_revision,
            reason: &permission.reason,
            doubts: &permission.doubts,
            observed: &permission.attributes.observed,
            decided_by: permission.decided_by.as_deref(),
            created_at: permission.created_at,
            decided_at: permission.decided_at,
            expires_at: permission.expires_at,
            ttl_seconds: permission.ttl.as_secs(),
            max_uses: permission.max_uses,
            token: None,
            report: None,
            uses_remaining: (*status == Status::Approved).then(|| permission.uses_remaining()),
            approval_url: (*status == Status::Pending).then(|| approval_url(base_url, *id)),
            deliveries: None,
            purpose: permission.attributes.purpose.as_deref(),
            remember_options: review
                .as_ref()
                .filter(|_| *status == Status::Pending)
                .map(Review::remember_options),
            quorum: review.iter().flat_map(Review::requirements).map(|requirement| requirement.quorum).max(),
            requirements: review.as_ref().map(Review::tallies),
            votes: review.as_ref().map(|review| review.votes.as_slice()),
        }
    }
}

/// The request's page in the web inbox.
pub(crate) fn approval_url(base_url: &str, id: PermissionId) -> String {
    format!("{base_url}/requests/{id}")
}
