//! Callers that wait for a decision. They sleep in memory and hold no database connection.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::Instant;

use super::{Error, Permissions, Result};
use crate::model::{Permission, PermissionId, Status};
use crate::server::store::Wakeup;

/// A waiter outlasts an outage, if its patience does.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Waiters {
    /// Zero for no limit.
    limit: usize,
    room: Mutex<Room>,
}

#[derive(Default)]
struct Room {
    bells: HashMap<PermissionId, watch::Sender<()>>,
    occupants: usize,
}

/// A place in the room, given up on drop, as when the caller hangs up.
struct Seat<'a> {
    waiters: &'a Waiters,
    id: PermissionId,
    bell: watch::Receiver<()>,
}

impl Waiters {
    pub(super) fn new(limit: u32) -> Self {
        Self { limit: limit as usize, room: Mutex::default() }
    }

    fn room(&self) -> MutexGuard<'_, Room> {
        self.room.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn sit(&self, id: PermissionId) -> Result<Seat<'_>> {
        let mut room = self.room();
        if self.limit > 0 && room.occupants >= self.limit {
            return Err(Error::TooManyWaiters);
        }
        room.occupants += 1;
        Ok(Seat { waiters: self, id, bell: room.bells.entry(id).or_default().subscribe() })
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        let mut room = self.waiters.room();
        room.occupants -= 1;
        // Let go of the bell while the room is locked, so that the last to leave sees itself as last.
        self.bell = watch::channel(()).1;
        if room.bells.get(&self.id).is_some_and(watch::Sender::is_closed) {
            room.bells.remove(&self.id);
        }
    }
}

impl Permissions {
    /// Returns the permission once it is no longer pending, `patience` has passed or the node is stopping.
    pub(crate) async fn wait(&self, id: PermissionId, patience: Duration) -> Result<Permission> {
        let give_up = Instant::now() + patience;
        // Sit down before reading, so that no change can fall between the two.
        let mut seat = self.waiters.sit(id)?;
        let mut is_over = false;
        loop {
            // Nothing but the id is kept while asleep, however large the request.
            let must_retry = match Box::pin(self.current(id)).await {
                Ok(permission) if !is_over && permission.status == Status::Pending => false,
                Err(Error::Store(_)) if !is_over => true,
                outcome => return outcome,
            };
            is_over = tokio::select! {
                _ = seat.bell.changed() => false,
                () = tokio::time::sleep(RETRY_PAUSE), if must_retry => false,
                () = tokio::time::sleep_until(give_up) => true,
                () = self.stopping.cancelled() => true,
            };
        }
    }

    pub(crate) fn waiter_count(&self) -> usize {
        self.waiters.room().occupants
    }

    /// Relays changes made on other nodes, for as long as it is polled.
    pub(crate) async fn follow_other_nodes(&self) {
        self.store
            .listen(|wakeup| match wakeup {
                Wakeup::Changed(id) => self.wake(id),
                // Waiters are caught up by the poll.
                Wakeup::Gap => self.activity.send_replace(()),
            })
            .await;
    }

    /// The backstop for lost wake-ups: one query, however many are waiting. Returns how many it found.
    pub(crate) async fn wake_the_missed(&self) -> Result<usize> {
        let mut missed: HashSet<PermissionId> = self.waiters.room().bells.keys().copied().collect();
        if !missed.is_empty() {
            for id in self.store.read().await?.pending_ids().await? {
                missed.remove(&id);
            }
        }
        missed.iter().for_each(|&id| self.wake(id));
        Ok(missed.len())
    }

    pub(super) fn wake(&self, id: PermissionId) {
        if let Some(bell) = self.waiters.room().bells.get(&id) {
            bell.send_replace(());
        }
        self.activity.send_replace(());
    }
}
