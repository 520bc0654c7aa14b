//! SQL, for PostgreSQL and SQLite alike.
//!
//! Each query is written once, in `tables`, as a method on [`Conn`]. The dialects differ only in `dialect`, `conn`,
//! `backup`, `bulk`, `clock`, `locks`, `open`, `wakeups`, the start of `tables/seals`, and lists by action.

mod backup;
mod bulk;
mod cells;
mod clock;
mod conn;
mod dialect;
mod durability;
mod locks;
mod new_rows;
mod open;
mod page;
mod query;
mod tables;
mod wakeups;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use jiff::Timestamp;
use sqlx::sqlite::SqliteError;
use sqlx::{PgPool, SqlitePool};
use tokio::sync::Mutex;

pub(crate) use conn::{Conn, PAGE_BYTES};
pub(crate) use locks::IfHeld;
pub(crate) use new_rows::NewRows;
pub(crate) use open::Location;
pub(crate) use page::Page;
pub(crate) use tables::audit::{AuditFilter, AuditRow, Order};
pub(crate) use tables::conversation::{ConversationEntry, ConversationFilter, Reported};
pub(crate) use tables::credentials::Credential;
pub(crate) use tables::idempotency::FirstAnswers;
pub(crate) use tables::keys::KeySpan;
pub(crate) use tables::nodes::{Node, Nodes};
pub(crate) use tables::outbox::{Claim, Progress};
pub(crate) use tables::past::{PastRows, StoredEvent, StoredKind};
pub(crate) use tables::permission_lists::PermissionFilter;
pub(crate) use tables::permission_row::PermissionRow;
pub(crate) use tables::permissions::{LockedPermission, Sweep};
pub(crate) use tables::reports::{NewMessage, NewResult};
pub(crate) use tables::revisions::Revision;
pub(crate) use tables::seals::{Seal, StoredRecord};
pub(crate) use tables::spending::{Balance, Total};
pub(crate) use tables::stats::{Outcomes, PolicyLoad};
pub(crate) use wakeups::Wakeup;

/// PostgreSQL's code for a write that a read-only server refuses.
const READ_ONLY_TRANSACTION: &str = "25006";
const LOCK_NOT_AVAILABLE: &str = "55P03";
const DISK_FULL: &str = "53100";
/// SQLite's codes for a full disk, and for the failed write that a quota or a limit on file size gives.
const SQLITE_NO_ROOM: [i32; 2] = [13, 10];

pub(crate) type Result<T> = std::result::Result<T, StoreError>;

/// Why the database did not do something.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("{0}")]
    Database(Arc<sqlx::Error>),
    #[error("the database did not answer in time")]
    TimedOut,
    #[error("the database is read-only")]
    ReadOnly,
    #[error("another transaction holds a lock")]
    LockHeld,
    #[error("too much work is queued for the database")]
    Busy,
    #[error("the stored `{column}` cannot be read: {problem}")]
    Corrupt { column: &'static str, problem: String },
}

impl StoreError {
    /// Whether another transaction stored the same key first.
    pub(crate) fn is_duplicate(&self) -> bool {
        matches!(self, Self::Database(error) if error.as_database_error().is_some_and(|error| error.is_unique_violation()))
    }

    /// Whether the database itself said no or a row was unreadable, so that nothing was written and other rows may pass.
    pub(crate) fn is_refusal(&self) -> bool {
        matches!(self, Self::Database(error) if error.as_database_error().is_some())
            || matches!(self, Self::Corrupt { .. })
    }

    fn is_lack_of_room(&self) -> bool {
        let Self::Database(error) = self else { return false };
        let Some(error) = error.as_database_error() else { return false };
        match sqlite_code(error) {
            Some(code) => SQLITE_NO_ROOM.contains(&code),
            None => error.code().is_some_and(|code| code == DISK_FULL),
        }
    }
}

/// The primary result code, if the error is SQLite's.
fn sqlite_code(error: &dyn sqlx::error::DatabaseError) -> Option<i32> {
    error.try_downcast_ref::<SqliteError>()?;
    error.code()?.parse().ok().map(|extended: i32| extended & 0xff)
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        match error {
            sqlx::Error::PoolTimedOut => Self::TimedOut,
            sqlx::Error::Database(refusal)
                if refusal.code().is_some_and(|code| code == READ_ONLY_TRANSACTION) =>
            {
                Self::ReadOnly
            }
            sqlx::Error::Database(refusal)
                if refusal.code().is_some_and(|code| code == LOCK_NOT_AVAILABLE) =>
            {
                Self::LockHeld
            }
            other => Self::Database(Arc::new(other)),
        }
    }
}

/// The database: its connections and its clock. A clone shares them.
#[derive(Clone)]
pub(crate) struct Store {
    pools: Pools,
    clock: Arc<clock::Clock>,
    steps: Arc<clock::Steps>,
    /// Set when a statement fails for lack of room, until a trial write shows that there is some.
    is_full: Arc<AtomicBool>,
}

/// The connections to one database or the other.
#[derive(Clone)]
enum Pools {
    Postgres(PgPool),
    /// SQLite has one writer at a time. Queueing for one connection is fairer and faster than
    /// contending for its lock.
    Sqlite {
        readers: SqlitePool,
        writer: SqlitePool,
        /// The writer rests here between uses, since a pool would ping it after each one.
        parked: Arc<Mutex<Option<conn::RawConn>>>,
    },
}

impl Store {
    fn new(pools: Pools, clock: clock::Clock) -> Self {
        Self { pools, clock: Arc::new(clock), steps: Arc::default(), is_full: Arc::default() }
    }

    /// The present by the database's clock, which every deadline follows.
    pub(crate) fn now(&self) -> Timestamp {
        self.clock.now()
    }

    pub(crate) fn is_postgres(&self) -> bool {
        matches!(self.pools, Pools::Postgres(_))
    }

    /// Closes every connection, which lets SQLite fold its log into the main file.
    pub(crate) async fn close(&self) {
        let closing = async {
            match &self.pools {
                Pools::Postgres(pool) => pool.close().await,
                Pools::Sqlite { readers, writer, parked } => {
                    drop(parked.lock().await.take());
                    readers.close().await;
                    writer.close().await;
                }
            }
        };
        if tokio::time::timeout(conn::POSTGRES_TIMEOUT, closing).await.is_err() {
            tracing::warn!("some database connections did not close");
        }
    }
}
