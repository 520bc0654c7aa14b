//! A request as policies see it: the fields that they can name, the facts that the server adds, and the parts and
//! effects that are decided one by one.

mod facts;
mod field;
mod lookup;
pub(super) mod split;
mod unseen_body;

pub use facts::Facts;
pub(super) use facts::WEEKDAYS;
pub(super) use field::{FieldPath, Origin};
pub(super) use lookup::Subject;
