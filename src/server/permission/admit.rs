//! A request meets what is stored: earlier answers, budgets and standing approvals.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use jiff::Timestamp;

use super::change::Change;
use super::coverage::Kinds;
use super::submit::{Ask, Ruling, Submitted, deny};
use super::{Error, Permissions, Result, requirements};
use crate::model::{Action, Digest, Event, Permission, PermissionId, Review, Role, Status, Vote};
use crate::policy::{Decision, Policy};
use crate::server::audit::Entry;
use crate::server::store::{self, FirstAnswers};

/// What the agents of a batch have asked before, read in one go and kept up to date as the batch goes on.
pub(super) struct Precedents {
    first_answers: FirstAnswers,
    /// By agent and request hash, newest first.
    reviews: HashMap<(String, Digest), Vec<Permission>>,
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
            .flat_map(|ask| ask.hashes().map(|hash| (ask.draft.agent_id.as_str(), hash)))
            .collect();
        // An approval bears the time of its draft, so time in the queue must not make room for it.
        let drafted = asks.iter().map(|ask| ask.draft.created_at).fold(change.now(), Timestamp::min);
        change.read_budgets(asks.iter().flat_map(|ask| ask.charges.windows()).collect(), drafted).await?;
        let mut reviews: HashMap<(String, Digest), Vec<Permission>> = HashMap::new();
        for found in change.conn.latest_reviews(&requests).await? {
            reviews.entry((found.agent_id.clone(), found.request.hash())).or_default().push(found);
        }
        Ok(Self { reviews, first_answers: change.conn.first_answers(&keys).await?, keyed: BTreeSet::new() })
    }

    /// The latest times that each of these requests was put to people.
    fn reviews_of(
        &self,
        agent: &str,
        hashes: impl Iterator<Item = Digest>,
    ) -> impl Iterator<Item = &Permission> {
        hashes.filter_map(move |hash| self.reviews.get(&(agent.to_owned(), hash))).flatten()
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
        let was_reviewed = ask.may_need_people() && known.reviews_of(agent, ask.hashes()).next().is_some();
        let (id, ruling) = match &ask.rows {
            Some(rows) if !was_reviewed && ask.charges.fit(&change.ledger.snapshot) => {
                change.ledger.snapshot.charge(&ask.charges);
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
        let Permission { agent_id: agent, created_at, .. } = &ask.draft;
        // A node goes on accepting a revoked key for a moment, and nobody should be asked on its behalf.
        if known.keyed.insert(agent.clone()) && !change.conn.has_key(agent, Role::Agent).await? {
            known.keyed.remove(agent);
            return Err(Error::KeyRevoked);
        }
        let (holder, mut decision) = (ask.draft.holder(), ask.decided.borrow_dependent().clone());
        // A later id, so that ids are in the order in which budgets were met.
        let id = PermissionId::new(*created_at);
        let mut permission = Permission {
            id,
            status: Status::Pending,
            uses: 0,
            decided_at: None,
            expires_at: None,
            ..ask.draft.clone()
        };
        let required_without_limits = decision.requirements();
        decision.apply_limits(&ask.charges, &change.ledger.snapshot);
        let (identity, now) = ((agent.clone(), hash), change.now());
        let denied_part = (known.reviews_of(agent, ask.part_hashes.iter().copied()))
            .find(|earlier| earlier.is_held_by(&holder) && self.fresh_denial(earlier, now).is_some());
        let required = [required_without_limits, decision.requirements()];
        let repeated = known.reviews_of(agent, [hash].into_iter()).find(|earlier| {
            earlier.is_held_by(&holder)
                && required.iter().any(|required| self.still_answers(earlier, required, now))
        });
        if let Some(earlier) = repeated.filter(|_| denied_part.is_none()) {
            change.record(joined(agent, earlier.id, "identical_request"));
            return Ok(Submitted { permission: earlier.clone(), is_new: false });
        }
        if let Some(earlier) = denied_part {
            permission.reason =
                format!("a part of this request, asked alone as {}, was {}", earlier.id, earlier.reason);
            permission.decided_by.clone_from(&earlier.decided_by);
            deny(&mut permission, now);
        } else {
            self.admit(change, ask, &mut permission, &decision).await?;
        }
        let notified_at = match permission.status {
            Status::Pending => Some(self.claim_attention(change, &mut permission).await?),
            _ => None,
        };
        let rows = self.enter(&mut permission, &ask.manner, change.now());
        change.rows.extend(&rows);
        if let Some(notified_at) = notified_at {
            change.open(permission.id).await?;
            self.route_at(change, &permission, notified_at).await?;
            known.reviews.entry(identity).or_default().insert(0, permission.clone());
        }
        Ok(Submitted { permission, is_new: true })
    }

    /// Whether an identical earlier request stands as the answer, so that nobody is asked twice.
    fn still_answers(&self, earlier: &Permission, required: &[&Policy], now: Timestamp) -> bool {
        let was_asked = |policy: &&Policy| {
            let mut asked = earlier.review.iter().flat_map(Review::requirements);
            asked.any(|requirement| requirement.approvers == policy.approval.approvers)
        };
        match earlier.status {
            // If the approvers have changed since, there may be nobody left who can decide it.
            Status::Pending if !required.iter().all(was_asked) => false,
            Status::Pending | Status::Approved => earlier.uses == 0 && !earlier.is_overdue(now),
            _ => self.fresh_denial(earlier, now).is_some(),
        }
    }

    /// A person's denial of the request, while the cooldown lasts.
    fn fresh_denial<'p>(&self, earlier: &'p Permission, now: Timestamp) -> Option<&'p Vote> {
        let denial = earlier.review.as_ref().and_then(Review::denial);
        denial.filter(|denial| {
            now < self.store.at_the_latest(denial.at) + self.config.approvals.denial_cooldown
        })
    }

    /// Answers a new request from its decision and the standing approvals, or puts it to people.
    async fn admit(
        &self,
        change: &mut Change<'_>,
        ask: &Ask,
        permission: &mut Permission,
        decision: &Decision<'_>,
    ) -> Result<()> {
        permission.reason = decision.reason();
        match (decision.action(), decision.policy()) {
            (Action::RequireApproval, Some(policy)) => {
                // A kind would take a budget's place.
                let no_kinds = Kinds::default();
                let kinds = if decision.is_over_a_limit() { &no_kinds } else { &ask.kinds };
                if !self.apply_standing_approvals(change, permission, decision, kinds).await? {
                    if ask.manner.defers {
                        return Err(Error::Deferred);
                    }
                    let review = new_review(policy, decision, change.now());
                    permission.review = Some(Review {
                        remember_kinds: kinds.options(),
                        enclosing_kinds: kinds.enclosing(),
                        ..review
                    });
                    permission.expires_at = Some(change.now() + self.timeout(&decision.requirements()));
                }
            }
            (Action::AutoApprove, _) => permission.approve(change.now()),
            _ => deny(permission, change.now()),
        }
        if permission.status == Status::Approved {
            change.ledger.snapshot.charge(&ask.charges);
        }
        Ok(())
    }

    /// How long a request waits for these policies' people.
    fn timeout(&self, required: &[&Policy]) -> Duration {
        let usual = self.config.approvals.timeout;
        required.iter().map(|policy| policy.approval.timeout.unwrap_or(usual)).min().unwrap_or(usual)
    }

    /// Puts a pending request before everyone who may now decide it.
    pub(super) async fn route(&self, change: &mut Change<'_>, permission: &Permission) -> Result<()> {
        self.route_at(change, permission, self.store.now()).await
    }

    /// The same, with notifications that are not sent before `due`.
    async fn route_at(&self, change: &mut Change<'_>, permission: &Permission, due: Timestamp) -> Result<()> {
        if let Some(review) = &permission.review {
            change.conn.add_audiences(permission.id, review).await?;
        }
        Ok(change.conn.enqueue(permission.id, &self.address_book.addresses(permission), due).await?)
    }
}

fn new_review(policy: &Policy, decision: &Decision<'_>, now: Timestamp) -> Review {
    let remember = decision.longest_memory();
    let askers = if remember.is_some() { decision.askers() } else { Vec::new() };
    let mut requirements =
        decision.requirements().into_iter().map(|policy| requirements::demanded_by(policy, now));
    Review {
        first: requirements.next().unwrap_or_else(|| requirements::demanded_by(policy, now)),
        further: requirements.collect(),
        remember_seconds: remember.map(|longest| longest.as_secs()),
        remember_kinds: Vec::new(),
        enclosing_kinds: Vec::new(),
        description: policy.description.clone(),
        policy_fingerprint: policy.fingerprint(),
        asker_fingerprints: askers.into_iter().map(Policy::fingerprint).collect(),
        narrowed: false,
        edition: 0,
        votes: Vec::new(),
    }
}

fn joined(agent: &str, id: PermissionId, by: &str) -> Entry {
    Entry::new(Event::Joined, agent).about(id).with(&serde_json::json!({"by": by}))
}
