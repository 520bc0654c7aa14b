//! One transaction: a change of state, its audit records and its outbox rows.
//!
//! Locks are always taken in one order: the agent's, then the permission's row.

mod agent_queues;
mod counters;
mod ledger;

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use tokio::sync::MutexGuard;

use self::agent_queues::AgentQueues;
use self::ledger::Ledger;
use crate::model::{ConversationId, Permission, PermissionId, Status};
use crate::policy::Window;
use crate::server::audit::Entry;
use crate::server::error::{Error, Result};
use crate::server::secret::Secret;
use crate::server::store::{self, Conn, IfHeld, NewRows, PermissionRow, Store, Sweep};

pub(crate) use counters::Counter;

/// The most permissions that one statement ends.
pub(crate) const SWEEP_SIZE: u32 = 500;

/// A database transaction with the rows that it will write. Dropping it without [`Transaction::commit`] undoes everything.
pub(crate) struct Transaction<'a> {
    pub conn: Conn,
    store: &'a Store,
    secret: Option<&'a Secret>,
    /// Written together, by [`Self::flush`] or the commit.
    pub rows: NewRows,
    pub ledger: Ledger,
    /// The pasts on which it has decided a grant. It holds their agents' locks.
    pub advanced_turns: BTreeSet<ConversationId>,
    /// Requests that were opened or changed while pending. Waiters and recipients hear of these.
    changed: Vec<PermissionId>,
    /// Its place at the head of its agent's queue, if [`Transactions::begin_for`] began it.
    queue_place: Option<MutexGuard<'a, ()>>,
}

impl<'a> Transaction<'a> {
    pub(crate) async fn begin(store: &'a Store, secret: Option<&'a Secret>) -> store::Result<Self> {
        Ok(Self::on(store.begin().await?, store, secret))
    }

    /// Wraps a connection and sends no `BEGIN`, which a commit that only adds rows does not need.
    pub(crate) fn on(conn: Conn, store: &'a Store, secret: Option<&'a Secret>) -> Self {
        let (rows, ledger) = (NewRows::default(), Ledger::default());
        Self {
            conn,
            store,
            secret,
            rows,
            ledger,
            advanced_turns: BTreeSet::new(),
            changed: Vec::new(),
            queue_place: None,
        }
    }

    /// The present. Read it after taking a lock, which may have taken a while.
    pub(crate) fn now(&self) -> Timestamp {
        self.store.now()
    }

    /// Keeps the agent's budgets, pending requests and keys still until the transaction ends.
    pub(crate) async fn lock_agent(&mut self, agent: &str) -> store::Result<()> {
        self.conn.lock_agents(&[agent], IfHeld::Wait).await.map(drop)
    }

    pub(crate) async fn lock_permission(&mut self, id: PermissionId) -> Result<Permission> {
        self.conn.lock_permission(id).await?.ok_or(Error::NotFound("permission"))
    }

    /// Reads budgets into the ledger, in one query, with windows that reach back from `end`.
    pub(crate) async fn read_budgets(
        &mut self,
        windows: BTreeSet<Window>,
        end: Timestamp,
    ) -> store::Result<()> {
        self.ledger.read(&mut self.conn, windows, end, self.store.now()).await
    }

    /// Adds an audit record to the commit.
    pub(crate) fn record(&mut self, entry: Entry) {
        self.rows.add_record(&entry.sign(self.now(), self.secret));
    }

    pub(crate) fn record_about(&mut self, id: PermissionId, entry: Option<Entry>) {
        entry.into_iter().for_each(|entry| self.record(entry.about(id)));
    }

    /// Writes a pending request now, so that other rows can refer to it.
    pub(crate) async fn write_pending(&mut self, id: PermissionId) -> store::Result<()> {
        self.changed.push(id);
        self.flush().await
    }

    /// Stores a permission that had the status `from`, unless its time ran out meanwhile.
    pub(crate) async fn update(&mut self, permission: &Permission, from: Status, entry: Entry) -> Result<()> {
        let (row, now) = (PermissionRow::new(permission), self.now());
        let entry = entry.leaving(&row);
        if !self.conn.update_permission(row, from, now).await? {
            return Err(Error::Settled(Status::Expired));
        }
        self.record(entry);
        Ok(self.mark_changed(from, vec![permission.id]).await?)
    }

    /// Moves up to [`SWEEP_SIZE`] permissions between two statuses, and returns how many.
    pub(crate) async fn sweep(
        &mut self,
        sweep: Sweep<'_>,
        (from, to): (Status, Status),
        reason: Option<&str>,
        entry: impl Fn() -> Entry,
    ) -> store::Result<usize> {
        let rows = self.conn.end_permissions(sweep, (from, to), reason, self.store.now(), SWEEP_SIZE).await?;
        rows.iter().for_each(|&(id, state)| self.record(entry().leaving_state(id, state)));
        self.mark_changed(from, rows.iter().map(|&(id, _)| id).collect()).await?;
        Ok(rows.len())
    }

    /// Writes the rows and commits. Returns the permissions whose waiters should now look again.
    pub(crate) async fn commit(&mut self) -> store::Result<Vec<PermissionId>> {
        std::mem::take(&mut self.ledger).close(&mut self.rows, self.store.now());
        self.flush().await?;
        self.conn.advance_turns(&std::mem::take(&mut self.advanced_turns)).await?;
        self.conn.announce(&self.changed).await?;
        self.conn.commit().await?;
        Ok(std::mem::take(&mut self.changed))
    }

    async fn flush(&mut self) -> store::Result<()> {
        self.conn.insert(&std::mem::take(&mut self.rows)).await
    }

    async fn mark_changed(&mut self, from: Status, ids: Vec<PermissionId>) -> store::Result<()> {
        if from == Status::Pending && !ids.is_empty() {
            self.conn.outdate_copies(&ids, self.store.now()).await?;
            self.changed.extend(ids);
        }
        Ok(())
    }
}

/// Begins the transactions of a running server, which signs every record.
#[derive(Clone)]
pub(crate) struct Transactions {
    pub store: Store,
    pub secret: Secret,
    queues: Arc<AgentQueues>,
}

impl Transactions {
    pub(crate) fn new(store: Store, secret: Secret) -> Self {
        Self { store, secret, queues: Arc::default() }
    }

    pub(crate) async fn begin(&self) -> store::Result<Transaction<'_>> {
        Transaction::begin(&self.store, Some(&self.secret)).await
    }

    /// Begins a transaction that holds the agent's lock.
    pub(crate) async fn begin_for(&self, agent: &str) -> store::Result<Transaction<'_>> {
        let place = self.queues.take(agent).await?;
        let mut transaction = self.begin().await?;
        transaction.queue_place = Some(place);
        transaction.lock_agent(agent).await?;
        Ok(transaction)
    }

    /// Commits a record of something that changed no permission.
    pub(crate) async fn record(&self, entry: Entry) -> store::Result<()> {
        let record = entry.sign(self.store.now(), Some(&self.secret));
        self.store.write().await?.insert_audit(&record).await
    }
}
