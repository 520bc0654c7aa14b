//! Lets requests that a policy settles at once share commits.
//!
//! A writer takes whatever has queued up and never waits for more, so a lone request pays for one
//! commit and a crowd pays for one between them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::store::{self, Conn, SettledRows, Store, StoreError};

const QUEUE_LENGTH: usize = 4_096;
/// Keeps a batch of large requests well within one statement's time.
const BATCH_BYTES: usize = 4 << 20;
const PATIENCE: Duration = Duration::from_secs(10);
/// After this the pool takes the connection back, and checks it before its next use.
const KEEP_CONNECTION: Duration = Duration::from_millis(250);
/// With two, PostgreSQL works on one batch while it syncs the other.
const POSTGRES_WRITERS: usize = 2;
/// A commit costs about as much as ten rows, so a smaller batch is left to follow the one under way.
const WORTH_OVERLAPPING: usize = 24;

struct Job {
    rows: SettledRows,
    done: oneshot::Sender<store::Result<()>>,
}

pub(super) struct Batches {
    queue: Arc<Queue>,
    /// The writers stop when this is dropped.
    _writers: JoinSet<()>,
}

impl Batches {
    pub(super) fn start(store: &Store) -> Self {
        let queue: Arc<Queue> = Arc::default();
        let writer = |_| Writer { store: store.clone(), queue: Arc::clone(&queue), kept: None }.run();
        let writers = if store.is_postgres() { POSTGRES_WRITERS } else { 1 };
        Self { _writers: (0..writers).map(writer).collect(), queue }
    }

    /// Returns once the rows are durable.
    pub(super) async fn commit(&self, rows: SettledRows) -> store::Result<()> {
        let (done, outcome) = oneshot::channel();
        self.queue.push(Job { rows, done })?;
        timeout(PATIENCE, outcome).await.map_err(|_| StoreError::TimedOut)?.map_err(|_| StoreError::Busy)?
    }
}

#[derive(Default)]
struct Queue {
    state: Mutex<State>,
    ready: Notify,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    under_way: usize,
}

impl State {
    fn is_ready(&self) -> bool {
        self.jobs.len() >= if self.under_way == 0 { 1 } else { WORTH_OVERLAPPING }
    }
}

impl Queue {
    fn push(&self, job: Job) -> store::Result<()> {
        let mut state = self.state();
        if state.jobs.len() >= QUEUE_LENGTH {
            return Err(StoreError::Busy);
        }
        state.jobs.push_back(job);
        self.call_writer(state);
        Ok(())
    }

    fn take(self: &Arc<Self>, most: usize) -> Option<(Vec<Job>, UnderWay)> {
        let mut state = Some(self.state()).filter(|state| state.is_ready())?;
        let (mut batch, mut bytes): (Vec<Job>, usize) = (Vec::with_capacity(state.jobs.len().min(most)), 0);
        while batch.len() < most
            && bytes < BATCH_BYTES
            && let Some(job) = state.jobs.pop_front()
        {
            // The caller may have hung up.
            if !job.done.is_closed() {
                bytes += job.rows.size();
                batch.push(job);
            }
        }
        if batch.is_empty() {
            return None;
        }
        state.under_way += 1;
        self.call_writer(state);
        Some((batch, UnderWay(Arc::clone(self))))
    }

    fn call_writer(&self, state: MutexGuard<'_, State>) {
        let is_ready = state.is_ready();
        drop(state);
        if is_ready {
            // The writer that rested last is the likelier to have its connection.
            self.ready.notify_last();
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Counts a batch as under way until it is dropped.
struct UnderWay(Arc<Queue>);

impl Drop for UnderWay {
    fn drop(&mut self) {
        self.0.state().under_way -= 1;
    }
}

struct Writer {
    store: Store,
    queue: Arc<Queue>,
    /// Giving a connection back to the pool costs a round trip.
    kept: Option<Conn>,
}

impl Writer {
    async fn run(mut self) {
        loop {
            let (batch, _under_way) = self.next_batch().await;
            let outcome = self.write(&batch.iter().map(|job| &job.rows).collect::<Vec<&SettledRows>>()).await;
            // One row that the database refuses must not take the others with it.
            let retry_singly = batch.len() > 1 && outcome.as_ref().is_err_and(StoreError::is_refusal);
            for Job { rows, done } in batch {
                let outcome = if retry_singly && !done.is_closed() {
                    self.write(&[&rows]).await
                } else {
                    outcome.clone()
                };
                // The caller may have hung up.
                let _ = done.send(outcome);
            }
        }
    }

    async fn write(&mut self, rows: &[&SettledRows]) -> store::Result<()> {
        let mut conn = match self.kept.take() {
            Some(conn) => conn,
            None => self.store.write().await?,
        };
        conn.commit_settled(rows).await?;
        // SQLite's one writing connection is needed by others.
        self.kept = self.store.is_postgres().then_some(conn);
        Ok(())
    }

    async fn next_batch(&mut self) -> (Vec<Job>, UnderWay) {
        loop {
            if let Some(batch) = self.queue.take(self.store.settled_per_commit()) {
                return batch;
            }
            let called = self.queue.ready.notified();
            if self.kept.is_none() {
                called.await;
            } else if timeout(KEEP_CONNECTION, called).await.is_err() {
                self.kept = None;
            }
        }
    }
}
