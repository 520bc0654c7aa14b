//! Copies a SQLite database while it is in use.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context as _, ensure};
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions};
use sqlx::{ConnectOptions as _, Connection as _};

use super::clock::Clock;
use super::conn::SQLITE_TIMEOUT;
use super::{Pools, Store, StoreError};

impl Store {
    /// Writes the database at `source`, of any version, into the empty file `target` as it was at one moment.
    /// Returns the copy, open for reading, once SQLite has checked its every page and index.
    pub(crate) async fn copy(source: &Path, target: &Path) -> anyhow::Result<Self> {
        let options = SqliteConnectOptions::new().busy_timeout(SQLITE_TIMEOUT).disable_statement_logging();
        // SQLite would take a relative name that starts with `file:` for a URL.
        let target = std::path::absolute(target)?;
        let name = target.to_str().context("its name is not UTF-8")?;
        // This reads one snapshot and holds up no writer. SQLite's `.backup` starts again at every write.
        let copying = async {
            let mut original = options.clone().filename(source).connect().await?;
            sqlx::query("VACUUM INTO $1").bind(name).execute(&mut original).await?;
            original.close().await
        };
        copying.await.map_err(StoreError::from)?;

        let pool = SqlitePoolOptions::new().connect_with(options.filename(&target).read_only(true)).await?;
        let verdict: String = sqlx::query_scalar("PRAGMA integrity_check(1)").fetch_one(&pool).await?;
        ensure!(verdict == "ok", "the copy is damaged: {verdict}");
        Ok(Self::new(
            Pools::Sqlite { readers: pool.clone(), writer: pool, parked: Arc::default() },
            Clock::System,
        ))
    }
}
