//! SQLite's index by action, which is a table that is filled after the commits, many rows to a page.
//!
//! The audit trail says which permissions it still lacks, so lists are whole at every moment.

use crate::server::store::query::sql;
use crate::server::store::{Result, Store};

/// Requests wait while one step is written.
const RECORDS_PER_STEP: i64 = 32_000;

/// What to select from in place of `permissions`. Between them they have each at least once.
pub(super) const SOURCES: [&str; 2] = [
    "actions CROSS JOIN permissions USING (action, id)",
    "(SELECT DISTINCT permission_id AS recent FROM audit NOT INDEXED WHERE seq > (SELECT last_seq FROM actions_progress)) \
     CROSS JOIN permissions ON id = recent",
];

impl Store {
    /// Catches up with the records that there are now.
    pub(crate) async fn index_actions(&self) -> Result<()> {
        if self.is_postgres() {
            return Ok(());
        }
        let progress =
            "SELECT last_seq, (SELECT coalesce(max(seq), 0) FROM audit) AS newest FROM actions_progress";
        let (mut after, newest): (i64, i64) = self
            .read()
            .await?
            .one(sql(progress), |row| Ok((row.get("last_seq")?, row.get("newest")?)))
            .await?;
        while after < newest {
            let through = newest.min(after + RECORDS_PER_STEP);
            let add = "INSERT OR IGNORE INTO actions SELECT action, id FROM audit CROSS JOIN permissions ON id = permission_id \
                WHERE seq > $1 AND seq <= $2 AND state IS NOT NULL";
            let mut transaction = self.begin().await?;
            transaction.execute(sql(add).bind(after).bind(through)).await?;
            transaction
                .execute(sql("UPDATE actions_progress SET last_seq = max(last_seq, $1)").bind(through))
                .await?;
            transaction.commit().await?;
            after = through;
        }
        Ok(())
    }
}
