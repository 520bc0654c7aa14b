//! A request meets what is stored: earlier answers, budgets and standing approvals.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use jiff::Timestamp;

use super::change::Change;
use super::coverage::Kinds;
use super::submit::{Ask, Ruling, Submitted, deny};
use super::{Error, Permissions, Result, requirements};
use crate::audit::Entry;
use crate::model::{Action, Digest, Event, Permission, PermissionId, Review, Role, Status};
use crate::policy::{Decision, Policy};
use crate::store::{self, FirstAnswers};

/// What the agents of a batch have asked before, read in one go and kept up to date as the batch goes on.
pub(super) struct Precedents {
    first_answers: FirstAnswers,
    /// By agent and request hash.
    reviews: HashMap<(String, Digest), Permission>,
    /// The agents that were found still to have a key.
    keyed: BTreeSet<String>,
}

impl Precedents {
    pub(super) async fn read(change: &mut Change<'_>, asks: &[&Ask]) -> store::Result<Self> {
        let keys: Vec<(&str, &str)> = asks
            .iter()
            .filter_map(|ask| Some((ask.draft.agent_id.as_str(), ask.manner.idempotency_key.as_deref()?)))
            .collect();
        let requests: Vec<(&str, Digest)> = asks
            .iter()
            .filter(|ask| ask.may_need_people())
            .filter_map(|ask| Some((ask.draft.agent_id.as_str(), ask.hash?)))
            .collect();
        // An approval bears the time of its draft, so time in the queue must not make room for it.
        let drafted = asks.iter().map(|ask| ask.draft.created_at).fold(change.now(), Timestamp::min);
        change.read_budgets(change.ledger.unread(asks.iter().flat_map(|ask| &ask.charges)), drafted).await?;
        let reviews = change.conn.latest_reviews(&requests).await?.into_iter();
        Ok(Self {
            reviews: reviews.map(|found| ((found.agent_id.clone(), found.request.hash()), found)).collect(),
            first_answers: change.conn.first_answers(&keys).await?,
            keyed: BTreeSet::new(),
        })
    }
}

impl Permissions {
    /// Any error but the database's leaves the change as it was, for the rest of the batch.
    pub(super) async fn rule_on(
        &self,
        change: &mut Change<'_>,
        known: &mut Precedents,
        ask: &Ask,
    ) -> Result<Ruling> {
        let Some(hash) = ask.hash else {
            ask.rows.iter().for_each(|rows| change.rows.extend(rows));
            return Ok(Ruling::AsDrafted);
        };
        let agent = &ask.draft.agent_id;
        let key = ask.manner.idempotency_key.clone().map(|key| (agent.clone(), key));
        if let Some(&(first_hash, id)) = key.as_ref().and_then(|key| known.first_answers.get(key)) {
            if first_hash != hash {
                return Err(Error::IdempotencyConflict);
            }
            change.record(joined(agent, id, "idempotency_key"));
            return Ok(Ruling::Recalled(id));
        }
        let was_reviewed = ask.may_need_people() && known.reviews.contains_key(&(agent.clone(), hash));
        let (id, ruling) = match &ask.rows {
            Some(rows) if !was_reviewed && change.overruns(&ask.charges).await?.strictest.is_none() => {
                change.charge(&ask.charges).await?;
                change.rows.extend(rows);
                (ask.draft.id, Ruling::AsDrafted)
            }
            _ => {
                let submitted = Box::pin(self.reconsider(change, known, ask, hash)).await?;
                (submitted.permission.id, Ruling::Otherwise(Box::new(submitted)))
            }
        };
        if let Some(key) = key {
            change.rows.add_idempotency_key(agent, &key.1, hash, id);
            known.first_answers.insert(key, (hash, id));
        }
        Ok(ruling)
    }

    async fn reconsider(
        &self,
        change: &mut Change<'_>,
        known: &mut Precedents,
        ask: &Ask,
        hash: Digest,
    ) -> Result<Submitted> {
        let Permission { agent_id: agent, request, created_at, .. } = &ask.draft;
        // A node goes on accepting a revoked key for a moment, and nobody should be asked on its behalf.
        if known.keyed.insert(agent.clone()) && !change.conn.has_key(agent, Role::Agent).await? {
            known.keyed.remove(agent);
            return Err(Error::KeyRevoked);
        }
        // A decision borrows its policies, so it cannot travel in the queue. Few requests come this far.
        let holder = ask.draft.holder();
        let (mut permission, decision) =
            self.draft(&ask.policies, &holder, (request.clone(), &ask.manner), *created_at);
        let identity = (agent.clone(), hash);
        if let Some(earlier) = known.reviews.get(&identity)
            && earlier.is_held_by(&holder)
            && self.still_answers(earlier, &decision, change.now())
        {
            change.record(joined(agent, earlier.id, "identical_request"));
            return Ok(Submitted { permission: earlier.clone(), is_new: false });
        }
        self.admit(change, ask, &mut permission, &decision).await?;
        let rows = self.enter(&mut permission, &ask.manner, change.now());
        change.rows.extend(&rows);
        if permission.status == Status::Pending {
            change.open(permission.id).await?;
            self.route(change, &permission).await?;
            known.reviews.insert(identity, permission.clone());
        }
        Ok(Submitted { permission, is_new: true })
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

    /// Applies budgets and standing approvals to a new request.
    async fn admit(
        &self,
        change: &mut Change<'_>,
        ask: &Ask,
        permission: &mut Permission,
        decision: &Decision<'_>,
    ) -> Result<()> {
        let mut action = permission.decision;
        let overruns = change.overruns(&ask.charges).await?;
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
                    let facts = self.facts(&permission.agent_id, &permission.labels, permission.created_at);
                    Kinds::of(permission, &ask.policies, &facts, policy)
                } else {
                    Kinds::default()
                };
                if remember.is_none()
                    || !self.apply_standing_approvals(change, permission, policy, &kinds).await?
                {
                    if ask.manner.defers {
                        return Err(Error::Deferred);
                    }
                    let required = decision.requirements(&overruns.policies);
                    let review = new_review(policy, &required, remember, change.now());
                    permission.review = Some(Review { remember_kinds: kinds.options(), ..review });
                    return self.set_deadline(change, permission, &required).await;
                }
            }
            (Action::AutoApprove, _) => permission.approve(change.now()),
            _ => deny(permission, change.now()),
        }
        if permission.status == Status::Approved {
            change.charge(&ask.charges).await?;
        }
        Ok(())
    }

    /// Fails if the agent has too many requests waiting already.
    async fn set_deadline(
        &self,
        change: &mut Change<'_>,
        permission: &mut Permission,
        required: &[&Policy],
    ) -> Result<()> {
        let (now, allowed) = (change.now(), self.config.limits.pending_per_agent);
        if allowed > 0 && change.conn.count_pending(&permission.agent_id, now).await? >= allowed {
            return Err(Error::TooManyPending(allowed));
        }
        let usual = self.config.approvals.timeout;
        let shortest = required.iter().map(|policy| policy.approval.timeout.unwrap_or(usual)).min();
        permission.expires_at = Some(now + shortest.unwrap_or(usual));
        Ok(())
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

fn joined(agent: &str, id: PermissionId, by: &str) -> Entry {
    Entry::new(Event::Joined, agent).about(id).with(&serde_json::json!({"by": by}))
}
