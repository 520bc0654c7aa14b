//! Budgets as running totals: two index look-ups give a window's sum, however much it holds.
//!
//! The caller holds the agent's lock.

use std::time::Duration;

use bigdecimal::BigDecimal;
use jiff::Timestamp;

use super::clock_steps::{self, StepBack};
use crate::model::Digest;
use crate::server::store::cells::Cells;
use crate::server::store::clock::TOLERANCE;
use crate::server::store::new_rows::Table;
use crate::server::store::query::{Row, readable};
use crate::server::store::{Conn, NewRows, Result};

pub(crate) const TABLE: Table =
    Table { name: "spending", columns: "budget, at, total_before, total_after, needed_until" };

/// A budget's newest entry.
#[derive(Default)]
pub(crate) struct Total {
    at: Timestamp,
    amount: BigDecimal,
}

/// What a budget holds for one length of time, up to now.
pub(crate) struct Balance {
    pub budget: Digest,
    pub window: Duration,
    pub spent: BigDecimal,
    pub total: Total,
}

impl NewRows {
    /// Adds an entry after `total`, which is needed for `window`.
    pub(crate) fn add_spending(
        &mut self,
        budget: Digest,
        total: &Total,
        amount: &BigDecimal,
        now: Timestamp,
        window: Duration,
    ) {
        // Entries must stay in order even if this node's clock is a moment behind the last writer's.
        let at = now.max(total.at + Duration::from_micros(1));
        let [before, after] = [&total.amount, &(&total.amount + amount)].map(BigDecimal::to_plain_string);
        self.spending.push(Cells::default().with(budget).with(at).with(before).with(after).with(at + window));
    }
}

impl Conn {
    /// A balance for each budget and window. The windows reach back from `end`, which is `now` or a moment before.
    pub(crate) async fn balances(
        &mut self,
        wanted: &[(Digest, Duration)],
        end: Timestamp,
        now: Timestamp,
    ) -> Result<Vec<Balance>> {
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        let mut found = self.read_balances(wanted, end).await?;
        let is_misdated = |(balance, step): &(Balance, Option<StepBack>)| {
            balance.total.at > now + TOLERANCE || step.is_some_and(|step| step.is_undone(now))
        };
        if found.iter().any(is_misdated) {
            Box::pin(self.correct_spending_dates(now)).await?;
            found = self.read_balances(wanted, end).await?;
        }
        Ok(found.into_iter().map(|(balance, _)| balance).collect())
    }

    /// Reads the balances, each with the clock's last step back, which saves a query.
    async fn read_balances(
        &mut self,
        wanted: &[(Digest, Duration)],
        end: Timestamp,
    ) -> Result<Vec<(Balance, Option<StepBack>)>> {
        let row = |(position, &(budget, window)): (u32, &(Digest, Duration))| {
            Cells::default().with(position).with(budget).with(end - window)
        };
        let rows: Vec<Cells> = (0..).zip(wanted).map(row).collect();
        let query = self.given(&["place", "name", "since"], &rows).push(
            "SELECT place, \
             (SELECT at || ' ' || total_after FROM spending WHERE budget = name ORDER BY at DESC LIMIT 1) AS newest, \
             (SELECT total_before FROM spending WHERE budget = name AND at > since ORDER BY at LIMIT 1) AS opening",
        );
        let query = query
            .push_bind(", (SELECT value FROM settings WHERE settings.name = ", clock_steps::SETTING)
            .push(") AS step FROM given");
        self.all(query, |row| {
            let place = wanted.get(row.count("place")? as usize);
            let &(budget, window) = readable("place", place.ok_or("it was not asked for"))?;
            let total = row.optional("newest", read_total)?.unwrap_or_default();
            let opening: Option<BigDecimal> = row.optional("opening", Row::parse)?;
            let spent = opening.map(|opening| &total.amount - opening).unwrap_or_default();
            Ok((Balance { budget, window, spent, total }, row.optional("step", Row::json)?))
        })
        .await
    }
}

fn read_total(row: &Row, column: &'static str) -> Result<Total> {
    let (at, amount) = row.get::<&str>(column)?.split_once(' ').unwrap_or_default();
    let at = readable("at", Timestamp::from_microsecond(readable("at", at.parse())?))?;
    Ok(Total { at, amount: readable("total_after", amount.parse())? })
}
