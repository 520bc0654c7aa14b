//! Deletes what has outlived the retention period.

use jiff::Timestamp;

use super::reports::mark_pruned;
use crate::server::store::query::sql;
use crate::server::store::{Conn, Result, Seal};

impl Conn {
    /// Whether the records up to `seq` concern a request, token or standing approval that is in force.
    pub(crate) async fn any_in_force_through(&mut self, seq: i64, now: Timestamp) -> Result<bool> {
        let text = "SELECT seq FROM audit JOIN permissions ON permissions.id = audit.permission_id WHERE seq <= $1 \
            AND (status IN ('pending', 'approved') OR EXISTS \
              (SELECT 1 FROM standing_approvals AS standing WHERE standing.permission_id = permissions.id AND standing.expires_at > $2)) \
            LIMIT 1";
        Ok(self.first(sql(text).bind(seq).bind(now), |_| Ok(())).await?.is_some())
    }

    /// Deletes the oldest seal, its records, and the permissions whose last change was among them.
    pub(crate) async fn delete_sealed(&mut self, seal: &Seal) -> Result<()> {
        let permissions = "FROM permissions WHERE id IN (SELECT permission_id FROM audit WHERE seq <= $1) \
            AND NOT EXISTS (SELECT 1 FROM audit WHERE permission_id = permissions.id AND seq + 0 > $1 AND state IS NOT NULL)";
        self.execute(sql(mark_pruned(permissions)).bind(seal.last_seq)).await?;
        self.execute(sql(format!("DELETE {permissions}")).bind(seal.last_seq)).await?;
        self.execute(sql("DELETE FROM audit WHERE seq <= $1").bind(seal.last_seq)).await?;
        self.execute(sql("DELETE FROM audit_seals WHERE number = $1").bind(seal.number)).await.map(drop)
    }

    /// Deletes budgets' entries that nothing needs, and returns how many went.
    pub(crate) async fn delete_old_spending(&mut self, before: Timestamp) -> Result<u64> {
        let text = "DELETE FROM spending WHERE (budget, at) IN (SELECT budget, at FROM spending WHERE needed_until < $1 LIMIT 500)";
        self.execute(sql(text).bind(before)).await
    }
}
