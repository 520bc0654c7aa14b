//! A request meets what is stored: earlier answers, budgets and standing approvals.

use std::sync::Arc;

use super::reads::BatchReads;
use crate::model::{Action, Digest, Event, Permission, PermissionId, Review, Role, Status};
use crate::policy::Decision;
use crate::server::audit::Entry;
use crate::server::config::Config;
use crate::server::error::{Error, Result};
use crate::server::permission::draft::{deny, rows_for};
use crate::server::permission::limits::pending;
use crate::server::permission::past::{self, SeenPast};
use crate::server::permission::prepared::{PreparedRequest, SubmitOutcome, Submitted};
use crate::server::permission::routing::{self, AddressBook};
use crate::server::permission::rules::coverage::Kinds;
use crate::server::permission::rules::{repeats, requirements};
use crate::server::permission::standing;
use crate::server::secret::Secret;
use crate::server::store::Store;
use crate::server::transaction::Transaction;

/// Gives each request of a batch its answer, or puts it to people.
pub(crate) struct Admission {
    pub store: Store,
    pub secret: Secret,
    pub config: Arc<Config>,
    pub address_book: Arc<dyn AddressBook>,
}

impl Admission {
    /// Adds a request's rows to the transaction: as drafted, unless something stored says otherwise.
    ///
    /// Any error but the database's leaves the transaction as it was, for the rest of the batch.
    pub(super) async fn admit(
        &self,
        transaction: &mut Transaction<'_>,
        reads: &mut BatchReads,
        prepared: &PreparedRequest,
    ) -> Result<SubmitOutcome> {
        let Some(SeenPast { turn_of, turn, .. }) = prepared.seen else {
            return self.admit_as_decided(transaction, reads, prepared).await;
        };
        if reads.turns.get(&turn_of) != Some(&turn) || transaction.advanced_turns.contains(&turn_of) {
            return Err(Error::PastChanged { approval_is_no_answer: false });
        }
        let outcome = self.admit_as_decided(transaction, reads, prepared).await?;
        let is_granted = match &outcome {
            SubmitOutcome::AsDrafted => true,
            SubmitOutcome::Reconsidered(new) => new.is_new && new.permission.outcome() == Status::Approved,
            SubmitOutcome::Replayed(_) => false,
        };
        if is_granted {
            transaction
                .advanced_turns
                .extend(past::turns_advanced_by(&prepared.draft.agent_id, &prepared.draft.request));
        }
        Ok(outcome)
    }

    async fn admit_as_decided(
        &self,
        transaction: &mut Transaction<'_>,
        reads: &mut BatchReads,
        prepared: &PreparedRequest,
    ) -> Result<SubmitOutcome> {
        let Some(hash) = prepared.hash else {
            prepared.rows.iter().for_each(|rows| transaction.rows.extend(rows));
            return Ok(SubmitOutcome::AsDrafted);
        };
        let agent = &prepared.draft.agent_id;
        let key = prepared.options.idempotency_key.clone().map(|key| (agent.clone(), key));
        if let Some(&(first_hash, id)) = key.as_ref().and_then(|key| reads.first_answers.get(key)) {
            if first_hash != hash {
                return Err(Error::IdempotencyConflict);
            }
            transaction.record(joined(agent, id, "idempotency_key"));
            return Ok(SubmitOutcome::Replayed(id));
        }
        let was_reviewed =
            prepared.may_need_people() && reads.reviews_of(agent, prepared.hashes()).next().is_some();
        let (id, outcome) = match &prepared.rows {
            Some(rows) if !was_reviewed && prepared.charges.fit(&transaction.ledger.snapshot) => {
                transaction.ledger.snapshot.charge(&prepared.charges);
                transaction.rows.extend(rows);
                (prepared.draft.id, SubmitOutcome::AsDrafted)
            }
            _ => {
                let submitted = Box::pin(self.reconsider(transaction, reads, prepared, hash)).await?;
                (submitted.permission.id, SubmitOutcome::Reconsidered(Box::new(submitted)))
            }
        };
        if let Some(key) = key {
            transaction.rows.add_idempotency_key(agent, &key.1, hash, id);
            reads.first_answers.insert(key, (hash, id));
        }
        Ok(outcome)
    }

    /// Works out the answer afresh, from earlier requests, budgets and standing approvals.
    async fn reconsider(
        &self,
        transaction: &mut Transaction<'_>,
        reads: &mut BatchReads,
        prepared: &PreparedRequest,
        hash: Digest,
    ) -> Result<Submitted> {
        let Permission { agent_id: agent, created_at, .. } = &prepared.draft;
        // A node goes on accepting a revoked key for a moment, and nobody should be asked on its behalf.
        if reads.with_keys.insert(agent.clone()) && !transaction.conn.has_key(agent, Role::Agent).await? {
            reads.with_keys.remove(agent);
            return Err(Error::KeyRevoked);
        }
        let (holder, mut decision) = (prepared.draft.holder(), prepared.decided.borrow_dependent().clone());
        // A later id, so that ids are in the order in which budgets were met.
        let id = PermissionId::new(*created_at);
        let mut permission = Permission {
            id,
            status: Status::Pending,
            uses: 0,
            decided_at: None,
            expires_at: None,
            ..prepared.draft.clone()
        };
        let required_without_limits = decision.requirements();
        decision.apply_limits(&prepared.charges, &transaction.ledger.snapshot);
        let (identity, now) = ((agent.clone(), hash), transaction.now());
        let denied_part = (reads.reviews_of(agent, prepared.part_hashes.iter().copied())).find(|earlier| {
            earlier.is_held_by(&holder)
                && repeats::fresh_denial(&self.config, &self.store, earlier, now).is_some()
        });
        let required = [required_without_limits, decision.requirements()];
        // People approved it for the reasons that they were shown, and the past may have brought others.
        let asks_anew = |earlier: &Permission| {
            prepared.seen.is_some()
                && earlier.status == Status::Approved
                && decision.action() != Action::AutoApprove
                && !(repeats::has_the_same_reasons(earlier, &decision)
                    && required.iter().any(|required| repeats::were_asked(earlier, required)))
        };
        let repeated = reads.reviews_of(agent, [hash].into_iter()).find(|earlier| {
            earlier.is_held_by(&holder)
                && !asks_anew(earlier)
                && required
                    .iter()
                    .any(|required| repeats::still_answers(&self.config, &self.store, earlier, required, now))
        });
        if let Some(earlier) = repeated.filter(|_| denied_part.is_none()) {
            transaction.record(joined(agent, earlier.id, "identical_request"));
            return Ok(Submitted { permission: earlier.clone(), is_new: false });
        }
        if prepared.seen.is_some_and(|seen| seen.approval.is_some()) {
            return Err(Error::PastChanged { approval_is_no_answer: true });
        }
        if let Some(earlier) = denied_part {
            permission.reason =
                format!("a part of this request, asked alone as {}, was {}", earlier.id, earlier.reason);
            permission.decided_by.clone_from(&earlier.decided_by);
            deny(&mut permission, now);
        } else {
            self.answer_or_ask(transaction, prepared, &mut permission, &decision).await?;
        }
        let notified_at = match permission.status {
            Status::Pending => Some(pending::reserve(&self.config, transaction, &mut permission).await?),
            _ => None,
        };
        let rows = rows_for(&mut permission, &prepared.options, transaction.now(), &self.secret);
        transaction.rows.extend(&rows);
        if let Some(notified_at) = notified_at {
            transaction.write_pending(permission.id).await?;
            routing::route(&*self.address_book, transaction, &permission, notified_at).await?;
            reads.reviews.entry(identity).or_default().insert(0, permission.clone());
        }
        Ok(Submitted { permission, is_new: true })
    }

    /// Answers a new request from its decision and the standing approvals, or puts it to people.
    async fn answer_or_ask(
        &self,
        transaction: &mut Transaction<'_>,
        prepared: &PreparedRequest,
        permission: &mut Permission,
        decision: &Decision<'_>,
    ) -> Result<()> {
        permission.reason = decision.reason();
        match (decision.action(), decision.policy()) {
            (Action::RequireApproval, Some(policy)) => {
                // A kind would take a budget's place.
                let no_kinds = Kinds::default();
                let kinds = if decision.is_over_a_limit() { &no_kinds } else { &prepared.kinds };
                if !standing::apply(&self.config, transaction, permission, decision, kinds).await? {
                    if prepared.options.defers {
                        return Err(Error::Deferred);
                    }
                    let review = requirements::new_review(policy, decision, transaction.now());
                    permission.review = Some(Review {
                        remember_kinds: kinds.options(),
                        enclosing_kinds: kinds.enclosing(),
                        ..review
                    });
                    permission.expires_at = Some(
                        transaction.now() + requirements::timeout(&self.config, &decision.requirements()),
                    );
                }
            }
            (Action::AutoApprove, _) => permission.approve(transaction.now()),
            _ => deny(permission, transaction.now()),
        }
        if permission.status == Status::Approved {
            transaction.ledger.snapshot.charge(&prepared.charges);
        }
        Ok(())
    }
}

/// The audit record of a request that an earlier one answers.
fn joined(agent: &str, id: PermissionId, by: &str) -> Entry {
    Entry::new(Event::Joined, agent).about(id).with(&serde_json::json!({"by": by}))
}
