//! One transaction: a change of state, its audit records and its outbox rows.

use std::hash::{BuildHasher as _, RandomState};
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::{Mutex, MutexGuard};

use super::{Error, Permissions, Result};
use crate::audit::Entry;
use crate::model::{Permission, PermissionId, Status};
use crate::secret::Secret;
use crate::store::{self, Conn, PermissionRow, Store, StoreError, Sweep};

/// The most permissions that one statement ends.
pub(super) const SWEEP_SIZE: u32 = 500;
const TURN_STRIPES: usize = 64;
const TURN_PATIENCE: Duration = Duration::from_secs(10);

/// Dropping it without [`Change::commit`] undoes everything.
pub(super) struct Change<'a> {
    pub conn: Conn,
    store: &'a Store,
    secret: Option<&'a Secret>,
    entries: Vec<Entry>,
    /// Requests that were opened or changed while pending. Waiters and recipients hear of these.
    noticed: Vec<PermissionId>,
    turn: Option<MutexGuard<'a, ()>>,
}

impl<'a> Change<'a> {
    pub(super) async fn begin(store: &'a Store, secret: Option<&'a Secret>) -> store::Result<Self> {
        Ok(Self {
            conn: store.begin().await?,
            store,
            secret,
            entries: Vec::new(),
            noticed: Vec::new(),
            turn: None,
        })
    }

    /// Read it after taking a lock, which may have taken a while.
    pub(super) fn now(&self) -> Timestamp {
        self.store.now()
    }

    /// Keeps the agent's budgets, pending requests and keys still until the change ends.
    pub(super) async fn lock_agent(&mut self, agent: &str) -> store::Result<()> {
        self.conn.lock(&["agent", agent]).await
    }

    pub(super) async fn lock_permission(&mut self, id: PermissionId) -> Result<Permission> {
        self.conn.lock_permission(id).await?.ok_or(Error::NotFound("permission"))
    }

    pub(super) fn record(&mut self, entry: Entry) {
        self.entries.push(entry);
    }

    pub(super) fn record_about(&mut self, id: PermissionId, entry: Option<Entry>) {
        self.entries.extend(entry.map(|entry| entry.about(id)));
    }

    pub(super) async fn insert(&mut self, permission: &Permission, entry: Entry) -> store::Result<()> {
        let row = PermissionRow::new(permission);
        self.record(entry.leaving(&row));
        if permission.status == Status::Pending {
            self.noticed.push(permission.id);
        }
        self.conn.insert_permission(row).await
    }

    /// Stores a permission that had the status `from`, unless its time ran out meanwhile.
    pub(super) async fn update(&mut self, permission: &Permission, from: Status, entry: Entry) -> Result<()> {
        let (row, now) = (PermissionRow::new(permission), self.now());
        let entry = entry.leaving(&row);
        if !self.conn.update_permission(row, from, now).await? {
            return Err(Error::Settled(Status::Expired));
        }
        self.record(entry);
        Ok(self.notice(from, vec![permission.id]).await?)
    }

    /// Moves up to [`SWEEP_SIZE`] permissions between two statuses, and returns how many.
    pub(super) async fn sweep(
        &mut self,
        sweep: Sweep<'_>,
        (from, to): (Status, Status),
        reason: Option<&str>,
        entry: impl Fn() -> Entry,
    ) -> store::Result<usize> {
        let rows = self.conn.end_permissions(sweep, (from, to), reason, self.store.now(), SWEEP_SIZE).await?;
        self.entries.extend(rows.iter().map(|&(id, state)| entry().leaving_state(id, state)));
        self.notice(from, rows.iter().map(|&(id, _)| id).collect()).await?;
        Ok(rows.len())
    }

    /// Returns the permissions whose waiters should now look again.
    pub(super) async fn commit(mut self) -> store::Result<Vec<PermissionId>> {
        let now = self.now();
        self.conn
            .insert_audit(self.entries.into_iter().map(|entry| entry.sign(now, self.secret)).collect())
            .await?;
        self.conn.announce(&self.noticed).await?;
        self.conn.commit().await?;
        Ok(self.noticed)
    }

    async fn notice(&mut self, from: Status, ids: Vec<PermissionId>) -> store::Result<()> {
        if from == Status::Pending && !ids.is_empty() {
            self.conn.outdate_copies(&ids, self.store.now()).await?;
            self.noticed.extend(ids);
        }
        Ok(())
    }
}

/// Queues an agent's changes in memory first, so that one busy agent cannot fill every database
/// connection with transactions that wait for its lock.
pub(super) struct Turns {
    stripes: [Mutex<()>; TURN_STRIPES],
    hasher: RandomState,
}

impl Default for Turns {
    fn default() -> Self {
        Self { stripes: std::array::from_fn(|_| Mutex::new(())), hasher: RandomState::new() }
    }
}

impl Turns {
    #[expect(clippy::indexing_slicing, reason = "the index is taken modulo the length")]
    async fn take(&self, agent: &str) -> store::Result<MutexGuard<'_, ()>> {
        let stripe = &self.stripes[self.hasher.hash_one(agent) as usize % TURN_STRIPES];
        tokio::time::timeout(TURN_PATIENCE, stripe.lock()).await.map_err(|_| StoreError::Busy)
    }
}

impl Permissions {
    pub(super) async fn begin(&self) -> store::Result<Change<'_>> {
        Change::begin(&self.store, Some(&self.secret)).await
    }

    /// Begins a change that holds the agent's lock.
    pub(super) async fn begin_for(&self, agent: &str) -> store::Result<Change<'_>> {
        let turn = self.turns.take(agent).await?;
        let mut change = self.begin().await?;
        change.turn = Some(turn);
        change.lock_agent(agent).await?;
        Ok(change)
    }

    pub(super) async fn commit(&self, change: Change<'_>) -> store::Result<()> {
        change.commit().await?.into_iter().for_each(|id| self.wake(id));
        Ok(())
    }

    /// Commits a record of something that changed no permission.
    pub(crate) async fn record(&self, entry: Entry) -> store::Result<()> {
        let record = entry.sign(self.store.now(), Some(&self.secret));
        self.store.write().await?.insert_audit(vec![record]).await
    }
}
