//! What every other stage is made of: three-valued truth, the value of a field, the spellings of paths and hosts,
//! and the budget of work.

mod case;
mod field_value;
mod hosts;
pub(super) mod paths;
pub(super) mod truth;
mod work;

pub(super) use case::fold_case;
pub(super) use field_value::{FieldValue, Gathered, Length};
pub(super) use hosts::{canonical_host, host_of};
pub(crate) use paths::MAX_PATH_BYTES;
pub(super) use paths::ResolvedPath;
pub(super) use truth::{Truth, Unknown};
pub(crate) use work::Work;
pub(super) use work::cost;
