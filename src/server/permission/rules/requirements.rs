//! Whose approvals a request needs, and whose count.

use std::time::Duration;

use jiff::Timestamp;

use super::access::is_among;
use crate::model::{Event, Member, PlannedEscalation, Requirement, Review, Vote};
use crate::policy::{Approval, Decision, Policy};
use crate::server::audit::{self, Entry};
use crate::server::config::Config;

/// The review that puts a request to people. `policy` is the one that answers for the whole request.
pub(crate) fn new_review(policy: &Policy, decision: &Decision<'_>, now: Timestamp) -> Review {
    let remember = decision.max_remember();
    let askers = if remember.is_some() { decision.askers() } else { Vec::new() };
    let mut requirements = decision.requirements().into_iter().map(|policy| required_by(policy, now));
    Review {
        first: requirements.next().unwrap_or_else(|| required_by(policy, now)),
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

/// How long a request waits for these policies' people.
pub(crate) fn timeout(config: &Config, required: &[&Policy]) -> Duration {
    let usual = config.approvals.timeout;
    required.iter().map(|policy| policy.approval.timeout.unwrap_or(usual)).min().unwrap_or(usual)
}

fn required_by(policy: &Policy, now: Timestamp) -> Requirement {
    let approval = &policy.approval;
    Requirement {
        policy: Some(policy.name.clone()),
        approvers: approval.approvers.clone(),
        channels: approval.channels.clone(),
        quorum: approval.quorum,
        escalation: (approval.escalate.as_ref()).map(|plan| PlannedEscalation {
            at: now + plan.after,
            to: plan.to.clone(),
            done: false,
        }),
        outsiders: Vec::new(),
    }
}

/// Whether a policy names this person among its approvers.
pub(crate) fn is_named_by(
    config: &Config,
    person: Member<'_>,
    approval: &Approval,
    is_escalated: bool,
) -> bool {
    let escalated_to = approval.escalate.iter().filter(|_| is_escalated).flat_map(|plan| &plan.to);
    let named = approval.approvers.iter().chain(escalated_to);
    approval.approvers.is_empty() || is_among(config, person, named.map(String::as_str))
}

/// Works out afresh which requirements each approval counts toward.
pub(crate) fn recount(config: &Config, review: &mut Review) {
    let approvals: Vec<Vote> = review.approvals().cloned().collect();
    for requirement in review.requirements_mut() {
        let counts = |vote: &Vote| {
            is_among(config, vote.member(), requirement.audiences())
                && vote.via.channel().is_none_or(|channel| requirement.uses_channel(channel))
        };
        let outsiders = approvals.iter().filter(|vote| !counts(vote));
        requirement.outsiders = outsiders.map(|vote| vote.approver.clone()).collect();
    }
}

/// Makes the review meet what `policies` demand as well. Each tightens the requirement that it
/// stands in for, so that only people named by both count; one that stands in for none is added.
pub(crate) fn tighten_to(config: &Config, policies: &[&Policy], review: &mut Review, now: Timestamp) {
    let is_of =
        |requirement: &Requirement, policy: &Policy| requirement.policy.as_ref() == Some(&policy.name);
    let is_new = |policy: &&Policy| !review.requirements().any(|requirement| is_of(requirement, policy));
    let mut newcomers = policies.iter().copied().filter(is_new).collect::<Vec<&Policy>>().into_iter();
    let votes: Vec<Vote> = review.approvals().cloned().collect();
    let voters_but = |counts: &dyn Fn(Member<'_>) -> bool| -> Vec<String> {
        votes.iter().filter(|vote| !counts(vote.member())).map(|vote| vote.approver.clone()).collect()
    };
    let tighten = |requirement: &mut Requirement, approval: &Approval| {
        let is_escalated = !requirement.escalated_to().is_empty();
        requirement.quorum = requirement.quorum.max(approval.quorum);
        requirement.outsiders.extend(voters_but(&|voter| is_named_by(config, voter, approval, is_escalated)));
    };
    for requirement in review.requirements_mut() {
        let same = policies.iter().copied().find(|policy| is_of(requirement, policy));
        if let Some(policy) = same.or_else(|| newcomers.next()) {
            tighten(requirement, &policy.approval);
        }
    }
    for policy in newcomers {
        let mut added = required_by(policy, now);
        added.outsiders = voters_but(&|voter| is_among(config, voter, added.audiences()));
        review.further.push(added);
    }
}

/// Whether this person's approval counts toward any requirement.
pub(crate) fn counts(name: &str, review: &Review) -> bool {
    review.requirements().any(|requirement| requirement.outsiders.iter().all(|own| own != name))
}

/// Takes back the votes of these people, and returns the record to make if there were any.
pub(crate) fn withdraw_votes(
    review: &mut Review,
    is_void: impl Fn(&str) -> bool,
    reason: &str,
) -> Option<Entry> {
    let void = review.votes.extract_if(.., |vote| is_void(&vote.approver));
    let names: Vec<String> = void.map(|vote| vote.approver).collect();
    let detail = serde_json::json!({"approvers": names, "reason": reason});
    (!names.is_empty()).then(|| Entry::new(Event::VoteWithdrawn, audit::SERVER).with(&detail))
}
