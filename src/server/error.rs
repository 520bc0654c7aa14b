//! Why the server did not do what it was asked. `http::problem` gives each cause its status and code.

use crate::model::{Actor, Pause, Role, Status};
use crate::server::store::StoreError;

pub(crate) type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("no such {0}")]
    NotFound(&'static str),
    #[error("{0}")]
    Forbidden(String),
    #[error("the key has been revoked")]
    KeyRevoked,
    #[error("{0}; resume it before approving")]
    Paused(Pause),
    #[error("the permission is already {0}")]
    Settled(Status),
    #[error("the request is still pending, so there is no token to revoke; deny or cancel it instead")]
    StillPending,
    #[error("an approver can grant the same or less, never more or anything else: {0}")]
    ScopeWider(String),
    #[error("the policies refuse the narrowed request: {0}")]
    ScopeDenied(String),
    #[error("someone changed this request after it was shown to you; look at it again")]
    ScopeChanged,
    #[error("{0}")]
    CannotRemember(String),
    #[error("the reason is longer than {0} characters")]
    ReasonTooLong(usize),
    #[error("this request needs a person, and `defer` says not to ask one")]
    Deferred,
    #[error("this `Idempotency-Key` was first sent with another request")]
    IdempotencyConflict,
    #[error(
        "this agent is at `limits.pending_per_agent`, which is {0} and counts requests cancelled in the last minute"
    )]
    TooManyPending(u32),
    #[error("the conversation has moved on, and there is a new reason to ask; look at the request again")]
    NewReasons,
    #[error("nobody has spent this grant, so there is no result to report")]
    NotSpent,
    #[error("another result has been reported for this call")]
    ResultConflict,
    /// The caller decides again. With `approval_is_no_answer`, the approval that it set aside counts as an event.
    #[error("other calls keep changing this conversation's past; try again shortly")]
    PastChanged { approval_is_no_answer: bool },
    #[error("too many large requests are waiting to be decided; try again shortly")]
    TooMuchWork,
    #[error("this would pass the {0} bytes that `limits.stored_bytes_per_day` lets an agent store")]
    StorageSpent(u32),
    #[error("too many callers are waiting on this node; try again shortly")]
    TooManyWaiters,
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Refuses an actor who has none of these roles. `purpose` completes "cannot".
pub(crate) fn require_role(actor: &Actor, roles: &[Role], purpose: &str) -> Result<()> {
    if roles.contains(&actor.role) {
        return Ok(());
    }
    let roles: Vec<String> = roles.iter().map(Role::to_string).collect();
    Err(Error::Forbidden(format!(
        "a key with the role `{}` cannot {purpose}; that takes `{}`",
        actor.role,
        roles.join("` or `")
    )))
}
