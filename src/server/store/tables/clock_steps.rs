//! Dates spending afresh after the clock has been set back.
//!
//! Entries that are dated in the future would fill their budgets until then. They were made by now at the latest, so
//! they move to now and count for one whole window. But the step may itself be the mistake, and undoing it must free
//! nothing: so it is noted, and if the clock leaps forward again, what still counted moves along with it.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::model::{Digest, json};
use crate::server::store::clock::TOLERANCE;
use crate::server::store::query::{Row, readable, sql};
use crate::server::store::{Conn, Result, Store};

pub(super) const SETTING: &str = "clock_set_back";
const LONGEST_UNSEEN: SignedDuration = SignedDuration::from_secs(60);

/// A step back, which is kept until the clock is past `from` again.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct StepBack {
    from: Timestamp,
    to: Timestamp,
    /// A recent reading of the clock, by which a leap is told from time passing.
    seen: Timestamp,
}

impl StepBack {
    pub(super) fn is_undone(self, now: Timestamp) -> bool {
        now.duration_since(self.seen) >= self.from.duration_since(self.to)
    }

    fn is_stale(self, now: Timestamp) -> bool {
        now.duration_since(self.seen) >= LONGEST_UNSEEN.min(self.from.duration_since(self.to) / 4)
    }
}

/// The times of the first and the last of some entries of a budget.
struct Span {
    budget: Digest,
    first: Timestamp,
    last: Timestamp,
}

impl Store {
    /// Keeps the note of a step up to date. With `search`, it also looks for postdated entries, so that
    /// their window starts now and not when their budget is next read.
    pub(crate) async fn correct_spending_dates(&self, search: bool) -> Result<()> {
        let (mut reader, now) = (self.read().await?.with_long_timeout(), self.now());
        let is_due = reader.step_back().await?.is_some_and(|step| step.is_stale(now))
            || search && !reader.spans(now + TOLERANCE, now).await?.is_empty();
        drop(reader);
        if !is_due {
            return Ok(());
        }
        let mut transaction = self.begin().await?.with_long_timeout();
        transaction.correct_spending_dates(self.now()).await?;
        transaction.commit().await
    }
}

impl Conn {
    /// Moves the entries that a step of the clock has misdated. It must run in a transaction.
    pub(super) async fn correct_spending_dates(&mut self, now: Timestamp) -> Result<()> {
        self.lock(&[SETTING]).await?;
        let mut step = self.step_back().await?;
        if let Some(undone) = step.take_if(|step| step.is_undone(now)) {
            for Span { budget, first, .. } in self.spans(undone.to, undone.seen).await? {
                self.merge_entries(budget, first.min(now), now).await?;
            }
        }
        for Span { budget, last, .. } in self.spans(now + TOLERANCE, now).await? {
            self.merge_entries(budget, now, now).await?;
            let (from, to) = step.map_or((last, now), |step| (step.from.max(last), step.to.min(now)));
            step = Some(StepBack { from, to, seen: now });
        }
        match step.filter(|step| now < step.from) {
            Some(step) => self.set_setting(SETTING, &json::to_text(&StepBack { seen: now, ..step })).await,
            None => self.remove_setting(SETTING).await,
        }
    }

    async fn step_back(&mut self) -> Result<Option<StepBack>> {
        self.setting(SETTING).await?.map(|text| readable(SETTING, serde_json::from_str(&text))).transpose()
    }

    /// For each budget, its entries from `since` on that still counted at `needed_at`.
    async fn spans(&mut self, since: Timestamp, needed_at: Timestamp) -> Result<Vec<Span>> {
        let text = "WITH found AS MATERIALIZED (SELECT budget, at FROM spending WHERE needed_until > $1 AND at + 0 >= $2) \
            SELECT budget, min(at) AS earliest, max(at) AS latest FROM found GROUP BY budget";
        let read = |row: &Row| {
            Ok(Span {
                budget: row.digest("budget")?,
                first: row.time("earliest")?,
                last: row.time("latest")?,
            })
        };
        self.all(sql(text).bind(needed_at).bind(since), read).await
    }

    /// Replaces a budget's entries from `since` on with one at `now`.
    async fn merge_entries(&mut self, budget: Digest, since: Timestamp, now: Timestamp) -> Result<()> {
        let entries = "FROM spending WHERE budget = $1 AND at >= $2";
        let text = format!(
            "SELECT at, total_after, (SELECT total_before {entries} ORDER BY at LIMIT 1) AS opening, \
             (SELECT max(needed_until - at) {entries}) AS needed_for {entries} ORDER BY at DESC LIMIT 1"
        );
        let read = |row: &Row| {
            let totals: [String; 2] = [row.get("opening")?, row.get("total_after")?];
            Ok((row.time("at")?, totals, Duration::from_micros(row.get::<i64>("needed_for")?.unsigned_abs())))
        };
        let found = self.first(sql(text).bind(budget).bind(since), read).await?;
        let Some((last, [before, after], window)) = found else { return Ok(()) };
        self.execute(sql(format!("DELETE {entries} AND at <= $3")).bind(budget).bind(since).bind(last))
            .await?;
        let insert = sql(
            "INSERT INTO spending (budget, at, total_before, total_after, needed_until) VALUES ($1, $2, $3, $4, $5)",
        );
        self.execute(insert.bind(budget).bind(now).bind(before).bind(after).bind(now + window))
            .await
            .map(drop)
    }
}
