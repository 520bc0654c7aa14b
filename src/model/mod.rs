//! Plain types that every other module shares.

mod audit;
mod decision;
mod delivery;
mod digest;
pub(crate) mod duration;
pub(crate) mod encoding;
mod id;
pub(crate) mod json;
mod key;
mod number;
mod object;
mod order;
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
pub(crate) use digest::{Digest, digest, length_prefix};
pub(crate) use id::{PermissionId, StandingId};
pub(crate) use key::{Actor, Key, Labels, Role};
pub(crate) use number::Number;
pub(crate) use object::Object;
pub(crate) use order::Order;
pub(crate) use pause::Pause;
pub(crate) use permission::{Permission, Status, Terms, describe_token};
pub use request::{InvalidRequest, Request};
pub(crate) use request::{MAX_PARTS, StandardField};
pub(crate) use review::{Offer, PlannedEscalation, Requirement, Review, Tally, Verdict, Via, Vote};
pub(crate) use standing::{Coverage, RememberOption, StandingApproval};
pub(crate) use value::Value;
