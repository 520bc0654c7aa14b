//! A person decides. Every channel comes through [`Permissions::vote`].

use std::time::Duration;

use serde::Serialize;

use super::change::Change;
use super::recheck::Recheck;
use super::{Error, Permissions, Result, access, departures, requirements};
use crate::model::{
    Action, Actor, Event, Object, Permission, PermissionId, RememberOption, Review, Role, Status, Value,
    Verdict, Via, Vote, digest, duration, json, parts,
};
use crate::policy::scope;
use crate::server::audit::{self, Entry};

const MAX_REASON_CHARS: usize = 4_096;

pub(crate) struct Ballot {
    pub verdict: Verdict,
    pub via: Via,
    pub reason: Option<String>,
    /// Laid over the grant, to approve less than was asked.
    pub scope: Option<Object>,
    pub remember: Option<Duration>,
    /// The id of what to remember. By default, the identical request.
    pub covering: Option<String>,
    /// The [`Review::edition`] that the voter was shown, where the channel knows it.
    pub edition: Option<u32>,
    /// The [`Ballot::fingerprint`] of the grant that the voter was shown, where the channel knows it.
    pub seen: Option<String>,
}

impl Ballot {
    pub(crate) fn new(verdict: Verdict, via: Via) -> Self {
        Self {
            verdict,
            via,
            reason: None,
            scope: None,
            remember: None,
            covering: None,
            edition: None,
            seen: None,
        }
    }

    /// A hash of which request this is, and of what approving it would now grant.
    pub(crate) fn fingerprint(permission: &Permission) -> String {
        let Permission { id, scope, ttl, max_uses, .. } = permission;
        let (scope, ttl) = (json::canonical(scope), ttl.as_secs().to_be_bytes());
        hex::encode(digest(&[id.as_bytes(), scope.as_bytes(), &ttl, &max_uses.to_be_bytes()]))
    }
}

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

    /// `who` need not be a name that Sayso knows.
    pub(crate) async fn record_refused_vote(
        &self,
        who: &str,
        id: PermissionId,
        via: Via,
        why: &str,
    ) -> crate::server::store::Result<()> {
        let entry = Entry::new(Event::VoteRefused, who)
            .about(id)
            .with(&serde_json::json!({"via": via, "reason": why}));
        self.record(entry).await
    }

    async fn try_vote(&self, voter: &Actor, id: PermissionId, ballot: Ballot) -> Result<Permission> {
        let reason = ballot.reason.as_deref().map(str::trim).filter(|reason| !reason.is_empty());
        if reason.is_some_and(|reason| reason.chars().count() > MAX_REASON_CHARS) {
            return Err(Error::ReasonTooLong(MAX_REASON_CHARS));
        }
        access::require(voter, &[Role::Approver, Role::Admin], "decide requests")?;
        let seen = self.current(id).await?;
        self.check_voter(voter, &seen, ballot.verdict)?;

        let mut change = self.begin_for(&seen.agent_id).await?;
        let mut permission = change.lock_permission(id).await?;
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
            at: change.now(),
        };
        // A node goes on accepting a revoked key for a moment.
        if vote.via.channel().is_none() && !change.conn.has_key(&voter.name, voter.role).await? {
            return Err(Error::KeyRevoked);
        }
        let is_stale = ballot.edition.is_some_and(|seen| seen != review.edition)
            || ballot.seen.as_ref().is_some_and(|seen| *seen != Ballot::fingerprint(&permission));
        if ballot.verdict == Verdict::Approve && is_stale {
            return Err(Error::ScopeChanged);
        }
        if ballot.verdict == Verdict::Approve
            && let Some(pause) =
                change.conn.pauses().await?.into_iter().find(|pause| pause.stops(&seen.agent_id))
        {
            return Err(Error::Paused(pause));
        }
        let withdrawn = change.drop_revoked_votes(&mut review).await?;
        change.record_about(id, withdrawn);
        review.cast(vote.clone());
        let requirements_before = review.further.len();
        let settled_by = match ballot.verdict {
            Verdict::Approve => {
                self.count_approval(&mut change, &mut permission, &mut review, voter, ballot.scope.as_ref())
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
                change.record(voted.about(id));
                let event = if permission.status == Status::Denied { Event::Denied } else { Event::Approved };
                Entry::new(event, actor).with(&serde_json::json!({"reason": permission.reason}))
            }
            None => voted,
        };
        change.update(&permission, Status::Pending, last).await?;
        if needs_more_people {
            self.route(&mut change, &permission).await?;
        }
        change.update_standing_approvals(&permission, &voter.name).await?;
        self.commit(change).await?;
        tracing::info!(%id, approver = voter.name, via = %ballot.via, status = %permission.status, "vote cast");
        Ok(permission)
    }

    /// Returns who settled the request, if this approval did.
    async fn count_approval<'v>(
        &self,
        change: &mut Change<'_>,
        permission: &mut Permission,
        review: &mut Review,
        voter: &'v Actor,
        narrower: Option<&Object>,
    ) -> Result<Option<&'v str>> {
        let policies = self.policies();
        if let Some(narrower) = narrower {
            let before = narrow(permission, narrower)?;
            review.narrowed |= before != permission.scope;
            if self.quantities(&policies, permission).is_redirected(&before, &permission.scope) {
                review.edition += 1;
                let why = "a number that is no quantity was changed";
                change.record_about(
                    permission.id,
                    departures::withdraw(review, |name| name != voter.name, why),
                );
            }
        }
        let (decision, charges) = match self.recheck(change, &policies, (permission, review), voter).await? {
            Recheck::Allowed(decision, charges) => (decision, charges),
            Recheck::Denied(reason) => return Ok(Some(overrule(permission, &reason, change))),
        };
        let counted = review.clone();
        let why = "the policies no longer name the approver";
        let lapsed = departures::withdraw(review, |name| !requirements::counts(name, &counted), why);
        change.record_about(permission.id, lapsed);
        if !review.has_quorum() {
            return Ok(None);
        }
        // Only now, since a later approver may still grant less.
        if decision.action() == Action::Deny {
            return Ok(Some(overrule(permission, &decision.reason(), change)));
        }
        change.ledger.snapshot.charge(&charges);
        let names = review.approvals().map(|vote| vote.approver.as_str()).collect::<Vec<&str>>().join(", ");
        let words =
            review.approvals().filter_map(|vote| vote.reason.as_deref()).collect::<Vec<&str>>().join("; ");
        permission.reason = format!("approved by {names}{}{words}", if words.is_empty() { "" } else { ": " });
        permission.decided_by = Some(names);
        permission.approve(change.now());
        Ok(Some(&voter.name))
    }
}

#[derive(Serialize)]
struct VoteDetail<'a> {
    #[serde(flatten)]
    vote: &'a Vote,
    scope: &'a Object,
}

/// Denies what a person was approving, in the server's name.
fn overrule(permission: &mut Permission, reason: &str, change: &Change<'_>) -> &'static str {
    permission.close(
        Status::Denied,
        format!("the current policies deny this request: {reason}"),
        change.now(),
    );
    audit::SERVER
}

fn check_remember(review: &Review, asked: Option<Duration>) -> Result<Option<u64>> {
    let Some(asked) = asked.filter(|asked| !asked.is_zero()) else { return Ok(None) };
    let problem = match review.remember_seconds.map(Duration::from_secs) {
        Some(longest) if asked <= longest => return Ok(Some(asked.as_secs())),
        Some(longest) => format!("the policy lets an approval be remembered for at most {}", duration::format(longest)),
        None => "this approval cannot be remembered: the policy has no `approval.remember`, or something is in doubt".to_owned(),
    };
    Err(Error::CannotRemember(problem))
}

fn check_covering(review: &Review, ballot: &Ballot) -> Result<Option<String>> {
    let Some(id) = &ballot.covering else { return Ok(None) };
    let offered: Vec<&str> = review.remember_options().iter().map(|option| option.id).collect();
    let problem = if ballot.remember.is_none_or(|time| time.is_zero()) {
        "`covering` needs `remember`, to say for how long".to_owned()
    } else if !offered.contains(&id.as_str()) {
        format!("`covering` must be one of this request's `remember_options`: `{}`", offered.join("`, `"))
    } else if id == RememberOption::IDENTICAL {
        return Ok(None);
    } else if ballot.scope.as_ref().is_some_and(|scope| !scope.is_empty()) {
        "a narrowed grant can only be remembered as it is".to_owned()
    } else {
        return Ok(Some(id.clone()));
    };
    Err(Error::CannotRemember(problem))
}

/// Lays an approver's scope over the grant, and returns the scope as it was.
fn narrow(permission: &mut Permission, narrower: &Object) -> Result<Object> {
    let scope = scope::overlay(&permission.scope, narrower, permission.terms.exact)
        .map_err(|wider| Error::ScopeWider(wider.to_string()))?;
    if let Some(ttl) = scope.get("ttl") {
        let ttl = duration::from_value(ttl).map_err(|error| Error::ScopeWider(format!("`ttl`: {error}")))?;
        permission.ttl = permission.ttl.min(ttl);
    }
    if let Some(Value::Number(uses)) = scope.get("max_uses") {
        permission.max_uses = permission.max_uses.min(uses.nearest() as u32);
    }
    let places = permission.request.places_of(&permission.scope, permission.terms.kept_parts.as_deref());
    if let Some(kept) = parts::places_kept(&permission.scope, &places, &scope) {
        permission.terms.kept_parts = Some(kept);
    }
    Ok(std::mem::replace(&mut permission.scope, scope))
}
