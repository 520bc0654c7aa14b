//! A request arrives.

use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;

use super::budget::Overruns;
use super::change::Change;
use super::coverage::Kinds;
use super::{Error, Permissions, Result, requirements};
use crate::audit::Entry;
use crate::model::{
    Action, Actor, Event, Object, Observation, Permission, PermissionId, Request, Review, Role, Status, Terms,
};
use crate::policy::{Decision, Policy, PolicySet};
use crate::store::{PermissionRow, SettledRows};

/// How a request is made, as against what it asks.
#[derive(Clone, Copy)]
pub(crate) struct Manner<'a> {
    pub idempotency_key: Option<&'a str>,
    /// If it needs a person, fail instead of asking one.
    pub defers: bool,
    pub purpose: Option<&'a str>,
}

impl Permissions {
    /// Decides a request and stores the outcome. Returns only what has been committed.
    pub(crate) async fn submit(
        &self,
        agent: &Actor,
        request: Request,
        manner: Manner<'_>,
    ) -> Result<Permission> {
        super::access::require(agent, &[Role::Agent], "ask for permission")?;
        let policies = self.policies();
        let (mut permission, decision) = self.draft(&policies, agent, request);
        permission.terms.purpose = manner.purpose.map(str::to_owned);
        let pause = self.pauses.stopping(&agent.name);
        if let Some(pause) = &pause {
            (permission.decision, permission.policy, permission.reason) =
                (Action::Deny, None, format!("denied: {pause}"));
            (permission.doubts, permission.terms.paused) = (Vec::new(), true);
        }
        let has_limits = pause.is_none() && decision.budgets().next().is_some();
        if permission.decision == Action::RequireApproval || has_limits || manner.idempotency_key.is_some() {
            return Box::pin(self.submit_in_turn(permission, (&policies, &decision), manner)).await;
        }
        // Nothing stored can alter this answer, so it needs no lock and can share a commit.
        let now = permission.created_at;
        settle_as_decided(&mut permission, now);
        let row = PermissionRow::new(&permission);
        let record = requested(&permission).leaving(&row).sign(now, Some(&self.secret));
        self.batches.commit(SettledRows::new(row, &record)).await?;
        Ok(permission)
    }

    fn draft<'p>(
        &self,
        policies: &'p PolicySet,
        agent: &Actor,
        request: Request,
    ) -> (Permission, Decision<'p>) {
        let now = self.store.now();
        let decision: Decision<'p> = policies.decide(&request, &self.facts(&agent.name, &agent.labels, now));
        let grant = decision.grant(&request, &self.config.tokens);
        let permission = Permission {
            id: PermissionId::new(now),
            status: Status::Pending,
            agent_id: agent.name.clone(),
            labels: agent.labels.clone(),
            request,
            decision: decision.action(),
            policy: decision.policy_name().map(str::to_owned),
            policy_revision: policies.revision().to_owned(),
            reason: decision.reason(),
            doubts: decision.doubts(),
            scope: grant.scope,
            ttl: grant.ttl,
            max_uses: grant.max_uses,
            uses: 0,
            terms: Terms {
                exact: grant.is_exact,
                observed: decision.observed().to_vec(),
                ..Terms::default()
            },
            review: None,
            decided_by: None,
            created_at: now,
            decided_at: None,
            expires_at: None,
        };
        (permission, decision)
    }

    /// The answer depends on what this agent has asked before, so its requests take turns.
    async fn submit_in_turn(
        &self,
        draft: Permission,
        (policies, decision): (&PolicySet, &Decision<'_>),
        Manner { idempotency_key, defers, .. }: Manner<'_>,
    ) -> Result<Permission> {
        let (agent, hash) = (draft.agent_id.clone(), draft.request.hash());
        let mut change = self.begin_for(&agent).await?;
        if !change.conn.has_key(&agent, Role::Agent).await? {
            return Err(Error::KeyRevoked);
        }
        // A pause is not the request's answer, so a key neither recalls one nor is tied to one.
        let idempotency_key = idempotency_key.filter(|_| !draft.terms.paused);
        if let Some(key) = idempotency_key
            && let Some((first_hash, id)) = change.conn.idempotent_answer(&agent, key).await?
        {
            if first_hash != hash {
                return Err(Error::IdempotencyConflict);
            }
            change.record(
                Entry::new(Event::Joined, &agent)
                    .about(id)
                    .with(&serde_json::json!({"by": "idempotency_key"})),
            );
            self.commit(change).await?;
            return self.current(id).await;
        }

        let earlier = if draft.decision == Action::Deny {
            None
        } else {
            change.conn.latest_review(&agent, hash).await?
        };
        let permission = match earlier.filter(|earlier| self.still_answers(earlier, decision, change.now())) {
            Some(earlier) => {
                change.record(
                    Entry::new(Event::Joined, &agent)
                        .about(earlier.id)
                        .with(&serde_json::json!({"by": "identical_request"})),
                );
                earlier
            }
            None => self.admit(&mut change, draft, (policies, decision), defers).await?,
        };
        if let Some(key) = idempotency_key {
            change.conn.keep_idempotent_answer(&agent, key, hash, permission.id).await?;
        }
        self.commit(change).await?;
        Ok(permission)
    }

    /// Whether an identical earlier request stands as the answer, so that nobody is asked twice.
    fn still_answers(&self, earlier: &Permission, decision: &Decision<'_>, now: Timestamp) -> bool {
        let was_asked = |policy: &&Policy| {
            let mut asked = earlier.review.iter().flat_map(Review::requirements);
            asked.any(|requirement| requirement.approvers == policy.approval.approvers)
        };
        match earlier.status {
            // If the approvers have changed since, there may be nobody left who can decide it.
            Status::Pending if !decision.requirements(&[]).iter().all(was_asked) => false,
            Status::Pending | Status::Approved => earlier.uses == 0 && !earlier.is_overdue(now),
            Status::Denied => {
                let denial = earlier.review.as_ref().and_then(Review::denial);
                denial.is_some_and(|denial| now < denial.at + self.config.approvals.denial_cooldown)
            }
            _ => false,
        }
    }

    /// Applies budgets and standing approvals to a new request, and stores it.
    async fn admit(
        &self,
        change: &mut Change<'_>,
        mut permission: Permission,
        (policies, decision): (&PolicySet, &Decision<'_>),
        defers: bool,
    ) -> Result<Permission> {
        let mut action = permission.decision;
        let overruns = if action == Action::Deny {
            Overruns::default()
        } else {
            change.overruns(&permission, decision).await?
        };
        if let Some(overrun) = overruns.strictest {
            (action, permission.reason) = (overrun.action, overrun.reason);
        }
        match (action, decision.policy()) {
            (Action::RequireApproval, Some(policy)) => {
                let remember = decision
                    .longest_memory()
                    .filter(|_| overruns.policies.iter().all(|name| *name == policy.name));
                // A kind would take a budget's place.
                let kinds = if remember.is_some() && overruns.policies.is_empty() {
                    Kinds::of(
                        &permission,
                        policies,
                        &self.facts(&permission.agent_id, &permission.labels, permission.created_at),
                        policy,
                    )
                } else {
                    Kinds::default()
                };
                if remember.is_none()
                    || !self.apply_standing_approvals(change, &mut permission, policy, &kinds).await?
                {
                    if defers {
                        return Err(Error::Deferred);
                    }
                    let required = decision.requirements(&overruns.policies);
                    let review = Review {
                        remember_kinds: kinds.options(),
                        ..new_review(policy, &required, remember, change.now())
                    };
                    return self.put_to_people(change, permission, review, &required).await;
                }
            }
            (Action::AutoApprove, _) => permission.approve(change.now()),
            _ => deny(&mut permission, change.now()),
        }
        if permission.status == Status::Approved {
            change.charge(&permission, decision).await?;
        }
        change.insert(&permission, requested(&permission)).await?;
        Ok(permission)
    }

    async fn put_to_people(
        &self,
        change: &mut Change<'_>,
        mut permission: Permission,
        review: Review,
        required: &[&Policy],
    ) -> Result<Permission> {
        let (now, allowed) = (change.now(), self.config.limits.pending_per_agent);
        if allowed > 0 && change.conn.count_pending(&permission.agent_id, now).await? >= allowed {
            return Err(Error::TooManyPending(allowed));
        }
        let usual = self.config.approvals.timeout;
        let shortest = required.iter().map(|policy| policy.approval.timeout.unwrap_or(usual)).min();
        permission.expires_at = Some(now + shortest.unwrap_or(usual));
        permission.review = Some(review);
        change.insert(&permission, requested(&permission)).await?;
        self.route(change, &permission).await?;
        tracing::info!(id = %permission.id, agent = permission.agent_id, action = ?permission.request.action(), "waiting for a person");
        Ok(permission)
    }

    /// Puts a pending request before everyone who may now decide it.
    pub(super) async fn route(&self, change: &mut Change<'_>, permission: &Permission) -> Result<()> {
        if let Some(review) = &permission.review {
            change.conn.add_audiences(permission.id, review).await?;
        }
        Ok(change
            .conn
            .enqueue(permission.id, &self.address_book.addresses(permission), self.store.now())
            .await?)
    }
}

fn new_review(policy: &Policy, required: &[&Policy], remember: Option<Duration>, now: Timestamp) -> Review {
    let mut requirements = required.iter().map(|policy| requirements::demanded_by(policy, now));
    Review {
        first: requirements.next().unwrap_or_else(|| requirements::demanded_by(policy, now)),
        further: requirements.collect(),
        remember_seconds: remember.map(|longest| longest.as_secs()),
        remember_kinds: Vec::new(),
        description: policy.description.clone(),
        policy_fingerprint: policy.fingerprint(),
        narrowed: false,
        edition: 0,
        votes: Vec::new(),
    }
}

fn settle_as_decided(permission: &mut Permission, now: Timestamp) {
    if permission.decision == Action::AutoApprove { permission.approve(now) } else { deny(permission, now) }
}

fn deny(permission: &mut Permission, now: Timestamp) {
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
