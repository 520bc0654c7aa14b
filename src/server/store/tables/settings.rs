//! Single values that every node shares.

use crate::server::store::query::sql;
use crate::server::store::{Conn, Result};

impl Conn {
    pub(crate) async fn setting(&mut self, name: &str) -> Result<Option<String>> {
        self.first(sql("SELECT value FROM settings WHERE name = $1").bind(name), |row| row.get("value")).await
    }

    pub(crate) async fn set_setting(&mut self, name: &str, value: &str) -> Result<()> {
        let text = "INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value";
        self.execute(sql(text).bind(name).bind(value)).await.map(drop)
    }

    pub(crate) async fn remove_setting(&mut self, name: &str) -> Result<()> {
        self.execute(sql("DELETE FROM settings WHERE name = $1").bind(name)).await.map(drop)
    }
}
