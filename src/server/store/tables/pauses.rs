//! The pauses in force.

use jiff::Timestamp;

use crate::model::Pause;
use crate::server::store::query::sql;
use crate::server::store::{Conn, Result};

/// No name can be spelled this way.
const EVERY_AGENT: &str = "*";

impl Conn {
    pub(crate) async fn pauses(&mut self) -> Result<Vec<Pause>> {
        self.all(sql("SELECT agent, paused_by, reason, paused_at FROM pauses ORDER BY paused_at"), |row| {
            Ok(Pause {
                agent: Some(row.get::<String>("agent")?).filter(|agent| agent != EVERY_AGENT),
                paused_by: row.get("paused_by")?,
                reason: row.get("reason")?,
                paused_at: row.time("paused_at")?,
            })
        })
        .await
    }

    /// Replaces the agent's pause, if it has one. Says whether that changed anything, which a repeat does not.
    pub(crate) async fn set_pause(&mut self, pause: &Pause) -> Result<bool> {
        let query = sql("INSERT INTO pauses (agent, paused_by, reason, paused_at) VALUES ($1, $2, $3, $4) \
             ON CONFLICT (agent) DO UPDATE \
             SET paused_by = excluded.paused_by, reason = excluded.reason, paused_at = excluded.paused_at \
             WHERE pauses.paused_by <> excluded.paused_by \
             OR coalesce(pauses.reason, '') <> coalesce(excluded.reason, '')");
        let query = query.bind(pause.agent.as_deref().unwrap_or(EVERY_AGENT)).bind(pause.paused_by.as_str());
        Ok(self.execute(query.bind(pause.reason.as_deref()).bind(pause.paused_at)).await? == 1)
    }

    /// Ends a pause, and says whether it did. With `paused_at`, only if it is the one that began then.
    pub(crate) async fn delete_pause(
        &mut self,
        agent: Option<&str>,
        paused_at: Option<Timestamp>,
    ) -> Result<bool> {
        let query = sql("DELETE FROM pauses WHERE agent = $1").bind(agent.unwrap_or(EVERY_AGENT));
        Ok(self.execute(query.push_some(" AND paused_at = ", paused_at)).await? == 1)
    }
}
