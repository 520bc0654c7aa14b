//! Limits how many requests one agent can put to people, by asking or by cancelling and asking again.

use std::time::Duration;

use jiff::Timestamp;

use crate::model::Permission;
use crate::server::config::Config;
use crate::server::error::{Error, Result};
use crate::server::store;
use crate::server::transaction::{Counter, Transaction};

const MINUTE: Duration = Duration::from_mins(1);
const HOUR: Duration = Duration::from_hours(1);
/// This many cancellations in either time are a flood.
const FLOOD_PER_MINUTE: u64 = 10;
const FLOOD_PER_HOUR: u64 = 60;

/// Counts a cancellation against the agent. The caller holds the agent's lock.
pub(crate) async fn count_cancellation(transaction: &mut Transaction<'_>, agent: &str) -> store::Result<()> {
    transaction.add_to(Counter::Cancellations, agent, HOUR, 1).await
}

/// Makes room for one more request that waits for people, and says when they are to hear of it.
///
/// In a flood they get one notice. After that each request is held back for a minute, and one more for each
/// that is waiting already, so that what is cancelled meanwhile reaches nobody.
pub(crate) async fn reserve(
    config: &Config,
    transaction: &mut Transaction<'_>,
    permission: &mut Permission,
) -> Result<Timestamp> {
    let (agent, now) = (&permission.agent_id, transaction.now());
    let [lately, in_an_hour] = transaction.counted(Counter::Cancellations, agent, [MINUTE, HOUR]).await?;
    let is_a_flood = lately >= FLOOD_PER_MINUTE || in_an_hour >= FLOOD_PER_HOUR;
    let allowed = config.limits.pending_per_agent;
    let pending =
        if allowed > 0 || is_a_flood { transaction.conn.count_pending(agent, now).await? } else { 0 };
    if allowed > 0 && u64::from(pending) + lately >= allowed.into() {
        return Err(Error::TooManyPending(allowed));
    }
    if !is_a_flood {
        return Ok(now);
    }
    if transaction.counted(Counter::FloodNotices, agent, [HOUR]).await? != [0] {
        return Ok(now + MINUTE * (pending + 1));
    }
    transaction.add_to(Counter::FloodNotices, agent, HOUR, 1).await?;
    permission.attributes.tells_of_a_flood = true;
    Ok(now)
}
