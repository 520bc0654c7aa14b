//! People who were revoked by name.

use jiff::Timestamp;

use crate::server::store::clock::TOLERANCE;
use crate::server::store::query::sql;
use crate::server::store::{Conn, Result, Store};

impl Store {
    /// Moves revocations that are dated in the future to now, since they would void every vote until then. Each first
    /// waits to be wound up. Says whether it found any.
    pub(crate) async fn correct_revocation_dates(&self) -> Result<bool> {
        let now = self.now();
        let any =
            sql("SELECT name FROM revoked_approvers WHERE revoked_at > $1 LIMIT 1").bind(now + TOLERANCE);
        let has_found = self.read().await?.first(any, |_| Ok(())).await?.is_some();
        if has_found {
            let update =
                sql("UPDATE revoked_approvers SET revoked_at = $1 WHERE revoked_at > $1 AND wind_up = 0");
            self.write().await?.execute(update.bind(now)).await?;
        }
        Ok(has_found)
    }
}

impl Conn {
    pub(crate) async fn revoke_approver(&mut self, name: &str, now: Timestamp) -> Result<()> {
        let text = "INSERT INTO revoked_approvers (name, revoked_at, wind_up) VALUES ($1, $2, 1) \
                    ON CONFLICT (name) DO UPDATE SET revoked_at = excluded.revoked_at, wind_up = 1";
        self.execute(sql(text).bind(name).bind(now)).await.map(drop)
    }

    /// Whether the person has been revoked since they approved something at this time.
    pub(crate) async fn is_revoked_since(&mut self, name: &str, approved_at: Timestamp) -> Result<bool> {
        let query = sql("SELECT name FROM revoked_approvers WHERE name = $1 AND revoked_at >= $2");
        Ok(self.first(query.bind(name).bind(approved_at), |_| Ok(())).await?.is_some())
    }

    pub(crate) async fn approvers_to_wind_up(&mut self) -> Result<Vec<(String, Timestamp)>> {
        let query = sql("SELECT name, revoked_at FROM revoked_approvers WHERE wind_up = 1");
        self.all(query, |row| Ok((row.get("name")?, row.time("revoked_at")?))).await
    }

    /// Notes that a revocation has been wound up. A later one of the same name stays due.
    pub(crate) async fn mark_wound_up(&mut self, name: &str, revoked_at: Timestamp) -> Result<()> {
        let query = sql("UPDATE revoked_approvers SET wind_up = 0 WHERE name = $1 AND revoked_at = $2");
        self.execute(query.bind(name).bind(revoked_at)).await.map(drop)
    }
}
