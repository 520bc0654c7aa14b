//! Reads budgets into the engine's snapshot, and stores what it charges. Everything here runs under the agent's lock.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use jiff::Timestamp;

use crate::model::Digest;
use crate::policy::{Snapshot, Window};
use crate::server::store::{self, Balance, Conn, NewRows, Total};

/// The budgets that one transaction has read, and what it adds to them. Each gets one entry for the whole commit.
#[derive(Default)]
pub(crate) struct Ledger {
    pub snapshot: Snapshot,
    /// Each budget's newest entry, and the longest that any limit looks back.
    accounts: BTreeMap<Digest, (Total, Duration)>,
}

impl Ledger {
    /// Reads those of these windows that it lacks, reaching back from `end`.
    pub(super) async fn read(
        &mut self,
        conn: &mut Conn,
        windows: BTreeSet<Window>,
        end: Timestamp,
        now: Timestamp,
    ) -> store::Result<()> {
        let unread = Vec::from_iter(windows.into_iter().filter(|window| !self.snapshot.has(window)));
        for Balance { budget, window, spent, total } in conn.balances(&unread, end, now).await? {
            self.snapshot.load((budget, window), spent);
            let (_, longest) = self.accounts.entry(budget).or_insert((total, window));
            *longest = window.max(*longest);
        }
        Ok(())
    }

    /// Adds an entry for each budget that was charged.
    pub(super) fn close(self, rows: &mut NewRows, now: Timestamp) {
        let charged = self.snapshot.into_charged();
        for (budget, (total, window)) in self.accounts {
            charged.get(&budget).inspect(|amount| rows.add_spending(budget, &total, amount, now, window));
        }
    }
}
