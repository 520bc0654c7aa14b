//! How much a hook or the gateway reads, so that no peer can exhaust its memory.

use crate::model::{Value, json};

/// A call that needs permission is copied many times on its way to the server and back.
pub(super) const MAX_CALL_BYTES: usize = 8 << 20;

/// A message that is only relayed, such as a result with images, is hardly copied at all.
pub(super) const MAX_MESSAGE_BYTES: usize = 32 << 20;

/// The values in JSON from an agent, which is read into a tree.
pub(super) const MAX_VALUES: usize = 100_000;

/// The limit that some input is over.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum TooLarge {
    #[error("too large: it is over {} MiB", .0 >> 20)]
    Bytes(usize),
    #[error("too large: it has over {0} JSON values")]
    Values(usize),
    #[error("too large: it has a path of over {0} bytes")]
    Path(usize),
    #[error("too large: one of its size may name {0} files or addresses at most; split it")]
    Requests(usize),
}

/// Parses JSON of at most `most` values. The inner error says that it is malformed.
pub(super) fn parse(text: &str, most: usize) -> Result<Result<Value, json::JsonError>, TooLarge> {
    match json::parse_at_most(text, most) {
        Err(error) if error.is_too_large => Err(TooLarge::Values(most)),
        parsed => Ok(parsed),
    }
}
