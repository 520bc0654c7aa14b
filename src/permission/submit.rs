//! A request arrives. Whatever needs nothing stored is worked out here, on the caller's own task.

use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;

use super::batch::{Job, Reply};
use super::{Error, Permissions, Result};
use crate::audit::Entry;
use crate::model::{
    Action, Actor, Digest, Event, Object, Observation, Permission, PermissionId, Request, Role, Status,
    Terms, Value,
};
use crate::policy::{Charges, Decision, Grant, PolicySet};
use crate::store::{NewRows, PermissionRow};

/// How a request is made, as against what it asks.
#[derive(Default)]
pub(crate) struct Manner {
    pub idempotency_key: Option<String>,
    /// If it needs a person, fail instead of asking one.
    pub defers: bool,
    pub purpose: Option<String>,
    /// Present if an approval is to be spent in the commit that grants it.
    pub spending: Option<Spending>,
}

/// A use by the caller that asks. It is also the audit record's detail.
#[derive(Clone, Serialize)]
#[serde(tag = "by", rename = "request")]
pub(crate) struct Spending {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub details: Option<Value>,
}

pub(crate) struct Submitted {
    pub permission: Permission,
    /// False if an earlier request's permission stands as the answer.
    pub is_new: bool,
}

/// A request on its way to the database.
pub(super) struct Ask {
    /// The answer, unless a person is needed or something stored says otherwise.
    pub draft: Permission,
    /// What that answer stores. None if a person is needed.
    pub rows: Option<NewRows>,
    pub policies: Arc<PolicySet>,
    pub manner: Manner,
    pub charges: Charges,
    /// The request's hash, if what the agent has asked before can bear on the answer.
    pub hash: Option<Digest>,
    /// The hashes of its parts, if it has any and they can bear on the answer.
    pub part_hashes: Vec<Digest>,
    /// Set by the batch.
    pub ruling: Result<Ruling>,
}

pub(super) enum Ruling {
    AsDrafted,
    Otherwise(Box<Submitted>),
    /// The `Idempotency-Key` has led to this permission before.
    Recalled(PermissionId),
}

impl Ask {
    /// Whether it needs a person, or may come to.
    pub(super) fn may_need_people(&self) -> bool {
        self.rows.is_none() || !self.charges.is_empty()
    }

    /// The hashes under which earlier requests may bear on this one.
    pub(super) fn hashes(&self) -> impl Iterator<Item = Digest> {
        self.hash.iter().chain(&self.part_hashes).copied()
    }
}

impl Permissions {
    /// Decides a request and stores the outcome. Returns only what has been committed.
    pub(crate) async fn submit(&self, agent: &Actor, request: Request, manner: Manner) -> Result<Submitted> {
        super::access::require(agent, &[Role::Agent], "ask for permission")?;
        let (reply, answer) = Reply::new();
        let job = Job::Ask(self.prepare(agent, request, manner), reply);
        let Ask { draft, ruling, .. } = *self.batches.commit(job, answer).await?;
        Ok(match ruling? {
            Ruling::AsDrafted => Submitted { permission: draft, is_new: true },
            Ruling::Otherwise(submitted) => {
                let Permission { id, status, request, .. } = &submitted.permission;
                if submitted.is_new && *status == Status::Pending {
                    tracing::info!(%id, agent = agent.name, action = ?request.action(), "waiting for a person");
                }
                *submitted
            }
            Ruling::Recalled(id) => {
                let first = Some(Box::pin(self.current(id)).await?).filter(|first| first.is_held_by(agent));
                Submitted { permission: first.ok_or(Error::IdempotencyConflict)?, is_new: false }
            }
        })
    }

    fn prepare(&self, agent: &Actor, request: Request, mut manner: Manner) -> Box<Ask> {
        let (policies, now) = (self.policies(), self.store.now());
        let decision = policies.decide(&request, &self.facts(&agent.name, &agent.labels, now));
        let grant = decision.grant(&request, &self.config.tokens);
        let mut charges = decision.charges(&agent.name, &request, &grant);
        let mut draft = draft(agent, (request, &manner), (&decision, grant), now);
        if let Some(pause) = self.pauses.stopping(&agent.name) {
            (draft.decision, draft.policy, draft.reason) = (Action::Deny, None, format!("denied: {pause}"));
            (draft.doubts, draft.terms.paused) = (Vec::new(), true);
            // A pause is not the request's answer, so a key neither recalls one nor is tied to one.
            manner.idempotency_key = None;
            charges = Charges::default();
        }
        match draft.decision {
            Action::AutoApprove => draft.approve(now),
            Action::RequireApproval => {}
            Action::Deny => deny(&mut draft, now),
        }
        let rows = (draft.status != Status::Pending).then(|| self.enter(&mut draft, &manner, now));
        let may_need_people = rows.is_none() || !charges.is_empty();
        let hash = (may_need_people || manner.idempotency_key.is_some()).then(|| draft.request.hash());
        let has_parts = may_need_people && draft.request.has_parts();
        let part_hashes = if has_parts { draft.request.hashes_of_parts() } else { Vec::new() };
        let ruling = Ok(Ruling::AsDrafted);
        Box::new(Ask { draft, rows, policies, manner, charges, hash, part_hashes, ruling })
    }

    /// The rows that store a new permission, which is first spent if the caller wants that and can use it.
    pub(super) fn enter(&self, permission: &mut Permission, manner: &Manner, now: Timestamp) -> NewRows {
        let (mut rows, mut last) = (NewRows::default(), requested(permission));
        if let Some(spending) = &manner.spending
            && super::tokens::is_spendable_as_asked(permission)
        {
            (permission.status, permission.uses) = (Status::Used, 1);
            rows.add_record(&last.about(permission.id).sign(now, Some(&self.secret)));
            last = Entry::new(Event::TokenUsed, &permission.agent_id).with(spending);
        }
        let row = PermissionRow::new(permission);
        rows.add_record(&last.leaving(&row).sign(now, Some(&self.secret)));
        rows.add_permission(row);
        rows
    }
}

/// A new permission, still pending, as the policies alone would have it.
pub(super) fn draft(
    agent: &Actor,
    (request, manner): (Request, &Manner),
    (decision, grant): (&Decision<'_>, Grant),
    now: Timestamp,
) -> Permission {
    Permission {
        id: PermissionId::new(now),
        status: Status::Pending,
        agent_id: agent.name.clone(),
        labels: agent.labels.clone(),
        request,
        decision: decision.action(),
        policy: decision.policy_name().map(str::to_owned),
        policy_revision: decision.revision.to_owned(),
        reason: decision.reason(),
        doubts: decision.doubts(),
        scope: grant.scope,
        ttl: grant.ttl,
        max_uses: grant.max_uses,
        uses: 0,
        terms: Terms {
            exact: grant.is_exact,
            kept_parts: grant.kept_parts,
            observed: decision.observed().to_vec(),
            purpose: manner.purpose.clone(),
            by_workload: agent.is_workload,
            ..Terms::default()
        },
        review: None,
        decided_by: None,
        created_at: now,
        decided_at: None,
        expires_at: None,
    }
}

pub(super) fn deny(permission: &mut Permission, now: Timestamp) {
    let reason = std::mem::take(&mut permission.reason);
    permission.close(Status::Denied, reason, now);
    permission.scope = Object::new();
}

fn requested(permission: &Permission) -> Entry {
    #[derive(Serialize)]
    struct Detail<'a> {
        status: Status,
        policy: Option<&'a str>,
        policy_revision: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        reason: Option<&'a str>,
        #[serde(skip_serializing_if = "<[_]>::is_empty")]
        observed: &'a [Observation],
    }
    let is_routine = permission.status == Status::Approved && permission.decided_by.is_none();
    Entry::new(Event::Requested, &permission.agent_id).with(&Detail {
        status: permission.status,
        policy: permission.policy.as_deref(),
        policy_revision: &permission.policy_revision,
        reason: (!is_routine).then_some(&permission.reason),
        observed: &permission.terms.observed,
    })
}
