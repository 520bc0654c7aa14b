//! What the server counts for each agent, to hold it to its limits. The caller holds the agent's lock.

use std::time::Duration;

use bigdecimal::ToPrimitive as _;

use super::Transaction;
use crate::model::{Digest, digest};
use crate::server::store;

/// One of an agent's counters. Each is stored as a budget, so a variant must never be renamed.
#[derive(Clone, Copy, strum::IntoStaticStr)]
pub(crate) enum Counter {
    Cancellations,
    FloodNotices,
    StoredBytes,
}

impl Counter {
    /// The name of the agent's budget. A policy's budgets are named by three parts or more, so none can have this name.
    fn of(self, agent: &str) -> Digest {
        digest(&[agent.as_bytes(), <&str>::from(self).as_bytes()])
    }
}

impl Transaction<'_> {
    /// What an agent's counter holds for each of these lengths of time.
    pub(crate) async fn counted<const N: usize>(
        &mut self,
        counter: Counter,
        agent: &str,
        lengths: [Duration; N],
    ) -> store::Result<[u64; N]> {
        let windows = lengths.map(|length| (counter.of(agent), length));
        self.read_budgets(windows.into(), self.now()).await?;
        Ok(windows.map(|window| {
            self.ledger.snapshot.spent(&window).and_then(|sum| sum.to_u64()).unwrap_or(u64::MAX)
        }))
    }

    /// Adds to an agent's counter, for as long as `kept`.
    pub(crate) async fn add_to(
        &mut self,
        counter: Counter,
        agent: &str,
        kept: Duration,
        amount: u64,
    ) -> store::Result<()> {
        self.counted(counter, agent, [kept]).await?;
        self.ledger.snapshot.add(counter.of(agent), &amount.into());
        Ok(())
    }
}
