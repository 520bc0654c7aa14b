//! One request, or one use of a token, in a batch.

use tokio::sync::oneshot;

use super::spend::TokenUse;
use crate::model::PermissionId;
use crate::server::permission::prepared::PreparedRequest;
use crate::server::store;

/// Work for a batch, which fills in its outcome and hands it back.
pub(super) enum Job {
    Request(Box<PreparedRequest>, Reply<PreparedRequest>),
    TokenUse(Box<TokenUse>, Reply<TokenUse>),
}

/// Takes a job's work back to its caller.
pub(super) type Reply<T> = oneshot::Sender<store::Result<Box<T>>>;

/// What a job must have to itself, among all batches on all nodes. An `Idempotency-Key` needs no lock, since the
/// database refuses to store one twice.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum LockKey {
    Agent(String),
    Permission(PermissionId),
}

impl Job {
    pub(super) fn lock_key(&self) -> Option<LockKey> {
        match self {
            Self::Request(prepared, _) => (prepared.may_need_people() || prepared.seen.is_some())
                .then(|| LockKey::Agent(prepared.draft.agent_id.clone())),
            Self::TokenUse(token_use, _) => token_use.id.map(LockKey::Permission),
        }
    }

    /// The agent and its `Idempotency-Key`, if it sent one.
    pub(super) fn idempotency_key(&self) -> Option<(&str, &str)> {
        let Self::Request(prepared, _) = self else { return None };
        Some((&prepared.draft.agent_id, prepared.options.idempotency_key.as_deref()?))
    }

    /// Roughly what it writes, in bytes.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Request(prepared, _) => 2 * prepared.draft.request.text().len(),
            Self::TokenUse(token_use, _) => token_use.size(),
        }
    }

    pub(super) fn is_abandoned(&self) -> bool {
        match self {
            Self::Request(_, reply) => reply.is_closed(),
            Self::TokenUse(_, reply) => reply.is_closed(),
        }
    }

    /// Hands the work back, unless the caller has hung up.
    pub(super) fn finish(self, committed: store::Result<()>) {
        match self {
            Self::Request(prepared, reply) => drop(reply.send(committed.map(|()| prepared))),
            Self::TokenUse(token_use, reply) => drop(reply.send(committed.map(|()| token_use))),
        }
    }
}
