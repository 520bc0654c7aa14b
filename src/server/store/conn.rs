//! A connection that never waits for ever, with transactions.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::{StreamExt as _, TryStreamExt as _};
use sqlx::pool::PoolConnection;
use sqlx::{AssertSqlSafe, Postgres, Sqlite};
use tokio::sync::OwnedMutexGuard;
use tokio::time::error::Elapsed;

use super::query::{Query, Row, Values};
use super::{Page, Pools, Result, Store, StoreError};

/// How long a request waits for a connection, and for each statement, before it is answered 503.
pub(super) const POSTGRES_TIMEOUT: Duration = Duration::from_secs(3);
/// Longer, because there is no network to stall and every write queues behind one disk.
pub(super) const SQLITE_TIMEOUT: Duration = Duration::from_secs(10);
/// A page ends once its rows are larger than this.
pub(crate) const PAGE_BYTES: usize = 2 << 20;
const LONG_TIMEOUT: Duration = Duration::from_secs(300);

/// The time-out frees the locks of a node whose link dies in mid-transaction.
const POSTGRES_BEGIN: &str =
    "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '5s'";

/// Turns a row into a value.
pub(super) trait Read<T>: Fn(&Row) -> Result<T> + Send + Sync {}

impl<T, F: Fn(&Row) -> Result<T> + Send + Sync> Read<T> for F {}

/// A connection from either database's pool.
pub(super) enum RawConn {
    Postgres(PoolConnection<Postgres>),
    Sqlite(PoolConnection<Sqlite>),
}

/// Runs the same code on whichever connection a [`RawConn`] holds.
macro_rules! on_either {
    ($raw:expr, |$connection:ident| $work:expr) => {
        match $raw {
            RawConn::Postgres($connection) => $work,
            RawConn::Sqlite($connection) => $work,
        }
    };
}

impl RawConn {
    async fn run_plain(&mut self, statements: &'static str) -> sqlx::Result<()> {
        on_either!(self, |connection| sqlx::raw_sql(statements).execute(&mut **connection).await.map(drop))
    }

    /// Closes the connection without a word, since a stalled link would never acknowledge one.
    fn discard(self) {
        on_either!(self, |connection| drop(connection.detach()));
    }
}

/// One connection. Dropping it inside a transaction rolls the transaction back.
pub(crate) struct Conn {
    raw: Option<RawConn>,
    /// The place where SQLite's one writing connection rests, locked while this has it.
    writer_slot: Option<OwnedMutexGuard<Option<RawConn>>>,
    is_full: Arc<AtomicBool>,
    timeout: Duration,
    is_postgres: bool,
    in_transaction: bool,
    in_statement: bool,
}

impl Store {
    /// A connection for reading.
    pub(crate) async fn read(&self) -> Result<Conn> {
        Ok(Conn::new(
            self,
            match &self.pools {
                Pools::Postgres(pool) => RawConn::Postgres(pool.acquire().await?),
                Pools::Sqlite { readers, .. } => RawConn::Sqlite(readers.acquire().await?),
            },
        ))
    }

    /// A connection on which each statement commits by itself.
    pub(crate) async fn write(&self) -> Result<Conn> {
        let Pools::Sqlite { writer, parked, .. } = &self.pools else { return self.read().await };
        let waiting = tokio::time::timeout(SQLITE_TIMEOUT, Arc::clone(parked).lock_owned());
        let mut writer_slot = waiting.await.map_err(|_| StoreError::TimedOut)?;
        let mut conn = Conn::new(
            self,
            match writer_slot.take() {
                Some(raw) => raw,
                None => RawConn::Sqlite(writer.acquire().await?),
            },
        );
        conn.writer_slot = Some(writer_slot);
        Ok(conn)
    }

    /// Starts a transaction, which [`Conn::commit`] ends.
    pub(crate) async fn begin(&self) -> Result<Conn> {
        let mut conn = self.write().await?;
        conn.begin().await.map(|()| conn)
    }

    /// A reader with the long timeout that sees the database as it was at one moment.
    pub(crate) async fn snapshot(&self) -> Result<Conn> {
        let mut conn = self.read().await?.with_long_timeout();
        conn.start("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", "BEGIN").await.map(|()| conn)
    }

    /// A reader with the long timeout, for counts over much of the history, which are quicker without an index.
    pub(crate) async fn read_with_scans(&self) -> Result<Conn> {
        let postgres = "BEGIN READ ONLY; SET LOCAL enable_bitmapscan = on; SET LOCAL enable_seqscan = on";
        let mut conn = self.read().await?.with_long_timeout();
        conn.start(postgres, "BEGIN").await.map(|()| conn)
    }
}

impl Conn {
    fn new(store: &Store, raw: RawConn) -> Self {
        let is_postgres = matches!(raw, RawConn::Postgres(_));
        let timeout = if is_postgres { POSTGRES_TIMEOUT } else { SQLITE_TIMEOUT };
        Self {
            raw: Some(raw),
            writer_slot: None,
            is_full: Arc::clone(&store.is_full),
            timeout,
            is_postgres,
            in_transaction: false,
            in_statement: false,
        }
    }

    /// Allows the long statements of reports and operators' tools.
    pub(crate) fn with_long_timeout(mut self) -> Self {
        self.timeout = LONG_TIMEOUT;
        self
    }

    pub(crate) async fn begin(&mut self) -> Result<()> {
        self.start(POSTGRES_BEGIN, "BEGIN IMMEDIATE").await
    }

    /// Commits the open transaction. With no transaction open, everything is committed already.
    pub(crate) async fn commit(&mut self) -> Result<()> {
        if self.in_transaction {
            self.run_plain("COMMIT").await?;
            self.in_transaction = false;
        }
        Ok(())
    }

    pub(super) fn is_in_transaction(&self) -> bool {
        self.in_transaction
    }

    pub(super) fn is_postgres(&self) -> bool {
        self.is_postgres
    }

    /// Runs a statement, and returns the number of rows changed.
    pub(super) async fn execute(&mut self, Query { text, cells, .. }: Query) -> Result<u64> {
        self.execute_with(text, &cells).await
    }

    pub(super) async fn execute_with(&mut self, text: Cow<'static, str>, cells: &dyn Values) -> Result<u64> {
        let (text, timeout) = (AssertSqlSafe(text), self.timeout);
        let raw = self.enter()?;
        let work = async {
            Ok::<_, StoreError>(match raw {
                RawConn::Postgres(connection) => sqlx::query_with(text, cells.for_postgres()?)
                    .execute(&mut **connection)
                    .await?
                    .rows_affected(),
                RawConn::Sqlite(connection) => sqlx::query_with(text, cells.for_sqlite()?)
                    .execute(&mut **connection)
                    .await?
                    .rows_affected(),
            })
        };
        let result = tokio::time::timeout(timeout, Box::pin(work)).await;
        self.leave(result)
    }

    /// Runs statements that begin and commit a transaction of their own.
    pub(super) async fn execute_whole(&mut self, text: Cow<'static, str>, cells: &dyn Values) -> Result<()> {
        self.in_transaction = true;
        self.execute_with(text, cells).await?;
        self.in_transaction = false;
        Ok(())
    }

    pub(super) async fn all<T: Send>(&mut self, query: Query, read: impl Read<T>) -> Result<Vec<T>> {
        Ok(self.page(query, u32::MAX, read, |_| 0).await?.items)
    }

    pub(super) async fn first<T: Send>(&mut self, query: Query, read: impl Read<T>) -> Result<Option<T>> {
        Ok(self.all(query, read).await?.into_iter().next())
    }

    /// The row of a query that always gives one, such as a count.
    pub(super) async fn one<T: Send>(&mut self, query: Query, read: impl Read<T>) -> Result<T> {
        self.first(query, read).await?.ok_or_else(|| sqlx::Error::RowNotFound.into())
    }

    /// Reads a page of rows. The query must ask for one row more than `limit`. The page ends early once its `bytes`
    /// pass [`PAGE_BYTES`], since a page of large requests could fill the memory.
    pub(super) async fn page<T: Send>(
        &mut self,
        query: Query,
        limit: u32,
        read: impl Read<T>,
        bytes: fn(&T) -> usize,
    ) -> Result<Page<T>> {
        self.page_of_size(query, (limit, PAGE_BYTES), read, bytes).await
    }

    pub(super) async fn page_of_size<T: Send>(
        &mut self,
        Query { text, cells, is_prepared }: Query,
        (limit, most_bytes): (u32, usize),
        read: impl Read<T>,
        bytes: fn(&T) -> usize,
    ) -> Result<Page<T>> {
        let (text, timeout) = (AssertSqlSafe(text), self.timeout);
        let raw = self.enter()?;
        let work = async {
            let mut rows = match raw {
                RawConn::Postgres(connection) => {
                    let query = sqlx::query_with(text, cells.for_postgres()?).persistent(is_prepared);
                    query.fetch(&mut **connection).map_ok(Row::Postgres).left_stream()
                }
                RawConn::Sqlite(connection) => {
                    let query = sqlx::query_with(text, cells.for_sqlite()?);
                    query.fetch(&mut **connection).map_ok(Row::Sqlite).right_stream()
                }
            };
            let (mut items, mut total): (Vec<T>, usize) = (Vec::new(), 0);
            while let Some(row) = rows.try_next().await? {
                if total > most_bytes {
                    return Ok(Page { items, has_more: true });
                }
                let item = read(&row)?;
                total += bytes(&item);
                items.push(item);
            }
            Ok::<_, StoreError>(Page::first(items, limit))
        };
        let result = tokio::time::timeout(timeout, Box::pin(work)).await;
        self.leave(result)
    }

    async fn start(&mut self, postgres: &'static str, sqlite: &'static str) -> Result<()> {
        self.in_transaction = true;
        self.run_plain(if self.is_postgres { postgres } else { sqlite }).await
    }

    async fn run_plain(&mut self, statements: &'static str) -> Result<()> {
        let result = tokio::time::timeout(self.timeout, self.enter()?.run_plain(statements)).await;
        self.leave(result)
    }

    fn enter(&mut self) -> Result<&mut RawConn> {
        self.in_statement = true;
        self.raw.as_mut().ok_or(StoreError::TimedOut)
    }

    /// Ends a statement. A connection that has stalled or cannot write is never used again.
    fn leave<T>(
        &mut self,
        result: std::result::Result<std::result::Result<T, impl Into<StoreError>>, Elapsed>,
    ) -> Result<T> {
        self.in_statement = false;
        let result = result.map_or(Err(StoreError::TimedOut), |answer| answer.map_err(Into::into));
        if matches!(result, Err(StoreError::TimedOut | StoreError::ReadOnly)) {
            self.discard();
        } else if result.as_ref().is_err_and(StoreError::is_lack_of_room) {
            self.is_full.store(true, Ordering::Relaxed);
        }
        result
    }

    pub(super) fn discard(&mut self) {
        self.raw.take().into_iter().for_each(RawConn::discard);
    }
}

impl Drop for Conn {
    fn drop(&mut self) {
        let Some(mut raw) = self.raw.take() else { return };
        let (writer_slot, timeout) = (self.writer_slot.take(), self.timeout);
        let give_back = move |raw: RawConn| {
            if let Some(mut writer_slot) = writer_slot {
                *writer_slot = Some(raw);
            }
        };
        if !self.in_transaction && !self.in_statement {
            return give_back(raw);
        }
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return raw.discard() };
        runtime.spawn(async move {
            match tokio::time::timeout(timeout, raw.run_plain("ROLLBACK")).await {
                Ok(Ok(())) => give_back(raw),
                _ => raw.discard(),
            }
        });
    }
}
