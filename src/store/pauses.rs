//! The pauses in force.

use super::query::sql;
use super::{Conn, Result};
use crate::model::Pause;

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

    /// Says whether it is new. One that is in force keeps its reason.
    pub(crate) async fn insert_pause(&mut self, pause: &Pause) -> Result<bool> {
        let query = sql(
            "INSERT INTO pauses (agent, paused_by, reason, paused_at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
        );
        let query = query.bind(pause.agent.as_deref().unwrap_or(EVERY_AGENT)).bind(pause.paused_by.as_str());
        Ok(self.execute(query.bind(pause.reason.as_deref()).bind(pause.paused_at)).await? == 1)
    }

    pub(crate) async fn delete_pause(&mut self, agent: Option<&str>) -> Result<bool> {
        Ok(self
            .execute(sql("DELETE FROM pauses WHERE agent = $1").bind(agent.unwrap_or(EVERY_AGENT)))
            .await?
            == 1)
    }
}
