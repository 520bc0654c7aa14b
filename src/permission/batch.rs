//! Lets requests that a policy settles at once share commits.
//!
//! A writer takes whatever has queued up while it was busy and never waits for more, so a lone
//! request pays for one commit and a crowd pays for one between them.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, mpsc, oneshot};

use crate::store::{self, AuditRow, PermissionRow, Store, StoreError};

const QUEUE_LENGTH: usize = 4_096;
const BATCH_SIZE: usize = 256;
/// Keeps a batch of large requests well within one statement's time.
const BATCH_BYTES: usize = 4 << 20;
/// With two, PostgreSQL works on one batch while the other's commit reaches the disk.
const POSTGRES_WRITERS: usize = 2;
const PATIENCE: Duration = Duration::from_secs(10);

struct Job {
    rows: (PermissionRow, AuditRow),
    bytes: usize,
    done: oneshot::Sender<store::Result<()>>,
}

pub(super) struct Batches {
    queue: mpsc::Sender<Job>,
}

impl Batches {
    /// The writers stop when this is dropped.
    pub(super) fn start(store: &Store) -> Self {
        let (queue, jobs) = mpsc::channel::<Job>(QUEUE_LENGTH);
        let jobs = Arc::new(Mutex::new(jobs));
        for _ in 0..if store.is_postgres() { POSTGRES_WRITERS } else { 1 } {
            tokio::spawn(write_batches(store.clone(), Arc::clone(&jobs)));
        }
        Self { queue }
    }

    /// Returns once both rows are durable. `bytes` is roughly their size.
    pub(super) async fn commit(
        &self,
        permission: PermissionRow,
        record: AuditRow,
        bytes: usize,
    ) -> store::Result<()> {
        let (done, outcome) = oneshot::channel();
        self.queue.try_send(Job { rows: (permission, record), bytes, done }).map_err(|_| StoreError::Busy)?;
        tokio::time::timeout(PATIENCE, outcome)
            .await
            .map_err(|_| StoreError::TimedOut)?
            .map_err(|_| StoreError::Busy)?
    }
}

async fn write_batches(store: Store, jobs: Arc<Mutex<mpsc::Receiver<Job>>>) {
    while let Some(batch) = next_batch(&jobs).await {
        let outcome = store.insert_settled(batch.iter().map(|job| job.rows.clone()).collect()).await;
        // One row that the database refuses must not take the others with it.
        let retry_singly = batch.len() > 1 && outcome.as_ref().is_err_and(StoreError::is_refusal);
        for Job { rows, done, .. } in batch {
            let outcome = if retry_singly && !done.is_closed() {
                store.insert_settled(vec![rows]).await
            } else {
                outcome.clone()
            };
            // The caller may have hung up.
            let _ = done.send(outcome);
        }
    }
}

async fn next_batch(jobs: &Mutex<mpsc::Receiver<Job>>) -> Option<Vec<Job>> {
    let mut jobs = jobs.lock().await;
    let (mut batch, mut bytes): (Vec<Job>, usize) = (Vec::new(), 0);
    while batch.len() < BATCH_SIZE && bytes < BATCH_BYTES {
        let job = if batch.is_empty() { Some(jobs.recv().await?) } else { jobs.try_recv().ok() };
        match job {
            Some(job) if job.done.is_closed() => {}
            Some(job) => {
                bytes += job.bytes;
                batch.push(job);
            }
            None => break,
        }
    }
    Some(batch)
}
