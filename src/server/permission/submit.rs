//! A request arrives. Whatever needs nothing stored is worked out here, on the caller's own task if it is light.

use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;

use super::batch::{Job, Reply};
use super::coverage::Kinds;
use super::storage::{self, BYTES_PER_CALL};
use super::{Error, Permissions, Result};
use crate::model::{
    Action, Actor, Digest, Event, Object, Observation, Pause, Permission, PermissionId, Request, Role,
    Status, Terms, Value, json,
};
use crate::policy::{Charges, Decision, Grant, PolicySet, Work};
use crate::server::audit::Entry;
use crate::server::store::{NewRows, PermissionRow};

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

self_cell::self_cell! {
    /// A decision with the policies that it borrows, so that it can travel to the writer.
    pub(super) struct Decided {
        owner: Arc<PolicySet>,
        #[covariant]
        dependent: Decision,
    }
}

/// All that the policies say of a request.
struct Assessment {
    now: Timestamp,
    pause: Option<Pause>,
    decided: Decided,
    grant: Grant,
    charges: Charges,
    kinds: Kinds,
}

/// A request on its way to the database.
pub(super) struct Ask {
    /// The answer, unless a person is needed or something stored says otherwise.
    pub draft: Permission,
    /// What that answer stores. None if a person is needed.
    pub rows: Option<NewRows>,
    pub decided: Decided,
    /// What could be remembered of it, unless it is over a limit.
    pub kinds: Kinds,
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

    /// The bytes of the agent's own making that storing it takes.
    fn stored_bytes(&self) -> usize {
        let Permission { request, scope, .. } = &self.draft;
        let details = self.manner.spending.as_ref().map_or(0, |spending| json::to_text(spending).len());
        request.text().len() + json::to_text(scope).len() + details
    }

    /// The hashes under which earlier requests may bear on this one.
    pub(super) fn hashes(&self) -> impl Iterator<Item = Digest> {
        self.hash.iter().chain(&self.part_hashes).copied()
    }
}

impl Permissions {
    /// Decides a request and stores the outcome. Returns only what has been committed.
    pub(crate) async fn submit(
        self: &Arc<Self>,
        agent: &Actor,
        request: Request,
        manner: Manner,
    ) -> Result<Submitted> {
        super::access::require(agent, &[Role::Agent], "ask for permission")?;
        let ask = match self.prepare_if_light(agent, request, manner) {
            Ok(ask) => ask,
            Err(heavy) => Box::pin(self.prepare_elsewhere(agent, heavy.0, heavy.1)).await?,
        };
        let reserved = self.reserve_storage(&agent.name, || ask.stored_bytes()).await?;
        let (reply, answer) = Reply::new();
        let Ask { draft, ruling, .. } = *self.batches.commit(Job::Ask(ask, reply), answer).await?;
        let is_stored = match &ruling {
            Ok(Ruling::AsDrafted) => true,
            Ok(Ruling::Otherwise(submitted)) => submitted.is_new,
            Ok(Ruling::Recalled(_)) | Err(_) => false,
        };
        if reserved > 0 && !is_stored {
            self.credits.add(&agent.name, reserved - BYTES_PER_CALL as u64);
        }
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

    /// Hands back a request that takes more work than a serving thread can spare.
    fn prepare_if_light(
        &self,
        agent: &Actor,
        request: Request,
        manner: Manner,
    ) -> std::result::Result<Box<Ask>, Box<(Request, Manner)>> {
        let light = Work::light();
        let assessment = self.assess(agent, &request, &light);
        if light.is_spent() {
            Err(Box::new((request, manner)))
        } else {
            Ok(self.prepare(agent, request, manner, assessment))
        }
    }

    async fn prepare_elsewhere(
        self: &Arc<Self>,
        agent: &Actor,
        request: Request,
        manner: Manner,
    ) -> Result<Box<Ask>> {
        let (this, asker, work) = (Arc::clone(self), agent.clone(), Work::full(&request));
        let prepare = move |work: &Work| {
            let assessment = this.assess(&asker, &request, work);
            this.prepare(&asker, request, manner, assessment)
        };
        self.workers.run(&agent.name, work, prepare).await
    }

    fn assess(&self, agent: &Actor, request: &Request, work: &Work) -> Assessment {
        let (now, pause) = (self.store.now(), self.pauses.stopping(&agent.name));
        let facts = self.facts(&agent.name, &agent.labels, now).paying_from(work);
        let decided = Decided::new(self.policies(), |policies| match pause {
            Some(_) => policies.refuse("the agent is paused"),
            None => policies.decide(request, &facts),
        });
        let decision = decided.borrow_dependent();
        let grant = decision.grant(request, &self.config.tokens);
        let charges = decision.charges(&agent.name, request, &grant);
        let may_be_remembered =
            decision.action() == Action::RequireApproval && decision.longest_memory().is_some();
        let kinds = match decision.policy().filter(|_| may_be_remembered) {
            Some(policy) => {
                Kinds::of((&agent.name, request, &grant.scope), decided.borrow_owner(), &facts, policy)
            }
            None => Kinds::default(),
        };
        Assessment { now, pause, decided, grant, charges, kinds }
    }

    fn prepare(
        &self,
        agent: &Actor,
        request: Request,
        mut manner: Manner,
        assessment: Assessment,
    ) -> Box<Ask> {
        let Assessment { now, pause, decided, grant, charges, kinds } = assessment;
        let request = if pause.is_some() { storage::abridged(request) } else { request };
        let mut draft = draft(agent, (request, &manner), (decided.borrow_dependent(), grant), now);
        if let Some(pause) = pause {
            (draft.reason, draft.terms.paused) = (format!("denied: {pause}"), true);
            // A pause is not the request's answer, so a key neither recalls one nor is tied to one.
            manner.idempotency_key = None;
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
        Box::new(Ask { draft, rows, decided, kinds, manner, charges, hash, part_hashes, ruling })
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
