//! Makes transactions that name the same subject take turns, on every node. On SQLite every
//! transaction already holds the one write lock.

use std::collections::BTreeMap;

use super::cells::Cells;
use super::query::sql;
use super::{Conn, Result};
use crate::model::digest;

/// What to do about a lock that another transaction holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum IfHeld {
    Wait,
    Skip,
}

fn key(subject: &[&str]) -> i64 {
    let parts: Vec<&[u8]> = subject.iter().map(|part| part.as_bytes()).collect();
    digest(&parts).first_chunk().copied().map_or(0, i64::from_be_bytes)
}

impl Conn {
    pub(crate) async fn lock(&mut self, subject: &[&str]) -> Result<()> {
        if self.is_postgres() {
            self.execute(sql("SELECT pg_advisory_xact_lock($1)").bind(key(subject))).await?;
        }
        Ok(())
    }

    /// Makes the rest of the transaction fail with [`super::StoreError::LockHeld`] before it waits long.
    pub(crate) async fn limit_lock_waits(&mut self) -> Result<()> {
        if self.is_postgres() {
            self.execute(sql("SET LOCAL lock_timeout = '500ms'")).await?;
        }
        Ok(())
    }

    /// Keeps the agents' budgets, pending requests and keys still. Returns those that were skipped.
    pub(crate) async fn lock_agents<'a>(
        &mut self,
        agents: &[&'a str],
        if_held: IfHeld,
    ) -> Result<Vec<&'a str>> {
        if !self.is_postgres() || agents.is_empty() {
            return Ok(Vec::new());
        }
        // In one order everywhere, so that two transactions never wait for each other.
        let keys: BTreeMap<i64, &str> = agents.iter().map(|&agent| (key(&["agent", agent]), agent)).collect();
        let rows: Vec<Cells> = keys.keys().map(|key| Cells::default().with(key)).collect();
        let query = self.given(&["lock"], &rows);
        if if_held == IfHeld::Wait {
            return self
                .execute(query.push("SELECT pg_advisory_xact_lock(lock) FROM given"))
                .await
                .map(|_| Vec::new());
        }
        let query = query.push("SELECT lock FROM given WHERE NOT pg_try_advisory_xact_lock(lock)");
        let skipped: Vec<i64> = self.all(query, |row| row.get("lock")).await?;
        Ok(skipped.iter().filter_map(|key| keys.get(key).copied()).collect())
    }
}
