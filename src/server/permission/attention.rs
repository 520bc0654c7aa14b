//! Limits how much of people's attention one agent can take, by asking or by cancelling and asking again.

use std::time::Duration;

use jiff::Timestamp;

use super::budget::Counter;
use super::change::Change;
use super::{Error, Permissions, Result};
use crate::model::Permission;
use crate::server::store;

const MINUTE: Duration = Duration::from_mins(1);
const HOUR: Duration = Duration::from_hours(1);
/// This many cancellations in either time are a flood.
const FLOOD_PER_MINUTE: u64 = 10;
const FLOOD_PER_HOUR: u64 = 60;

impl Change<'_> {
    /// The caller holds the agent's lock.
    pub(super) async fn count_cancellation(&mut self, agent: &str) -> store::Result<()> {
        self.add_to(Counter::Cancellations, agent, HOUR, 1).await
    }
}

impl Permissions {
    /// Makes room for one more request that waits for people, and says when they are to hear of it.
    ///
    /// In a flood they get one notice. After that each request is held back for a minute, and one more for each
    /// that is waiting already, so that what is cancelled meanwhile reaches nobody.
    pub(super) async fn claim_attention(
        &self,
        change: &mut Change<'_>,
        permission: &mut Permission,
    ) -> Result<Timestamp> {
        let (agent, now) = (&permission.agent_id, change.now());
        let [lately, in_an_hour] = change.counted(Counter::Cancellations, agent, [MINUTE, HOUR]).await?;
        let is_a_flood = lately >= FLOOD_PER_MINUTE || in_an_hour >= FLOOD_PER_HOUR;
        let allowed = self.config.limits.pending_per_agent;
        let pending =
            if allowed > 0 || is_a_flood { change.conn.count_pending(agent, now).await? } else { 0 };
        if allowed > 0 && u64::from(pending) + lately >= allowed.into() {
            return Err(Error::TooManyPending(allowed));
        }
        if !is_a_flood {
            return Ok(now);
        }
        if change.counted(Counter::FloodNotices, agent, [HOUR]).await? != [0] {
            return Ok(now + MINUTE * (pending + 1));
        }
        change.add_to(Counter::FloodNotices, agent, HOUR, 1).await?;
        permission.terms.tells_of_a_flood = true;
        Ok(now)
    }
}
