//! The write path of every request and every use of a token. They share commits.
//!
//! A writer takes whatever has queued up and never waits for more, so a lone call pays for one
//! commit and a crowd pays for one between them.

mod admit;
mod job;
mod queue;
mod reads;
mod spend;
mod writer;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::timeout;

use self::job::{Job, Reply};
use self::queue::Queue;
use self::writer::Writer;
use super::prepared::PreparedRequest;
use super::rules::tokens::TokenCheck;
use super::waiters::Waiters;
use crate::server::pause::Pauses;
use crate::server::store::{self, StoreError};

pub(super) use admit::Admission;
pub(super) use spend::{TokenUse, UseDetail};

const COMMIT_TIMEOUT: Duration = Duration::from_secs(10);
/// With two, PostgreSQL works on one batch while it syncs the other.
const POSTGRES_WRITERS: usize = 2;

/// The queue of jobs, and the writers that commit them.
pub(super) struct Batches {
    queue: Arc<Queue>,
    /// The writers stop when this is dropped.
    _writers: JoinSet<()>,
}

impl Batches {
    pub(super) fn start(admission: Admission, pauses: Arc<Pauses>, waiters: Arc<Waiters>) -> Self {
        let (store, secret) = (admission.store.clone(), admission.secret.clone());
        let queue = Arc::new(Queue::new(store.requests_per_commit()));
        let writers = if store.is_postgres() { POSTGRES_WRITERS } else { 1 };
        let writer =
            Arc::new(Writer { store, secret, admission, pauses, waiters, queue: Arc::clone(&queue) });
        Self { _writers: (0..writers).map(|_| Arc::clone(&writer).run()).collect(), queue }
    }

    /// Queues a request, and hands it back with its outcome once that is durable.
    pub(super) async fn submit(&self, prepared: Box<PreparedRequest>) -> store::Result<Box<PreparedRequest>> {
        self.commit(Job::Request, prepared).await
    }

    /// Queues a use of a token, and says what came of it once that is durable.
    pub(super) async fn spend(&self, token_use: Box<TokenUse>) -> store::Result<TokenCheck> {
        Ok(self.commit(Job::TokenUse, token_use).await?.check)
    }

    async fn commit<T>(&self, job: fn(Box<T>, Reply<T>) -> Job, work: Box<T>) -> store::Result<Box<T>> {
        let (reply, outcome) = oneshot::channel();
        let queued = async {
            self.queue.push(job(work, reply)).await;
            outcome.await
        };
        timeout(COMMIT_TIMEOUT, queued)
            .await
            .map_err(|_| StoreError::TimedOut)?
            .map_err(|_| StoreError::Busy)?
    }
}
