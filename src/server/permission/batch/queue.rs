//! Forms batches, so that no two on this node need the same lock.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::futures::Notified;
use tokio::sync::{Notify, Semaphore};

use super::job::{Job, LockKey};

const LENGTH: usize = 4_096;
/// Keeps a batch of large requests well within one statement's time.
const BATCH_BYTES: usize = 4 << 20;
/// A commit costs about as much as ten rows, so a smaller batch is left to follow the one under way.
const WORTH_OVERLAPPING: usize = 24;

/// The jobs that wait for a writer.
pub(super) struct Queue {
    state: Mutex<State>,
    ready: Notify,
    places: Semaphore,
    most_per_batch: usize,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    /// The locks that batches hold, each with the jobs that wait for it.
    taken: HashMap<LockKey, Vec<Job>>,
    under_way: usize,
}

impl State {
    fn is_ready(&self) -> bool {
        self.jobs.len() >= if self.under_way == 0 { 1 } else { WORTH_OVERLAPPING }
    }
}

impl Queue {
    pub(super) fn new(most_per_batch: usize) -> Self {
        Self { state: Mutex::default(), ready: Notify::new(), places: Semaphore::new(LENGTH), most_per_batch }
    }

    /// Adds a job, waiting for a place if the queue is full.
    pub(super) async fn push(&self, job: Job) {
        let Ok(place) = self.places.acquire().await else { return };
        place.forget();
        let lock_key = job.lock_key();
        let mut state = self.state();
        match lock_key.and_then(|lock_key| state.taken.get_mut(&lock_key)) {
            Some(waiting) => waiting.push(job),
            None => {
                state.jobs.push_back(job);
                self.notify_writer(state);
            }
        }
    }

    /// Takes the next batch, if one is ready.
    pub(super) fn take(self: &Arc<Self>) -> Option<(Vec<Job>, HeldLocks)> {
        let mut state = Some(self.state()).filter(|state| state.is_ready())?;
        let mut batch: Vec<Job> = Vec::with_capacity(state.jobs.len().min(self.most_per_batch));
        let (mut lock_keys, mut bytes, mut abandoned): (HashSet<LockKey>, usize, usize) = Default::default();
        while batch.len() < self.most_per_batch
            && bytes < BATCH_BYTES
            && let Some(job) = state.jobs.pop_front()
        {
            if job.is_abandoned() {
                abandoned += 1;
                continue;
            }
            if let Some(lock_key) = job.lock_key().filter(|lock_key| !lock_keys.contains(lock_key)) {
                if let Some(waiting) = state.taken.get_mut(&lock_key) {
                    waiting.push(job);
                    continue;
                }
                state.taken.insert(lock_key.clone(), Vec::new());
                lock_keys.insert(lock_key);
            }
            bytes += job.size();
            batch.push(job);
        }
        self.places.add_permits(batch.len() + abandoned);
        if batch.is_empty() {
            return None;
        }
        state.under_way += 1;
        self.notify_writer(state);
        Some((batch, HeldLocks { queue: Arc::clone(self), lock_keys, is_under_way: true }))
    }

    /// Resolves when there may be a batch to take.
    pub(super) fn notified(&self) -> Notified<'_> {
        self.ready.notified()
    }

    fn notify_writer(&self, state: MutexGuard<'_, State>) {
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

/// A batch's locks, which it holds until this is dropped.
pub(super) struct HeldLocks {
    queue: Arc<Queue>,
    lock_keys: HashSet<LockKey>,
    is_under_way: bool,
}

impl HeldLocks {
    /// Takes over the locks of jobs that are set aside, and that hold up no writer.
    pub(super) fn split_off(&mut self, jobs: &[Job]) -> Self {
        let lock_keys = jobs.iter().filter_map(|job| self.lock_keys.take(&job.lock_key()?)).collect();
        Self { queue: Arc::clone(&self.queue), lock_keys, is_under_way: false }
    }
}

impl Drop for HeldLocks {
    fn drop(&mut self) {
        let mut state = self.queue.state();
        for lock_key in &self.lock_keys {
            for job in state.taken.remove(lock_key).into_iter().flatten().rev() {
                state.jobs.push_front(job);
            }
        }
        // A writer goes back to the queue by itself.
        if self.is_under_way {
            state.under_way -= 1;
        } else {
            self.queue.notify_writer(state);
        }
    }
}
