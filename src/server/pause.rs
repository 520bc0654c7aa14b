//! The stop button: while an agent is paused, it is granted nothing and its tokens do not work.

use std::sync::Arc;

use arc_swap::ArcSwap;
use jiff::Timestamp;

use crate::model::text::{clip, visible};
use crate::model::{Actor, Event, Pause, Role};
use crate::server::audit::Entry;
use crate::server::error::{Error, Result, require_role};
use crate::server::transaction::{Transaction, Transactions};

const MAX_REASON_UNITS: usize = 300;

/// Pauses and resumes agents, and knows which are paused.
pub(crate) struct Pauses {
    transactions: Transactions,
    /// This node's copy. The keyring refreshes it with the keys, so nobody is let in on a stale one.
    in_force: ArcSwap<Vec<Pause>>,
}

impl Pauses {
    pub(crate) fn new(transactions: Transactions) -> Self {
        Self { transactions, in_force: ArcSwap::default() }
    }

    pub(crate) fn replace(&self, pauses: Vec<Pause>) {
        self.in_force.store(Arc::new(pauses));
    }

    pub(crate) fn all(&self) -> Vec<Pause> {
        self.in_force.load().to_vec()
    }

    /// The pause that stops this agent, if any does.
    pub(crate) fn stopping(&self, agent: &str) -> Option<Pause> {
        self.in_force.load().iter().find(|pause| pause.stops(agent)).cloned()
    }

    /// Pauses an agent, in place of any pause that it has. `None` stands for every agent, those to come too.
    pub(crate) async fn pause(&self, admin: &Actor, agent: Option<&str>, reason: Option<&str>) -> Result<()> {
        let mut transaction = self.begin(admin, agent).await?;
        let reason = reason
            .map(str::trim)
            .filter(|reason| !reason.is_empty())
            .map(|reason| clip(&visible(reason), MAX_REASON_UNITS));
        let pause = Pause {
            agent: agent.map(str::to_owned),
            paused_by: admin.name.clone(),
            reason,
            paused_at: transaction.now(),
        };
        let is_new = transaction.conn.set_pause(&pause).await?;
        if is_new {
            let detail = serde_json::json!({"agent": agent, "reason": pause.reason});
            transaction.record(Entry::new(Event::Paused, &admin.name).with(&detail));
        }
        transaction.commit().await?;
        if is_new {
            tracing::warn!("{pause}");
        }
        Ok(())
    }

    /// Ends a pause, and with `paused_at` only the one that began then. Says whether one ended.
    ///
    /// Ending the pause on all leaves those on single agents, and the other way round.
    pub(crate) async fn resume(
        &self,
        admin: &Actor,
        agent: Option<&str>,
        paused_at: Option<Timestamp>,
    ) -> Result<bool> {
        let mut transaction = self.begin(admin, agent).await?;
        let has_ended = transaction.conn.delete_pause(agent, paused_at).await?;
        if has_ended {
            transaction
                .record(Entry::new(Event::Resumed, &admin.name).with(&serde_json::json!({"agent": agent})));
        }
        transaction.commit().await?;
        Ok(has_ended)
    }

    /// Begins a transaction if the caller is an admin and the agent exists. A misspelled name must not look like a stop.
    async fn begin(&self, admin: &Actor, agent: Option<&str>) -> Result<Transaction<'_>> {
        require_role(admin, &[Role::Admin], "pause and resume agents")?;
        let mut transaction = self.transactions.begin().await?;
        match agent {
            Some(name)
                if Actor::check_name(name).is_err()
                    || transaction.conn.agent_key_spans(name).await?.is_empty() =>
            {
                Err(Error::NotFound("agent"))
            }
            _ => Ok(transaction),
        }
    }
}
