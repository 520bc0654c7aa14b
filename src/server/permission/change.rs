//! One transaction: a change of state, its audit records and its outbox rows.

use std::hash::{BuildHasher as _, RandomState};
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::{Mutex, MutexGuard};

use super::budget::Ledger;
use super::{Error, Permissions, Result};
use crate::model::{Permission, PermissionId, Status};
use crate::server::audit::Entry;
use crate::server::secret::Secret;
use crate::server::store::{self, Conn, IfHeld, NewRows, PermissionRow, Store, StoreError, Sweep};

/// The most permissions that one statement ends.
pub(super) const SWEEP_SIZE: u32 = 500;
const TURN_STRIPES: usize = 64;
const TURN_TIMEOUT: Duration = Duration::from_secs(10);

/// Dropping it without [`Change::commit`] undoes everything.
pub(super) struct Change<'a> {
    pub conn: Conn,
    store: &'a Store,
    secret: Option<&'a Secret>,
    /// Written together, by [`Self::flush`] or the commit.
    pub rows: NewRows,
    pub ledger: Ledger,
    /// Requests that were opened or changed while pending. Waiters and recipients hear of these.
    noticed: Vec<PermissionId>,
    turn: Option<MutexGuard<'a, ()>>,
}

impl<'a> Change<'a> {
    pub(super) async fn begin(store: &'a Store, secret: Option<&'a Secret>) -> store::Result<Self> {
        Ok(Self::on(store.begin().await?, store, secret))
    }

    /// A change that only adds rows needs no transaction of its own.
    pub(super) fn on(conn: Conn, store: &'a Store, secret: Option<&'a Secret>) -> Self {
        let (rows, ledger) = (NewRows::default(), Ledger::default());
        Self { conn, store, secret, rows, ledger, noticed: Vec::new(), turn: None }
    }

    /// Read it after taking a lock, which may have taken a while.
    pub(super) fn now(&self) -> Timestamp {
        self.store.now()
    }

    /// Keeps the agent's budgets, pending requests and keys still until the change ends.
    pub(super) async fn lock_agent(&mut self, agent: &str) -> store::Result<()> {
        self.conn.lock_agents(&[agent], IfHeld::Wait).await.map(drop)
    }

    pub(super) async fn lock_permission(&mut self, id: PermissionId) -> Result<Permission> {
        self.conn.lock_permission(id).await?.ok_or(Error::NotFound("permission"))
    }

    pub(super) fn record(&mut self, entry: Entry) {
        self.rows.add_record(&entry.sign(self.now(), self.secret));
    }

    pub(super) fn record_about(&mut self, id: PermissionId, entry: Option<Entry>) {
        entry.into_iter().for_each(|entry| self.record(entry.about(id)));
    }

    /// Writes a pending request now, so that other rows can refer to it.
    pub(super) async fn open(&mut self, id: PermissionId) -> store::Result<()> {
        self.noticed.push(id);
        self.flush().await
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
        rows.iter().for_each(|&(id, state)| self.record(entry().leaving_state(id, state)));
        self.notice(from, rows.iter().map(|&(id, _)| id).collect()).await?;
        Ok(rows.len())
    }

    /// Returns the permissions whose waiters should now look again.
    pub(super) async fn commit(&mut self) -> store::Result<Vec<PermissionId>> {
        std::mem::take(&mut self.ledger).close(&mut self.rows, self.store.now());
        self.flush().await?;
        self.conn.announce(&self.noticed).await?;
        self.conn.commit().await?;
        Ok(std::mem::take(&mut self.noticed))
    }

    async fn flush(&mut self) -> store::Result<()> {
        self.conn.insert(&std::mem::take(&mut self.rows)).await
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
        tokio::time::timeout(TURN_TIMEOUT, stripe.lock()).await.map_err(|_| StoreError::Busy)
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

    pub(super) async fn commit(&self, mut change: Change<'_>) -> store::Result<()> {
        self.commit_in_place(&mut change).await
    }

    /// Leaves the change's connection to the caller.
    pub(super) async fn commit_in_place(&self, change: &mut Change<'_>) -> store::Result<()> {
        change.commit().await?.into_iter().for_each(|id| self.wake(id));
        Ok(())
    }

    /// Commits a record of something that changed no permission.
    pub(crate) async fn record(&self, entry: Entry) -> store::Result<()> {
        let record = entry.sign(self.store.now(), Some(&self.secret));
        self.store.write().await?.insert_audit(&record).await
    }
}
