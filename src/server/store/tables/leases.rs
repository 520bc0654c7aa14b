//! Work that one node at a time may do. A lease lapses by itself, so a dead node holds up nothing.

use jiff::Timestamp;

use crate::server::store::clock::TOLERANCE;
use crate::server::store::query::sql;
use crate::server::store::{Conn, Result};

impl Conn {
    /// Takes or extends a lease, unless another holder has it. One that outlasts a new one was taken before the clock was set back.
    pub(crate) async fn take_lease(
        &mut self,
        name: &str,
        holder: &str,
        now: Timestamp,
        until: Timestamp,
    ) -> Result<bool> {
        let text = "INSERT INTO leases (name, holder, leased_until) VALUES ($1, $2, $3) \
            ON CONFLICT (name) DO UPDATE SET holder = excluded.holder, leased_until = excluded.leased_until \
            WHERE leases.holder = excluded.holder OR leases.leased_until NOT BETWEEN $4 AND $5";
        Ok(self
            .execute(sql(text).bind(name).bind(holder).bind(until).bind(now).bind(until + TOLERANCE))
            .await?
            == 1)
    }

    pub(crate) async fn release_lease(&mut self, name: &str, holder: &str) -> Result<()> {
        let query = sql("DELETE FROM leases WHERE name = $1 AND holder = $2").bind(name).bind(holder);
        self.execute(query).await.map(drop)
    }
}
