//! Reads budgets into the engine's snapshot, and stores what it charges. Everything here runs under the agent's lock.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use jiff::Timestamp;

use super::change::Change;
use crate::model::Digest;
use crate::policy::{Snapshot, Window};
use crate::store::{self, Balance, NewRows, Total};

/// The budgets that one change has read, and what it adds to them. Each gets one entry for the whole commit.
#[derive(Default)]
pub(super) struct Ledger {
    pub snapshot: Snapshot,
    /// Each budget's newest entry, and the longest that any limit looks back.
    accounts: BTreeMap<Digest, (Total, Duration)>,
}

impl Change<'_> {
    /// Reads budgets into the ledger, in one query, with windows that reach back from `now`.
    pub(super) async fn read_budgets(
        &mut self,
        windows: BTreeSet<Window>,
        now: Timestamp,
    ) -> store::Result<()> {
        let unread = Vec::from_iter(windows.into_iter().filter(|window| !self.ledger.snapshot.has(window)));
        for Balance { budget, window, spent, total } in self.conn.balances(&unread, now).await? {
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
