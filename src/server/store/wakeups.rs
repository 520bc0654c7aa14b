//! Tells other nodes that a permission changed. Only a hint: each node also polls slowly.

use std::time::Duration;

use sqlx::postgres::{PgListener, PgPoolOptions};
use sqlx::{Executor as _, PgPool};
use tokio::time::timeout;

use super::conn::POSTGRES_TIMEOUT;
use super::query::sql;
use super::{Conn, Pools, Result, Store, StoreError};
use crate::model::PermissionId;

const CHANNEL: &str = "sayso";
/// A payload must stay under 8,000 bytes.
const IDS_PER_NOTIFICATION: usize = 200;
/// A stalled link looks just like a quiet one until something is sent over it.
const HEARTBEAT: Duration = Duration::from_secs(5);
const RECONNECT_DELAY: Duration = Duration::from_millis(500);

/// What a listening node hears.
pub(crate) enum Wakeup {
    Changed(PermissionId),
    /// Listening has started, and changes before now may have been missed.
    Gap,
}

impl Conn {
    /// Tells other nodes of these permissions, when the transaction commits.
    pub(crate) async fn announce(&mut self, ids: &[PermissionId]) -> Result<()> {
        if self.is_postgres() {
            for chunk in ids.chunks(IDS_PER_NOTIFICATION) {
                let payload = chunk.iter().map(PermissionId::to_string).collect::<Vec<String>>().join(" ");
                self.execute(sql("SELECT pg_notify($1, $2)").bind(CHANNEL).bind(payload)).await?;
            }
        }
        Ok(())
    }
}

impl Store {
    /// Listens for ever, reconnecting as needed. Returns at once on SQLite, which has one node.
    pub(crate) async fn listen(&self, on_wakeup: impl Fn(Wakeup)) {
        let Pools::Postgres(pool) = &self.pools else { return };
        loop {
            // A pool of its own each time, so that a dead link holds nothing that requests need.
            let options = PgPoolOptions::new().max_connections(1).acquire_timeout(POSTGRES_TIMEOUT);
            let own = options.connect_lazy_with((*pool.connect_options()).clone());
            if let Err(error) = listen_until_lost(&own, &on_wakeup).await {
                tracing::debug!(%error, "lost the connection that listens for other nodes");
            }
            tokio::time::sleep(RECONNECT_DELAY).await;
        }
    }
}

async fn listen_until_lost(pool: &PgPool, on_wakeup: &impl Fn(Wakeup)) -> Result<()> {
    let mut listener = PgListener::connect_with(pool).await?;
    listener.eager_reconnect(false);
    timeout(POSTGRES_TIMEOUT, listener.listen(CHANNEL)).await.map_err(|_| StoreError::TimedOut)??;
    on_wakeup(Wakeup::Gap);
    loop {
        let Ok(received) = timeout(HEARTBEAT, listener.try_recv()).await else {
            timeout(POSTGRES_TIMEOUT, listener.execute("SELECT 1"))
                .await
                .map_err(|_| StoreError::TimedOut)??;
            continue;
        };
        let Some(notification) = received? else { return Ok(()) };
        notification
            .payload()
            .split(' ')
            .filter_map(|id| id.parse().ok())
            .for_each(|id| on_wakeup(Wakeup::Changed(id)));
    }
}
