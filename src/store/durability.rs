//! Whether the database takes commits, and whether they survive a power cut.

use super::query::sql;
use super::{Conn, Result, StoreError};

pub(super) const IS_READ_ONLY: &str =
    "SELECT current_setting('transaction_read_only') = 'on' AS is_read_only";

impl Conn {
    /// Fails, and closes the connection, if PostgreSQL would refuse to write on it.
    pub(crate) async fn check_writable(mut self) -> Result<()> {
        if self.is_postgres() && self.one(sql(IS_READ_ONLY), |row| row.get("is_read_only")).await? {
            self.discard();
            return Err(StoreError::ReadOnly);
        }
        Ok(())
    }

    /// PostgreSQL's settings that are off and should not be. Sayso sets SQLite's itself.
    pub(crate) async fn durability_settings_off(&mut self) -> Result<Vec<String>> {
        if !self.is_postgres() {
            return Ok(Vec::new());
        }
        let text = "SELECT name FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off' ORDER BY name";
        self.all(sql(text), |row| row.get("name")).await
    }
}
