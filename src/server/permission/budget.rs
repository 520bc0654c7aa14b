//! Reads budgets into the engine's snapshot, and stores what it charges. Everything here runs under the agent's lock.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bigdecimal::ToPrimitive as _;
use jiff::Timestamp;

use super::change::Change;
use crate::model::{Digest, digest};
use crate::policy::{Snapshot, Window};
use crate::server::store::{self, Balance, NewRows, Total};

/// The budgets that one change has read, and what it adds to them. Each gets one entry for the whole commit.
#[derive(Default)]
pub(super) struct Ledger {
    pub snapshot: Snapshot,
    /// Each budget's newest entry, and the longest that any limit looks back.
    accounts: BTreeMap<Digest, (Total, Duration)>,
}

/// What the server itself counts for each agent. Each is stored as a budget, under its name here.
#[derive(Clone, Copy, strum::IntoStaticStr)]
pub(super) enum Counter {
    Cancellations,
    FloodNotices,
    StoredBytes,
}

impl Counter {
    /// A policy's budgets are named by three parts or more, so none can have this name.
    fn of(self, agent: &str) -> Digest {
        digest(&[agent.as_bytes(), <&str>::from(self).as_bytes()])
    }
}

impl Change<'_> {
    /// What an agent's counter holds for each of these lengths of time.
    pub(super) async fn counted<const N: usize>(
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
    pub(super) async fn add_to(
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

    /// Reads budgets into the ledger, in one query, with windows that reach back from `end`.
    pub(super) async fn read_budgets(
        &mut self,
        windows: BTreeSet<Window>,
        end: Timestamp,
    ) -> store::Result<()> {
        let unread = Vec::from_iter(windows.into_iter().filter(|window| !self.ledger.snapshot.has(window)));
        let now = self.now();
        for Balance { budget, window, spent, total } in self.conn.balances(&unread, end, now).await? {
            self.ledger.snapshot.load((budget, window), spent);
            let (_, longest) = self.ledger.accounts.entry(budget).or_insert((total, window));
            *longest = window.max(*longest);
        }
        Ok(())
    }
}

impl Ledger {
    pub(super) fn close(self, rows: &mut NewRows, now: Timestamp) {
        let charged = self.snapshot.into_charged();
        for (budget, (total, window)) in self.accounts {
            charged.get(&budget).inspect(|amount| rows.add_spending(budget, &total, amount, now, window));
        }
    }
}
