//! What a real call would meet beyond the policies, for `/v1/evaluate` and the playground. It only reads.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use crate::model::Labels;
use crate::model::text::did_you_mean;
use crate::model::{Action, Actor, Pause, Permission, Request};
use crate::policy::{Charges, Decision, Facts, PolicySet};
use crate::policy::{Fact, Past};
use crate::server::permission::draft::draft;
use crate::server::permission::limits::workers::run_inline;
use crate::server::permission::past::{LeftOut, PastSource};
use crate::server::permission::prepared::SubmitOptions;
use crate::server::permission::rules::coverage::Kinds;
use crate::server::permission::{Permissions, standing};
use crate::server::store;
use crate::server::store::Conn;
use crate::server::transaction::Transaction;

/// The answer that the agent would get now.
#[derive(Serialize, ToSchema)]
pub(crate) struct RealCall {
    pub decision: Action,
    /// What it would meet besides the policies, or null.
    pub meets: Option<Circumstance>,
    pub reason: String,
}

/// Something stored that bears on a call.
#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Circumstance {
    NoKey,
    Pause,
    Budget,
    StandingApproval,
}

impl RealCall {
    /// The answer for a name that has no working key. `known` are the names that have one.
    pub(crate) fn without_key(name: &str, known: impl IntoIterator<Item = String>) -> Self {
        let nearest = did_you_mean(name, known, str::to_lowercase, 2);
        let advice = nearest.map(|other| format!("; did you mean `{other}`?")).unwrap_or_default();
        let reason =
            format!("no agent named `{name}` has a working key, so the call would be refused{advice}");
        Self { decision: Action::Deny, meets: Some(Circumstance::NoKey), reason }
    }

    pub(crate) fn paused(pause: &Pause) -> Self {
        Self { decision: Action::Deny, meets: Some(Circumstance::Pause), reason: format!("denied: {pause}") }
    }
}

/// A decision with all the policies' work done, ready to meet what is stored.
pub(crate) struct PreparedEvaluation<'p> {
    decision: Decision<'p>,
    draft: Permission,
    charges: Charges,
    kinds: Kinds,
}

impl Permissions {
    /// What the policies need of a request's past: as it is now, or as it was `before` a moment. `None` if they
    /// decide without it.
    pub(crate) async fn past_of(
        &self,
        conn: &mut Conn,
        policies: &PolicySet,
        (agent, labels, request): (&str, &Labels, &Request),
        before: Option<Timestamp>,
    ) -> store::Result<Option<Past>> {
        let (now, left_out) =
            (before.unwrap_or_else(|| self.store.now()), before.map_or(LeftOut::Nothing, LeftOut::From));
        let (mut past, mut lists) = (Past::unread(), BTreeSet::new());
        // What one list holds may lead a policy on to another.
        while policies.reads_the_past() {
            run_inline(&self.facts(agent, labels, now).with_past(&past), |facts| {
                policies.decide(request, facts)
            });
            let missed = past.missed();
            if missed.is_subset(&lists) {
                break;
            }
            lists.extend(missed);
            let source =
                PastSource::new(&self.config, policies, (agent, request), policies.past_query(&lists));
            past = Box::pin(source.read_whole(conn, request, (left_out, now))).await?;
        }
        Ok((!lists.is_empty()).then_some(past))
    }

    /// What the live policies read from the past to decide a request: now if it is pending, or else when it was settled.
    pub(crate) async fn facts_read_for(&self, permission: &Permission) -> store::Result<Vec<Fact>> {
        let (policies, Permission { agent_id, labels, request, decided_at, .. }) =
            (self.policies(), permission);
        if !policies.reads_the_past() {
            return Ok(Vec::new());
        }
        let past = self
            .past_of(&mut self.store.read().await?, &policies, (agent_id, labels, request), *decided_at)
            .await?
            .unwrap_or_default()
            .noting_facts();
        let facts = self.facts(agent_id, labels, decided_at.unwrap_or_else(|| self.store.now()));
        tokio::task::block_in_place(|| policies.decide(request, &facts.with_past(&past)));
        Ok(past.facts())
    }

    /// Works out what `decision` would charge, and which standing approvals could cover it.
    pub(crate) fn prepare_evaluation<'p>(
        &self,
        agent: &Actor,
        request: &Request,
        (policies, decision): (&PolicySet, Decision<'p>),
        (facts, now): (&Facts<'_>, Timestamp),
    ) -> PreparedEvaluation<'p> {
        let grant = decision.grant(request, &self.config.tokens);
        let charges = decision.charges(&agent.name, request, &grant);
        let draft = draft(agent, (request.clone(), &SubmitOptions::default()), (&decision, grant), now);
        let kinds = Kinds::of((&agent.name, request, &draft.scope), policies, facts, &decision);
        PreparedEvaluation { decision, draft, charges, kinds }
    }

    /// Works out the real call from the pauses, the budgets and the standing approvals, in that order.
    pub(crate) async fn real_call(&self, evaluation: PreparedEvaluation<'_>) -> store::Result<RealCall> {
        let PreparedEvaluation { mut decision, mut draft, charges, mut kinds } = evaluation;
        if let Some(pause) = self.pauses.stopping(&draft.agent_id) {
            return Ok(RealCall::paused(&pause));
        }
        if !charges.is_empty() || decision.action() == Action::RequireApproval {
            let mut reading = Transaction::on(self.store.read().await?, &self.store, None);
            reading.read_budgets(charges.windows().collect(), draft.created_at).await?;
            decision.apply_limits(&charges, &reading.ledger.snapshot);
            if decision.is_over_a_limit() {
                // A kind would take a budget's place.
                kinds = Kinds::default();
            }
            if decision.action() == Action::RequireApproval
                && standing::apply(&self.config, &mut reading, &mut draft, &decision, &kinds).await?
            {
                let meets = Some(Circumstance::StandingApproval);
                return Ok(RealCall { decision: Action::AutoApprove, meets, reason: draft.reason });
            }
        }
        let meets = decision.is_over_a_limit().then_some(Circumstance::Budget);
        Ok(RealCall { decision: decision.action(), meets, reason: decision.reason() })
    }
}
