//! Lets requests that a policy settles at once share commits.
//!
//! The writer takes whatever has queued up while it was busy and never waits for more, so a lone
//! request pays for one commit and a crowd pays for one between them.

use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use crate::store::{self, Conn, ROWS_PER_STATEMENT, SettledRows, Store, StoreError};

const QUEUE_LENGTH: usize = 4_096;
/// Keeps a batch of large requests well within one statement's time.
const BATCH_BYTES: usize = 4 << 20;
const PATIENCE: Duration = Duration::from_secs(10);
/// After this the pool takes the connection back, and checks it before its next use.
const KEEP_CONNECTION: Duration = Duration::from_millis(250);

struct Job {
    rows: SettledRows,
    bytes: usize,
    done: oneshot::Sender<store::Result<()>>,
}

pub(super) struct Batches {
    queue: mpsc::Sender<Job>,
}

impl Batches {
    /// The writer stops when this is dropped.
    pub(super) fn start(store: &Store) -> Self {
        let (queue, jobs) = mpsc::channel::<Job>(QUEUE_LENGTH);
        tokio::spawn(Writer { store: store.clone(), jobs, kept: None }.run());
        Self { queue }
    }

    /// Returns once the rows are durable. `bytes` is roughly their size.
    pub(super) async fn commit(&self, rows: SettledRows, bytes: usize) -> store::Result<()> {
        let (done, outcome) = oneshot::channel();
        self.queue.try_send(Job { rows, bytes, done }).map_err(|_| StoreError::Busy)?;
        timeout(PATIENCE, outcome).await.map_err(|_| StoreError::TimedOut)?.map_err(|_| StoreError::Busy)?
    }
}

struct Writer {
    store: Store,
    jobs: mpsc::Receiver<Job>,
    /// Giving a connection back to the pool costs a round trip.
    kept: Option<Conn>,
}

impl Writer {
    async fn run(mut self) {
        while let Some(batch) = self.next_batch().await {
            let outcome = self.write(&batch.iter().map(|job| &job.rows).collect::<Vec<&SettledRows>>()).await;
            // One row that the database refuses must not take the others with it.
            let retry_singly = batch.len() > 1 && outcome.as_ref().is_err_and(StoreError::is_refusal);
            for Job { rows, done, .. } in batch {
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

    async fn next_batch(&mut self) -> Option<Vec<Job>> {
        let (mut batch, mut bytes): (Vec<Job>, usize) = (Vec::new(), 0);
        while batch.len() < ROWS_PER_STATEMENT && bytes < BATCH_BYTES {
            let job = match self.jobs.try_recv() {
                Ok(job) => job,
                Err(_) if batch.is_empty() => self.next_job().await?,
                Err(_) => break,
            };
            if !job.done.is_closed() {
                bytes += job.bytes;
                batch.push(job);
            }
        }
        Some(batch)
    }

    async fn next_job(&mut self) -> Option<Job> {
        if self.kept.is_some()
            && let Ok(job) = timeout(KEEP_CONNECTION, self.jobs.recv()).await
        {
            return job;
        }
        self.kept = None;
        self.jobs.recv().await
    }
}
