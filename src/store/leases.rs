//! Work that one node at a time may do. A lease lapses by itself, so a dead node holds up nothing.

use jiff::Timestamp;

use super::query::sql;
use super::{Conn, Result};

impl Conn {
    /// Takes or extends a lease, unless another holder has it.
    pub(crate) async fn take_lease(
        &mut self,
        name: &str,
        holder: &str,
        now: Timestamp,
        until: Timestamp,
    ) -> Result<bool> {
        let text = "INSERT INTO leases (name, holder, leased_until) VALUES ($1, $2, $3) \
            ON CONFLICT (name) DO UPDATE SET holder = excluded.holder, leased_until = excluded.leased_until \
            WHERE leases.holder = excluded.holder OR leases.leased_until <= $4";
        Ok(self.execute(sql(text).bind(name).bind(holder).bind(until).bind(now)).await? == 1)
    }

    pub(crate) async fn release_lease(&mut self, name: &str, holder: &str) -> Result<()> {
        let query = sql("DELETE FROM leases WHERE name = $1 AND holder = $2").bind(name).bind(holder);
        self.execute(query).await.map(drop)
    }
}
