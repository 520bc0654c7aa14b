//! What callers can do to a permission: the methods of [`Permissions`](super::Permissions), by stage.

mod deadlines;
mod evaluate;
mod read;
mod recheck;
mod report;
mod submit;
mod tokens;
mod vote;
mod withdraw;

pub(crate) use evaluate::{Circumstance, RealCall};
pub(crate) use report::{Kept, Said};
