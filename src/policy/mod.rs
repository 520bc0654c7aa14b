//! The policy engine: text in, decision out.

mod shell;

pub use crate::model::{InvalidRequest, Request};
