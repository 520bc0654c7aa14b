//! Forms batches, so that no two on this node need the same lock.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::futures::Notified;
use tokio::sync::{Notify, Semaphore};

use super::{Job, Turn};

const LENGTH: usize = 4_096;
/// Keeps a batch of large requests well within one statement's time.
const BATCH_BYTES: usize = 4 << 20;
/// A commit costs about as much as ten rows, so a smaller batch is left to follow the one under way.
const WORTH_OVERLAPPING: usize = 24;

pub(super) struct Queue {
    state: Mutex<State>,
    ready: Notify,
    places: Semaphore,
    most_per_batch: usize,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    /// The turns that batches hold, each with the jobs that wait for it.
    taken: HashMap<Turn, Vec<Job>>,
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

    /// Waits for a place, if the queue is full.
    pub(super) async fn push(&self, job: Job) {
        let Ok(place) = self.places.acquire().await else { return };
        place.forget();
        let turn = job.turn();
        let mut state = self.state();
        match turn.and_then(|turn| state.taken.get_mut(&turn)) {
            Some(waiting) => waiting.push(job),
            None => {
                state.jobs.push_back(job);
                self.call_writer(state);
            }
        }
    }

    pub(super) fn take(self: &Arc<Self>) -> Option<(Vec<Job>, Claim)> {
        let mut state = Some(self.state()).filter(|state| state.is_ready())?;
        let mut batch: Vec<Job> = Vec::with_capacity(state.jobs.len().min(self.most_per_batch));
        let (mut turns, mut bytes, mut abandoned): (HashSet<Turn>, usize, usize) = Default::default();
        while batch.len() < self.most_per_batch
            && bytes < BATCH_BYTES
            && let Some(job) = state.jobs.pop_front()
        {
            if job.is_abandoned() {
                abandoned += 1;
                continue;
            }
            if let Some(turn) = job.turn().filter(|turn| !turns.contains(turn)) {
                if let Some(waiting) = state.taken.get_mut(&turn) {
                    waiting.push(job);
                    continue;
                }
                state.taken.insert(turn.clone(), Vec::new());
                turns.insert(turn);
            }
            bytes += job.size();
            batch.push(job);
        }
        self.places.add_permits(batch.len() + abandoned);
        if batch.is_empty() {
            return None;
        }
        state.under_way += 1;
        self.call_writer(state);
        Some((batch, Claim { queue: Arc::clone(self), turns, is_under_way: true }))
    }

    /// Resolves when there may be a batch to take.
    pub(super) fn called(&self) -> Notified<'_> {
        self.ready.notified()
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

/// A batch's turns, which it holds until this is dropped.
pub(super) struct Claim {
    queue: Arc<Queue>,
    turns: HashSet<Turn>,
    is_under_way: bool,
}

impl Claim {
    /// Takes over the turns of jobs that are set aside, and that hold up no writer.
    pub(super) fn split_off(&mut self, jobs: &[Job]) -> Self {
        let turns = jobs.iter().filter_map(|job| self.turns.take(&job.turn()?)).collect();
        Self { queue: Arc::clone(&self.queue), turns, is_under_way: false }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut state = self.queue.state();
        for turn in &self.turns {
            for job in state.taken.remove(turn).into_iter().flatten().rev() {
                state.jobs.push_front(job);
            }
        }
        // A writer goes back to the queue by itself.
        if self.is_under_way {
            state.under_way -= 1;
        } else {
            self.queue.call_writer(state);
        }
    }
}
