//! The policy engine: text in, decision out.

pub use crate::model::{InvalidRequest, Request};
