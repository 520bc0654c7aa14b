//! What the audit trail records.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::model::PermissionId;

// `tt`, because utoipa does not see a name that is passed as a `literal`.
macro_rules! events {
    ($($variant:ident = $name:tt,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
        #[derive(strum::Display, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
        pub(crate) enum Event {
            $(#[serde(rename = $name)] #[strum(serialize = $name)] $variant,)*
        }
    };
}

events! {
    Requested = "permission.requested",
    Joined = "permission.joined",
    Escalated = "permission.escalated",
    Approved = "permission.approved",
    Denied = "permission.denied",
    Expired = "permission.expired",
    Cancelled = "permission.cancelled",
    Revoked = "permission.revoked",
    Voted = "vote.cast",
    VoteRefused = "vote.refused",
    VoteWithdrawn = "vote.withdrawn",
    TokenUsed = "token.used",
    TokenRefused = "token.refused",
    ResultReported = "result.reported",
    MessageReported = "message.reported",
    GapReported = "gap.reported",
    StandingCreated = "standing.created",
    StandingRevoked = "standing.revoked",
    KeyCreated = "key.created",
    KeyRevoked = "key.revoked",
    ApproverRevoked = "approver.revoked",
    SignedIn = "session.started",
    SignInRefused = "session.refused",
    SignedOut = "session.ended",
    Paused = "agent.paused",
    Resumed = "agent.resumed",
    PoliciesLoaded = "policies.loaded",
    SecretRotated = "secret.rotated",
}

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub(crate) struct AuditRecord {
    /// The record's place in the trail. Numbers may be skipped.
    pub seq: i64,
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
    pub event: Event,
    /// A key's name, an approver, `(server)` or `(command line)`.
    pub actor: String,
    pub permission_id: Option<PermissionId>,
    pub agent_id: Option<String>,
    pub action: Option<String>,
    #[schema(value_type = Object)]
    pub detail: Box<RawValue>,
    /// What the agent sent, on `permission.requested`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub request: Option<crate::model::Value>,
}
