//! The stop button: while an agent is paused, it is granted nothing and its tokens do not work.

use std::sync::Arc;

use arc_swap::ArcSwap;
use jiff::Timestamp;

use super::{Error, Permissions, Result, access};
use crate::model::text::{clip, visible};
use crate::model::{Actor, Event, Pause, Role};
use crate::server::audit::Entry;

const MAX_REASON_UNITS: usize = 300;

/// This node's copy. The keyring refreshes it with the keys, so nobody is let in on a stale one.
#[derive(Clone, Default)]
pub(crate) struct Pauses(Arc<ArcSwap<Vec<Pause>>>);

impl Pauses {
    pub(crate) fn replace(&self, pauses: Vec<Pause>) {
        self.0.store(Arc::new(pauses));
    }

    pub(crate) fn all(&self) -> Vec<Pause> {
        self.0.load().to_vec()
    }

    pub(crate) fn stopping(&self, agent: &str) -> Option<Pause> {
        self.0.load().iter().find(|pause| pause.stops(agent)).cloned()
    }
}

impl Permissions {
    /// Pauses an agent, in place of any pause that it has. `None` stands for every agent, those to come too.
    pub(crate) async fn pause(&self, admin: &Actor, agent: Option<&str>, reason: Option<&str>) -> Result<()> {
        let mut change = self.begin_braking(admin, agent).await?;
        let reason = reason
            .map(str::trim)
            .filter(|reason| !reason.is_empty())
            .map(|reason| clip(&visible(reason), MAX_REASON_UNITS));
        let pause = Pause {
            agent: agent.map(str::to_owned),
            paused_by: admin.name.clone(),
            reason,
            paused_at: change.now(),
        };
        let is_new = change.conn.set_pause(&pause).await?;
        if is_new {
            let detail = serde_json::json!({"agent": agent, "reason": pause.reason});
            change.record(Entry::new(Event::Paused, &admin.name).with(&detail));
        }
        self.commit(change).await?;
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
        let mut change = self.begin_braking(admin, agent).await?;
        let has_ended = change.conn.delete_pause(agent, paused_at).await?;
        if has_ended {
            change.record(Entry::new(Event::Resumed, &admin.name).with(&serde_json::json!({"agent": agent})));
        }
        self.commit(change).await?;
        Ok(has_ended)
    }

    /// A misspelled name must not look like a stop.
    async fn begin_braking(&self, admin: &Actor, agent: Option<&str>) -> Result<super::change::Change<'_>> {
        access::require(admin, &[Role::Admin], "pause and resume agents")?;
        let mut change = self.begin().await?;
        match agent {
            Some(name)
                if Actor::check_name(name).is_err()
                    || change.conn.agent_key_spans(name).await?.is_empty() =>
            {
                Err(Error::NotFound("agent"))
            }
            _ => Ok(change),
        }
    }
}
