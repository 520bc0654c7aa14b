//! Whether the database takes commits, and whether they survive a power cut.

use std::sync::atomic::Ordering;

use super::query::sql;
use super::{Conn, Result, Store, StoreError};

pub(super) const IS_READ_ONLY: &str =
    "SELECT current_setting('transaction_read_only') = 'on' AS is_read_only";

const PROBE_SETTING: &str = "last_probe";
/// More than a batch of ordinary requests takes. One small row still fits where those have long failed.
const ROOM_BYTES: usize = 128 << 10;

impl Store {
    /// Whether a statement has failed for lack of room, and no trial write has found any since.
    pub(crate) fn is_full(&self) -> bool {
        self.is_full.load(Ordering::Relaxed)
    }

    /// Fails if the database is known not to take writes. It writes only to see whether a full disk has room again.
    pub(crate) async fn check_writable(&self) -> Result<()> {
        if self.is_full() {
            return self.check_room().await;
        }
        let mut conn = self.read().await?;
        if conn.is_postgres() && conn.one(sql(IS_READ_ONLY), |row| row.get("is_read_only")).await? {
            conn.discard();
            return Err(StoreError::ReadOnly);
        }
        Ok(())
    }

    /// Makes a trial write. A database that answers may still be full or read-only, and only a write shows that.
    pub(crate) async fn try_writing(&self) -> Result<()> {
        if self.is_full() {
            return self.check_room().await;
        }
        self.write().await?.set_setting(PROBE_SETTING, &self.now().to_string()).await
    }

    /// Makes a trial write that needs as much room as requests do.
    pub(crate) async fn check_room(&self) -> Result<()> {
        // Random, so that the database can neither compress it nor find it written already.
        let filler = hex::encode(Vec::from_iter((0..ROOM_BYTES / 2).map(|_| rand::random::<u8>())));
        let mut conn = self.write().await?;
        conn.set_setting(PROBE_SETTING, &filler).await?;
        conn.remove_setting(PROBE_SETTING).await?;
        self.is_full.store(false, Ordering::Relaxed);
        Ok(())
    }
}

impl Conn {
    /// PostgreSQL's settings that are off and should not be. Sayso sets SQLite's itself.
    pub(crate) async fn durability_settings_off(&mut self) -> Result<Vec<String>> {
        if !self.is_postgres() {
            return Ok(Vec::new());
        }
        let text = "SELECT name FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off' ORDER BY name";
        self.all(sql(text), |row| row.get("name")).await
    }
}
