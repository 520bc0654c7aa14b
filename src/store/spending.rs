//! Budgets as running totals: two index look-ups give a window's sum, however much it holds.
//!
//! The caller holds the agent's lock.

use std::time::Duration;

use bigdecimal::BigDecimal;
use jiff::Timestamp;

use super::query::sql;
use super::{Conn, Result};
use crate::model::Digest;

impl Conn {
    pub(crate) async fn spent_since(&mut self, budget: Digest, since: Timestamp) -> Result<BigDecimal> {
        let text = "SELECT total_before, \
            (SELECT total_after FROM spending WHERE budget = $1 ORDER BY at DESC LIMIT 1) AS total_now \
            FROM spending WHERE budget = $1 AND at > $2 ORDER BY at LIMIT 1";
        let spent = self.first(sql(text).bind(budget).bind(since), |row| {
            Ok(row.parse::<BigDecimal>("total_now")? - row.parse::<BigDecimal>("total_before")?)
        });
        Ok(spent.await?.unwrap_or_default())
    }

    pub(crate) async fn spend(
        &mut self,
        budget: Digest,
        amount: &BigDecimal,
        now: Timestamp,
        window: Duration,
    ) -> Result<()> {
        let latest = sql("SELECT at, total_after FROM spending WHERE budget = $1 ORDER BY at DESC LIMIT 1")
            .bind(budget);
        let latest =
            self.first(latest, |row| Ok((row.time("at")?, row.parse::<BigDecimal>("total_after")?))).await?;
        let (previous_at, total) = latest.unwrap_or_default();
        // Entries must stay in order even if this node's clock is a moment behind the last writer's.
        let at = now.max(previous_at + Duration::from_micros(1));
        let query = sql("INSERT INTO spending (budget, at, total_before, total_after, needed_until) VALUES ($1, $2, $3, $4, $5)")
            .bind(budget)
            .bind(at)
            .bind(total.to_plain_string())
            .bind((total + amount).to_plain_string())
            .bind(at + window);
        self.execute(query).await.map(drop)
    }
}
