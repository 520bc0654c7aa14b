//! A person decides. Every channel comes through [`Permissions::vote`].

use serde::Serialize;

use super::recheck::Recheck;
use crate::model::{
    Action, Actor, Event, Member, Object, Permission, PermissionId, Requirement, Review, Role, Status,
    Verdict, Via, Vote,
};
use crate::policy::{Decision, Past, PolicySet};
use crate::server::audit::{self, Entry};
use crate::server::error::{Error, Result, require_role};
use crate::server::permission::past;
use crate::server::permission::rules::ballot::{Ballot, check_covering, check_remember, narrow};
use crate::server::permission::rules::repeats;
use crate::server::permission::rules::{access, requirements};
use crate::server::permission::{Permissions, routing, standing, wind_up};
use crate::server::store;
use crate::server::transaction::Transaction;

const MAX_REASON_CHARS: usize = 4_096;

impl Permissions {
    /// Casts a vote and returns the permission as it then stands. A voter who is refused is recorded.
    pub(crate) async fn vote(&self, voter: &Actor, id: PermissionId, ballot: Ballot) -> Result<Permission> {
        let via = ballot.via;
        let outcome = Box::pin(self.try_vote(voter, id, ballot)).await;
        if let Err(Error::Forbidden(why)) = &outcome {
            self.record_refused_vote(&voter.name, id, via, why).await?;
        }
        outcome
    }

    /// Why `voter` may not cast this verdict, if they may not.
    pub(crate) fn check_voter(&self, voter: &Actor, permission: &Permission, verdict: Verdict) -> Result<()> {
        require_role(voter, &[Role::Approver, Role::Admin], "decide requests")?;
        if voter.name == permission.agent_id {
            return Err(Error::Forbidden("nobody may decide a request made under their own name".to_owned()));
        }
        let overrules =
            voter.role == Role::Admin && (verdict == Verdict::Deny || permission.review.is_none());
        if overrules || access::is_routed_to(&self.config, voter, permission) {
            return Ok(());
        }
        Err(Error::Forbidden(format!("`{}` is not an approver of this request", voter.name)))
    }

    /// Whether an approval from this person would still add something.
    pub(crate) fn awaits(&self, person: Member<'_>, permission: &Permission) -> bool {
        let name = person.name;
        let Some(review) = &permission.review else { return true };
        let is_missed = |requirement: &Requirement| {
            requirement.outsiders.iter().any(|own| own == name)
                && access::is_among(&self.config, person, requirement.audiences())
        };
        review.approvals().all(|vote| vote.approver != name) || review.requirements().any(is_missed)
    }

    /// Records a vote that was refused. `who` need not be a name that Sayso knows.
    pub(crate) async fn record_refused_vote(
        &self,
        who: &str,
        id: PermissionId,
        via: Via,
        why: &str,
    ) -> store::Result<()> {
        let entry = Entry::new(Event::VoteRefused, who)
            .about(id)
            .with(&serde_json::json!({"via": via, "reason": why}));
        self.transactions.record(entry).await
    }

    async fn try_vote(&self, voter: &Actor, id: PermissionId, ballot: Ballot) -> Result<Permission> {
        let reason = ballot.reason.as_deref().map(str::trim).filter(|reason| !reason.is_empty());
        if reason.is_some_and(|reason| reason.chars().count() > MAX_REASON_CHARS) {
            return Err(Error::ReasonTooLong(MAX_REASON_CHARS));
        }
        require_role(voter, &[Role::Approver, Role::Admin], "decide requests")?;
        let seen = self.current(id).await?;
        self.check_voter(voter, &seen, ballot.verdict)?;

        let mut transaction = self.transactions.begin_for(&seen.agent_id).await?;
        let mut permission = transaction.lock_permission(id).await?;
        let Some(mut review) = permission.review.take().filter(|_| permission.status == Status::Pending)
        else {
            return Err(Error::Settled(permission.status));
        };
        let vote = Vote {
            approver: voter.name.clone(),
            verdict: ballot.verdict,
            via: ballot.via,
            reason: reason.map(str::to_owned),
            remember_seconds: check_remember(&review, ballot.remember)?,
            covering: check_covering(&review, &ballot)?,
            groups: voter.groups.clone(),
            at: transaction.now(),
        };
        // A node goes on accepting a revoked key for a moment.
        if vote.via.channel().is_none() && !transaction.conn.has_key(&voter.name, voter.role).await? {
            return Err(Error::KeyRevoked);
        }
        let is_stale = ballot.edition.is_some_and(|seen| seen != review.edition)
            || ballot.seen.as_ref().is_some_and(|seen| *seen != Ballot::fingerprint(&permission));
        if ballot.verdict == Verdict::Approve && is_stale {
            return Err(Error::ScopeChanged);
        }
        if ballot.verdict == Verdict::Approve
            && let Some(pause) =
                transaction.conn.pauses().await?.into_iter().find(|pause| pause.stops(&seen.agent_id))
        {
            return Err(Error::Paused(pause));
        }
        let (policies, Permission { agent_id, labels, request, .. }) = (self.policies(), &permission);
        let past = match ballot.verdict {
            Verdict::Approve => {
                self.past_of(&mut transaction.conn, &policies, (agent_id, labels, request), None).await?
            }
            Verdict::Deny => None,
        };
        if let Some(past) = &past {
            transaction.advanced_turns.extend(past::turns_advanced_by(agent_id, request));
            let decision = self.decide_again((&policies, past), &permission, request);
            if decision.action() == Action::RequireApproval
                && !repeats::has_the_same_reasons(&permission, &decision)
            {
                permission.review = Some(Review { edition: review.edition + 1, ..review });
                return self.show_new_reasons(transaction, permission, &decision, &vote).await;
            }
        }
        let withdrawn = wind_up::drop_revoked_votes(&mut transaction, &mut review).await?;
        transaction.record_about(id, withdrawn);
        review.cast(vote.clone());
        let requirements_before = review.further.len();
        let settled_by = match ballot.verdict {
            Verdict::Approve => {
                self.count_approval(
                    &mut transaction,
                    (&policies, &past.unwrap_or_default()),
                    (&mut permission, &mut review),
                    voter,
                    ballot.scope.as_ref(),
                )
                .await?
            }
            Verdict::Deny => {
                let words = vote.reason.as_ref().map_or(String::new(), |reason| format!(": {reason}"));
                permission.close(Status::Denied, format!("denied by {}{words}", voter.name), vote.at);
                permission.decided_by = Some(voter.name.clone());
                Some(voter.name.as_str())
            }
        };
        let needs_more_people = review.further.len() > requirements_before;
        permission.review = Some(review);

        let voted =
            Entry::new(Event::Voted, &voter.name).with(&VoteDetail { vote: &vote, scope: &permission.scope });
        let last = match settled_by {
            Some(actor) => {
                transaction.record(voted.about(id));
                let event = if permission.status == Status::Denied { Event::Denied } else { Event::Approved };
                Entry::new(event, actor).with(&serde_json::json!({"reason": permission.reason}))
            }
            None => voted,
        };
        transaction.update(&permission, Status::Pending, last).await?;
        if needs_more_people {
            routing::route(&*self.address_book, &mut transaction, &permission, self.store.now()).await?;
        }
        standing::update_after_vote(&mut transaction, &permission, &voter.name).await?;
        self.commit(transaction).await?;
        tracing::info!(%id, approver = voter.name, via = %ballot.via, status = %permission.status, "vote cast");
        Ok(permission)
    }

    /// Refuses an approval, since the past has brought a reason to ask that its approver has not seen.
    async fn show_new_reasons(
        &self,
        mut transaction: Transaction<'_>,
        mut permission: Permission,
        decision: &Decision<'_>,
        vote: &Vote,
    ) -> Result<Permission> {
        permission.policy = decision.policy_name().map(str::to_owned);
        (permission.reason, permission.doubts) = (decision.reason(), decision.doubts());
        let why = format!("the conversation has moved on: {}", permission.reason);
        let refused = Entry::new(Event::VoteRefused, &vote.approver)
            .with(&serde_json::json!({"via": vote.via, "reason": why}));
        transaction.update(&permission, Status::Pending, refused).await?;
        self.commit(transaction).await?;
        Err(Error::NewReasons)
    }

    /// Counts an approval, after any narrowing. Returns who settled the request, if this approval did.
    async fn count_approval<'v>(
        &self,
        transaction: &mut Transaction<'_>,
        (policies, past): (&PolicySet, &Past),
        (permission, review): (&mut Permission, &mut Review),
        voter: &'v Actor,
        narrower: Option<&Object>,
    ) -> Result<Option<&'v str>> {
        if let Some(narrower) = narrower {
            let before = narrow(permission, narrower)?;
            review.narrowed |= before != permission.scope;
            if self.quantities(policies, permission).is_redirected(&before, &permission.scope) {
                review.edition += 1;
                let why = "a number that is no quantity was changed";
                transaction.record_about(
                    permission.id,
                    requirements::withdraw_votes(review, |name| name != voter.name, why),
                );
            }
        }
        let (decision, charges) =
            match self.recheck(transaction, (policies, past), (permission, review), voter).await? {
                Recheck::Allowed(decision, charges) => (decision, charges),
                Recheck::Denied(reason) => return Ok(Some(overrule(permission, &reason, transaction))),
            };
        let counted = review.clone();
        let why = "the policies no longer name the approver";
        let lapsed = requirements::withdraw_votes(review, |name| !requirements::counts(name, &counted), why);
        transaction.record_about(permission.id, lapsed);
        if !review.has_quorum() {
            return Ok(None);
        }
        // Only now, since a later approver may still grant less.
        if decision.action() == Action::Deny {
            return Ok(Some(overrule(permission, &decision.reason(), transaction)));
        }
        transaction.ledger.snapshot.charge(&charges);
        let names = review.approvals().map(|vote| vote.approver.as_str()).collect::<Vec<&str>>().join(", ");
        let words =
            review.approvals().filter_map(|vote| vote.reason.as_deref()).collect::<Vec<&str>>().join("; ");
        permission.reason = format!("approved by {names}{}{words}", if words.is_empty() { "" } else { ": " });
        permission.decided_by = Some(names);
        permission.approve(transaction.now());
        Ok(Some(&voter.name))
    }
}

/// The audit record's detail for a vote.
#[derive(Serialize)]
struct VoteDetail<'a> {
    #[serde(flatten)]
    vote: &'a Vote,
    scope: &'a Object,
}

/// Denies what a person was approving, in the server's name.
fn overrule(permission: &mut Permission, reason: &str, transaction: &Transaction<'_>) -> &'static str {
    permission.close(
        Status::Denied,
        format!("the current policies deny this request: {reason}"),
        transaction.now(),
    );
    audit::SERVER
}
