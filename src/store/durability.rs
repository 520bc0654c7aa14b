//! Whether a commit survives a power cut.

use super::query::sql;
use super::{Conn, Result};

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
