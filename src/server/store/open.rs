//! Connects to a database and brings its schema up to date.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use sqlx::migrate::{MigrateError, Migrator};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{AssertSqlSafe, ConnectOptions as _, Connection as _};

use super::bulk::create_pair_view;
use super::clock::Clock;
use super::conn::{POSTGRES_TIMEOUT, SQLITE_TIMEOUT};
use super::durability::IS_READ_ONLY;
use super::query::sql;
use super::{Pools, Store, StoreError, sqlite_code};
use crate::system::private_file;

static POSTGRES_MIGRATIONS: Migrator = sqlx::migrate!("migrations/postgres");
static SQLITE_MIGRATIONS: Migrator = sqlx::migrate!("migrations/sqlite");

const POSTGRES_CONNECTIONS: u32 = 16;
const SQLITE_READERS: u32 = 4;
/// Room for the ordinary queries, and on SQLite for every size of bulk insert.
const STATEMENTS_KEPT: usize = 768;
/// Half the default, since a commit writes a page of every index. An existing file keeps its own.
const SQLITE_PAGE_BYTES: u32 = 2_048;
const SQLITE_SMALLEST_PAGE_BYTES: u64 = 512;
/// SQLite's codes for a malformed file, and for one that is no database.
const SQLITE_DAMAGED: [i32; 2] = [11, 26];
/// A longer log lets one checkpoint stand for many writes to the same index page.
const SQLITE_WRITER_SETTINGS: [(&str, &str); 2] = [("wal_autocheckpoint", "8000"), ("cache_size", "-6000")];
/// Each query is written for an index. The planner's statistics lag far behind a burst of tokens, and
/// with these methods it would then read a whole backlog for each batch. A scan that it cannot avoid now
/// looks costly enough to compile, so that is off too.
const POSTGRES_SETTINGS: &str = "SET enable_bitmapscan = off; SET enable_seqscan = off; SET jit = off";
const FIRST_CONNECTION_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection that has been idle this long is pinged before use. A busy one has just proved itself.
const TRUSTED_IDLE: Duration = Duration::from_millis(250);
/// Short enough that one request can get past a dead connection or two.
const PING_TIMEOUT: Duration = Duration::from_secs(1);

/// Where the database is.
#[derive(Clone)]
pub(crate) enum Location {
    Postgres(Box<PgConnectOptions>),
    Sqlite(PathBuf),
}

impl Location {
    /// Reads a database's URL. The error never repeats the URL, which may hold a password.
    pub(crate) fn parse(url: &str) -> Result<Self, String> {
        match url.split_once(':') {
            Some(("postgres" | "postgresql", _)) => match url.parse::<PgConnectOptions>() {
                // No float is stored, and PgBouncer refuses that setting.
                Ok(options) => {
                    Ok(Self::Postgres(Box::new(options.disable_statement_logging().extra_float_digits(None))))
                }
                Err(error) => Err(format!("not a valid PostgreSQL URL ({error})")),
            },
            Some(("sqlite", path)) if !path.contains(":memory:") => {
                let path = path.strip_prefix("//").unwrap_or(path);
                Ok(Self::Sqlite(path.split_once('?').map_or(path, |(path, _)| path).into()))
            }
            _ => Err("write `postgres://USER@HOST/DATABASE` or `sqlite:FILE`".to_owned()),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Postgres(options) => {
                let database = options.get_database().unwrap_or(options.get_username());
                write!(
                    formatter,
                    "PostgreSQL database `{database}` at {}:{}",
                    options.get_host(),
                    options.get_port()
                )
            }
            Self::Sqlite(path) => write!(formatter, "SQLite database `{}`", path.display()),
        }
    }
}

/// Why a database cannot be opened, and what to do about it.
#[derive(Debug, thiserror::Error)]
#[error("cannot open the {location}: {problem}\nhelp: {remedy}")]
pub(crate) struct OpenError {
    location: String,
    problem: String,
    remedy: &'static str,
}

#[derive(Debug, thiserror::Error)]
#[error("its encoding is {0}, and Sayso needs UTF-8 to store whatever agents and people write")]
struct WrongEncoding(String);

/// A file that SQLite would take for a new or a whole database.
#[derive(Debug, thiserror::Error)]
#[error("the file {0}, as a copy that was cut short does")]
struct CutShort(&'static str);

fn is_damage(error: &anyhow::Error) -> bool {
    let mut codes = error
        .chain()
        .filter_map(|cause| sqlite_code(cause.downcast_ref::<sqlx::Error>()?.as_database_error()?));
    error.is::<CutShort>() || codes.any(|code| SQLITE_DAMAGED.contains(&code))
}

/// What opening a database may do to its tables.
#[derive(Clone, Copy, PartialEq)]
enum Schema {
    Migrate,
    Leave,
}

impl Store {
    /// Opens the database, creating or migrating its tables. Safe when several processes start together.
    pub(crate) async fn open(location: &Location) -> Result<Self, OpenError> {
        Self::connect(location, Schema::Migrate).await
    }

    /// Opens a database that is already at this version, and changes nothing. A command run against
    /// the wrong database must not report on new, empty tables, nor a newer one upgrade production.
    pub(crate) async fn open_existing(location: &Location) -> Result<Self, OpenError> {
        let refusal = |problem: &str, remedy| OpenError {
            location: location.to_string(),
            problem: problem.to_owned(),
            remedy,
        };
        let elsewhere = "run this where the server runs, or pass `--config`, `--data-dir` or `--database`";
        if matches!(location, Location::Sqlite(path) if !path.exists()) {
            return Err(refusal("there is no such file", elsewhere));
        }
        let store = Self::connect(location, Schema::Leave).await?;
        match store.has_current_schema().await {
            Ok(true) => Ok(store),
            Ok(false) => Err(refusal(
                "another version of Sayso made it",
                "use the version that the server runs, or upgrade the server first",
            )),
            Err(error) => Err(refusal(&format!("Sayso's tables cannot be read ({error})"), elsewhere)),
        }
    }

    /// Whether the newest migration is this version's. Fails if the database has none of Sayso's tables.
    pub(crate) async fn has_current_schema(&self) -> super::Result<bool> {
        let query = sql("SELECT max(version) AS version FROM _sqlx_migrations");
        let found: Option<i64> = self.read().await?.one(query, |row| row.get("version")).await?;
        Ok(found == SQLITE_MIGRATIONS.iter().map(|migration| migration.version).max())
    }

    async fn connect(location: &Location, schema: Schema) -> Result<Self, OpenError> {
        let (opened, remedy) = match location {
            Location::Postgres(options) => (
                Box::pin(open_postgres(options, schema)).await,
                "check that PostgreSQL is running, and that `database` names a database that this user may create tables in",
            ),
            Location::Sqlite(path) => (
                Box::pin(open_sqlite(path, schema)).await,
                "check that this user may write to its folder and that its disk has room, or choose another with `--data-dir`",
            ),
        };
        opened.map_err(|error| {
            let remedy = match error.downcast_ref() {
                Some(MigrateError::VersionMissing(_)) => "a newer Sayso has upgraded this database; run that version",
                _ if error.is::<WrongEncoding>() => {
                    "make one with `createdb --encoding=UTF8 --template=template0`, and move any data with `pg_dump`"
                }
                _ if is_damage(&error) => {
                    "put a whole backup in its place, or delete the file to start with a new database"
                }
                _ => remedy,
            };
            OpenError { location: location.to_string(), problem: error.to_string(), remedy }
        })
    }
}

async fn open_postgres(options: &PgConnectOptions, schema: Schema) -> anyhow::Result<Store> {
    // The pool would hide a refused connection behind a time-out.
    let connecting = tokio::time::timeout(FIRST_CONNECTION_TIMEOUT, options.connect());
    let mut connection = connecting.await.map_err(|_| StoreError::TimedOut)??;
    if schema == Schema::Migrate {
        let encoding: String = sqlx::query_scalar("SHOW server_encoding").fetch_one(&mut connection).await?;
        anyhow::ensure!(encoding == "UTF8", WrongEncoding(encoding));
        POSTGRES_MIGRATIONS.run_direct(None, &mut connection, false).await?;
    }
    connection.close().await?;

    let pool = PgPoolOptions::new()
        .max_connections(POSTGRES_CONNECTIONS)
        .acquire_timeout(POSTGRES_TIMEOUT)
        .test_before_acquire(false)
        .after_connect(move |connection, _| {
            Box::pin(async move {
                // During a failover the address may lead to a standby, and its connections would outlive that.
                if schema == Schema::Migrate
                    && sqlx::query_scalar(IS_READ_ONLY).fetch_one(&mut *connection).await?
                {
                    return Err(sqlx::Error::Protocol("the server is read-only".to_owned()));
                }
                sqlx::raw_sql(POSTGRES_SETTINGS).execute(connection).await.map(drop)
            })
        })
        .before_acquire(|connection, age| {
            Box::pin(async move {
                if age.idle_for > TRUSTED_IDLE {
                    tokio::time::timeout(PING_TIMEOUT, connection.ping())
                        .await
                        .map_err(|_| sqlx::Error::PoolTimedOut)??;
                }
                Ok(true)
            })
        })
        .connect_lazy_with(options.clone().statement_cache_capacity(STATEMENTS_KEPT));
    let store = Store::new(Pools::Postgres(pool), Clock::remote());
    store.synchronize_clock().await?;
    Ok(store)
}

fn has_log(database: &Path) -> bool {
    let mut log = database.canonicalize().unwrap_or_default().into_os_string();
    log.push("-wal");
    Path::new(&log).metadata().is_ok_and(|log| log.len() > 0)
}

async fn open_sqlite(path: &Path, schema: Schema) -> anyhow::Result<Store> {
    // SQLite has no lock for migrations, so processes that start together take turns by this file.
    let lock_file = private_file::open(&path.with_added_extension("lock"))?;
    let lock_file = tokio::task::spawn_blocking(move || lock_file.lock().map(|()| lock_file)).await??;
    // A first start that failed leaves an empty file too, but it writes the secret only after the tables.
    let is_new = !path.exists() || !path.with_file_name("secret").exists();
    if !path.exists() {
        // SQLite gives its log the main file's permissions.
        private_file::open(path)?;
    }
    // A full disk can leave part of a page too, but then the log has the whole of it.
    let is_in_pages = path.metadata()?.len().is_multiple_of(SQLITE_SMALLEST_PAGE_BYTES);
    anyhow::ensure!(is_in_pages || has_log(path), CutShort("ends in the middle of a page"));
    let options = SqliteConnectOptions::new()
        .filename(path)
        .page_size(SQLITE_PAGE_BYTES)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        .statement_cache_capacity(STATEMENTS_KEPT)
        // Otherwise an insert of many rows keeps its undo log in a file.
        .pragma("temp_store", "memory")
        .busy_timeout(SQLITE_TIMEOUT / 2)
        .disable_statement_logging();
    let pool = || SqlitePoolOptions::new().acquire_timeout(SQLITE_TIMEOUT).test_before_acquire(false);
    let mut first = options.connect().await?;
    let tables: i64 = sqlx::query_scalar("SELECT count(*) FROM sqlite_schema").fetch_one(&mut first).await?;
    if tables == 0 && !is_new {
        first.close().await?;
        anyhow::bail!(CutShort("holds no tables"));
    }
    if schema == Schema::Migrate {
        SQLITE_MIGRATIONS.run_direct(None, &mut first, false).await?;
    }
    first.close().await?;
    drop(lock_file);

    let writing = SQLITE_WRITER_SETTINGS
        .into_iter()
        .fold(options.clone(), |options, (name, value)| options.pragma(name, value));
    let writer = pool().max_connections(1).after_connect(|connection, _| {
        Box::pin(async move {
            sqlx::raw_sql(AssertSqlSafe(create_pair_view())).execute(connection).await.map(drop)
        })
    });
    let writer = writer.connect_lazy_with(writing);
    let readers =
        pool().max_connections(SQLITE_READERS).connect_lazy_with(options.pragma("query_only", "on"));
    Ok(Store::new(Pools::Sqlite { readers, writer, parked: Arc::default() }, Clock::System))
}
