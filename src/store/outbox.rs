//! The outbox: one row for each recipient of a request.

use jiff::Timestamp;

use super::query::{Row, sql};
use super::{Conn, Result};
use crate::model::{Address, Delivery, PermissionId};

impl Conn {
    /// Queues the request for each address that does not have it yet.
    pub(crate) async fn enqueue(
        &mut self,
        id: PermissionId,
        addresses: &[Address],
        now: Timestamp,
    ) -> Result<()> {
        let text = "INSERT INTO outbox (permission_id, channel, recipient, due_at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
        for Address { channel, recipient } in addresses {
            self.execute(sql(text).bind(id).bind(channel.as_str()).bind(recipient.as_str()).bind(now))
                .await?;
        }
        Ok(())
    }

    /// Marks every recipient's copy of these permissions as out of date. `ids` must not be empty.
    pub(crate) async fn outdate_copies(&mut self, ids: &[PermissionId], now: Timestamp) -> Result<()> {
        let query = sql("UPDATE outbox SET revision = revision + 1, due_at = $1").bind(now);
        self.execute(query.push_list(" WHERE permission_id IN ", ids.iter().copied())).await.map(drop)
    }

    pub(crate) async fn deliveries(&mut self, id: PermissionId) -> Result<Vec<Delivery>> {
        let text = "SELECT channel, recipient, state, attempts, error, sent_at FROM outbox \
            WHERE permission_id = $1 ORDER BY channel, recipient";
        self.all(sql(text).bind(id), |row| {
            Ok(Delivery {
                channel: row.get("channel")?,
                recipient: row.get("recipient")?,
                state: row.get("state")?,
                attempts: row.count("attempts")?,
                error: row.get("error")?,
                sent_at: row.optional("sent_at", Row::time)?,
            })
        })
        .await
    }
}
