//! Plain types that every other module shares.

mod audit;
pub(crate) mod claims;
mod decision;
mod delivery;
mod digest;
pub(crate) mod duration;
pub(crate) mod encoding;
mod id;
pub(crate) mod json;
mod key;
mod key_order;
mod number;
pub(crate) mod parts;
mod pause;
mod permission;
mod request;
mod review;
mod standing;
pub(crate) mod text;
mod value;

pub(crate) use audit::{AuditRecord, Event};
pub use decision::Action;
pub(crate) use decision::{Doubt, Observation};
pub(crate) use delivery::{Address, Channel, Delivery, DeliveryState};
pub(crate) use digest::{Digest, digest, length_prefix, short_hash};
pub(crate) use id::{PermissionId, StandingId};
pub(crate) use key::{Actor, Key, KeyKind, Labels, Member, Role};
pub(crate) use key_order::KeyOrder;
pub(crate) use number::Number;
pub(crate) use parts::{MAX_PARTS, PARTS_KEY};
pub(crate) use pause::Pause;
pub(crate) use permission::{Permission, PermissionDetails, Status, describe_token};
pub(crate) use request::StandardField;
pub use request::{InvalidRequest, Request};
pub(crate) use review::{
    PlannedEscalation, RememberOptionView, Requirement, Review, Tally, Verdict, Via, Vote,
};
pub(crate) use standing::{CoveredKind, StandingApproval, StoredRememberOption};
pub(crate) use value::{Object, Value};

// TEMPORARY
pub(crate) use {
    CoveredKind as Coverage, KeyOrder as Order, PermissionDetails as Terms, RememberOptionView as Offer,
    StoredRememberOption as RememberOption,
};
