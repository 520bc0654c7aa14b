//! Reads typed values from YAML files, and reports each fault with its place. It knows nothing of what a policy
//! means.

mod diagnostic;
mod escapes;
mod keyword;
mod node;
mod parse;
mod reader;
mod source;

pub use diagnostic::LoadError;
pub(super) use diagnostic::sort_and_dedup;
pub(crate) use diagnostic::{Diagnostic, render};
pub(super) use keyword::{Fields, Keyword, is_spelling_of};
pub(super) use node::{Entry, Node, Quoting, Shape};
pub(super) use reader::Reader;
pub(crate) use source::MAX_FILE_BYTES;
pub use source::Source;
pub(super) use source::Span;
