//! A request as policies see it: the fields that they can name, the facts that the server adds, its conversation's past, and the parts and
//! effects that are decided one by one.

mod event;
mod facts;
mod field;
mod lookup;
mod past;
pub(super) mod split;
mod unseen_body;

pub(crate) use event::{Content, PastEvent, Report, Reporter, USER_MESSAGE};
pub use facts::Facts;
pub(super) use facts::WEEKDAYS;
pub(super) use field::{FieldPath, Origin, PathStep, child};
pub(super) use lookup::Subject;
pub(crate) use past::{Fact, Past};
