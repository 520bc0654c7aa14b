//! Plain types that every other module shares.

mod decision;
mod delivery;
mod digest;
pub(crate) mod duration;
pub(crate) mod encoding;
pub(crate) mod json;
mod key_order;
mod number;
pub(crate) mod parts;
#[cfg(feature = "server")]
mod records;
mod request;
pub(crate) mod text;
mod value;

pub use decision::Action;
pub(crate) use decision::{Doubt, Observation};
pub(crate) use delivery::{Address, Channel, Delivery, DeliveryState};
pub(crate) use digest::{Digest, digest, length_prefix, short_hash};
pub(crate) use key_order::KeyOrder;
pub(crate) use number::Number;
pub(crate) use parts::{MAX_PARTS, PARTS_KEY};
#[cfg(feature = "server")]
pub(crate) use records::*;
pub use request::{InvalidRequest, Request};
pub(crate) use request::{SMALL_BYTES, StandardField};
pub(crate) use value::{Object, Value};
