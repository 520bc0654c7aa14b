//! What the server stores. The engine needs none of it.

mod audit;
pub(crate) mod claims;
mod conversation;
mod id;
mod key;
mod pause;
mod permission;
mod review;
mod standing;

pub(crate) use audit::{AuditRecord, Event};
pub(crate) use conversation::ConversationId;
pub(crate) use id::{MessageId, PermissionId, StandingId};
pub(crate) use key::{Actor, Key, KeyKind, Labels, Member, Role};
pub(crate) use pause::Pause;
pub(crate) use permission::{Permission, PermissionAttributes, Status, describe_token};
pub(crate) use review::{
    PlannedEscalation, RememberOptionView, Requirement, Review, Tally, Verdict, Via, Vote,
};
pub(crate) use standing::{CoveredKind, StandingApproval, StoredRememberOption};
