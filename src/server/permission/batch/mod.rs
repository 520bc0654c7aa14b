//! The write path of every request and every use of a token. They share commits.
//!
//! A writer takes whatever has queued up and never waits for more, so a lone call pays for one
//! commit and a crowd pays for one between them.

mod queue;
mod writer;

use std::sync::{Arc, Weak};
use std::time::Duration;

use queue::Queue;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::Permissions;
use super::spend::Use;
use super::submit::Ask;
use crate::model::PermissionId;
use crate::server::store::{self, Store, StoreError};

const COMMIT_TIMEOUT: Duration = Duration::from_secs(10);
/// With two, PostgreSQL works on one batch while it syncs the other.
const POSTGRES_WRITERS: usize = 2;

/// Work for a batch, which fills in its outcome and hands it back.
pub(super) enum Job {
    Ask(Box<Ask>, Reply<Ask>),
    Use(Box<Use>, Reply<Use>),
}

pub(super) struct Reply<Work>(oneshot::Sender<store::Result<Box<Work>>>);
pub(super) struct Answer<Work>(oneshot::Receiver<store::Result<Box<Work>>>);

impl<Work> Reply<Work> {
    pub(super) fn new() -> (Self, Answer<Work>) {
        let (sender, receiver) = oneshot::channel();
        (Self(sender), Answer(receiver))
    }

    fn send(self, outcome: store::Result<Box<Work>>) {
        // The caller may have hung up.
        let _ = self.0.send(outcome);
    }
}

/// What a job must have to itself, among all batches on all nodes. An `Idempotency-Key` needs no turn, since the
/// database refuses to store one twice.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Turn {
    Agent(String),
    Permission(PermissionId),
}

impl Job {
    fn turn(&self) -> Option<Turn> {
        match self {
            Self::Ask(ask, _) => ask.may_need_people().then(|| Turn::Agent(ask.draft.agent_id.clone())),
            Self::Use(spend, _) => spend.id.map(Turn::Permission),
        }
    }

    /// The agent and its `Idempotency-Key`, if it sent one.
    fn idempotency_key(&self) -> Option<(&str, &str)> {
        let Self::Ask(ask, _) = self else { return None };
        Some((&ask.draft.agent_id, ask.manner.idempotency_key.as_deref()?))
    }

    /// Roughly, in bytes.
    fn size(&self) -> usize {
        match self {
            Self::Ask(ask, _) => 2 * ask.draft.request.text().len(),
            Self::Use(spend, _) => spend.size(),
        }
    }

    fn is_abandoned(&self) -> bool {
        match self {
            Self::Ask(_, reply) => reply.0.is_closed(),
            Self::Use(_, reply) => reply.0.is_closed(),
        }
    }

    fn finish(self, committed: store::Result<()>) {
        match self {
            Self::Ask(ask, reply) => reply.send(committed.map(|()| ask)),
            Self::Use(spend, reply) => reply.send(committed.map(|()| spend)),
        }
    }
}

pub(super) struct Batches {
    queue: Arc<Queue>,
    /// The writers stop when this is dropped.
    _writers: JoinSet<()>,
}

impl Batches {
    pub(super) fn start(store: &Store, permissions: &Weak<Permissions>) -> Self {
        let queue = Arc::new(Queue::new(store.requests_per_commit()));
        let writer = |_| writer::run(Weak::clone(permissions), Arc::clone(&queue));
        let writers = if store.is_postgres() { POSTGRES_WRITERS } else { 1 };
        Self { _writers: (0..writers).map(writer).collect(), queue }
    }

    /// Returns the job's work once its outcome is durable.
    pub(super) async fn commit<Work>(&self, job: Job, answer: Answer<Work>) -> store::Result<Box<Work>> {
        let queued = async {
            self.queue.push(job).await;
            answer.0.await
        };
        timeout(COMMIT_TIMEOUT, queued)
            .await
            .map_err(|_| StoreError::TimedOut)?
            .map_err(|_| StoreError::Busy)?
    }
}
