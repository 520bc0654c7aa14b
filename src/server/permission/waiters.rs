//! Callers that wait for a decision. They sleep in memory and hold no database connection.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::watch;

use crate::model::PermissionId;
use crate::server::error::{Error, Result};
use crate::server::store::{Store, Wakeup};

/// The callers that wait on this node, and the signals that wake them.
pub(crate) struct Waiters {
    /// Zero for no limit.
    limit: usize,
    state: Mutex<State>,
    activity: watch::Sender<()>,
}

#[derive(Default)]
struct State {
    signals: HashMap<PermissionId, watch::Sender<()>>,
    count: usize,
}

/// One caller that waits. It is counted until it is dropped, as when the caller hangs up.
pub(super) struct Waiter<'a> {
    waiters: &'a Waiters,
    id: PermissionId,
    pub signal: watch::Receiver<()>,
}

impl Waiters {
    pub(super) fn new(limit: u32) -> Self {
        Self { limit: limit as usize, state: Mutex::default(), activity: watch::Sender::new(()) }
    }

    pub(super) fn register(&self, id: PermissionId) -> Result<Waiter<'_>> {
        let mut state = self.state();
        if self.limit > 0 && state.count >= self.limit {
            return Err(Error::TooManyWaiters);
        }
        state.count += 1;
        Ok(Waiter { waiters: self, id, signal: state.signals.entry(id).or_default().subscribe() })
    }

    pub(crate) fn count(&self) -> usize {
        self.state().count
    }

    /// Signals after any change, on any node, to a request that was put to people.
    pub(crate) fn activity(&self) -> watch::Receiver<()> {
        self.activity.subscribe()
    }

    /// Relays changes made on other nodes, for as long as it is polled.
    pub(crate) async fn follow_other_nodes(&self, store: &Store) {
        store
            .listen(|wakeup| match wakeup {
                Wakeup::Changed(id) => self.wake(id),
                // Waiters are caught up by the poll.
                Wakeup::Gap => self.activity.send_replace(()),
            })
            .await;
    }

    /// Wakes those whose wake-up was lost, with one query, however many are waiting. Returns how many it found.
    pub(crate) async fn wake_missed(&self, store: &Store) -> Result<usize> {
        let mut missed: HashSet<PermissionId> = self.state().signals.keys().copied().collect();
        if !missed.is_empty() {
            for id in store.read().await?.pending_ids().await? {
                missed.remove(&id);
            }
        }
        missed.iter().for_each(|&id| self.wake(id));
        Ok(missed.len())
    }

    /// Makes those who wait for this permission look at it again.
    pub(super) fn wake(&self, id: PermissionId) {
        if let Some(signal) = self.state().signals.get(&id) {
            signal.send_replace(());
        }
        self.activity.send_replace(());
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let mut state = self.waiters.state();
        state.count -= 1;
        // Let go of the signal while the state is locked, so that the last to leave sees itself as last.
        self.signal = watch::channel(()).1;
        if state.signals.get(&self.id).is_some_and(watch::Sender::is_closed) {
            state.signals.remove(&self.id);
        }
    }
}
