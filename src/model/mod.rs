//! Plain types that every other module shares.

pub(crate) mod duration;
pub(crate) mod encoding;
pub(crate) mod json;
mod number;
mod request;
mod value;

pub(crate) use number::Number;
pub use request::{InvalidRequest, Request};
pub(crate) use value::{Object, Value};
