//! Whose approvals a request needs, and whose count.

use jiff::Timestamp;

use super::Permissions;
use crate::model::{Member, Permission, PlannedEscalation, Requirement, Review, Vote};
use crate::policy::{Approval, Policy};

pub(super) fn demanded_by(policy: &Policy, now: Timestamp) -> Requirement {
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

impl Permissions {
    /// Whether an approval from this person would still add something.
    pub(crate) fn awaits(&self, person: Member<'_>, permission: &Permission) -> bool {
        let name = person.name;
        let Some(review) = &permission.review else { return true };
        let is_missed = |requirement: &Requirement| {
            requirement.outsiders.iter().any(|own| own == name)
                && self.is_among(person, requirement.audiences())
        };
        review.approvals().all(|vote| vote.approver != name) || review.requirements().any(is_missed)
    }

    pub(super) fn is_among<'a>(
        &self,
        person: Member<'_>,
        mut audiences: impl Iterator<Item = &'a str>,
    ) -> bool {
        audiences.any(|audience| self.config.audiences_of(person).any(|own| own == audience))
    }

    pub(super) fn is_named_by(&self, person: Member<'_>, approval: &Approval, is_escalated: bool) -> bool {
        let escalated_to = approval.escalate.iter().filter(|_| is_escalated).flat_map(|plan| &plan.to);
        let named = approval.approvers.iter().chain(escalated_to);
        approval.approvers.is_empty() || self.is_among(person, named.map(String::as_str))
    }

    /// Works out afresh which requirements each approval counts toward.
    pub(super) fn recount(&self, review: &mut Review) {
        let approvals: Vec<Vote> = review.approvals().cloned().collect();
        for requirement in review.requirements_mut() {
            let counts = |vote: &Vote| {
                self.is_among(vote.member(), requirement.audiences())
                    && vote.via.channel().is_none_or(|channel| requirement.uses_channel(channel))
            };
            let outsiders = approvals.iter().filter(|vote| !counts(vote));
            requirement.outsiders = outsiders.map(|vote| vote.approver.clone()).collect();
        }
    }

    /// Makes the review meet what `policies` demand as well. Each tightens the requirement that it
    /// stands in for, so that only people named by both count; one that stands in for none is added.
    pub(super) fn hold_to(&self, policies: &[&Policy], review: &mut Review) {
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
            requirement
                .outsiders
                .extend(voters_but(&|voter| self.is_named_by(voter, approval, is_escalated)));
        };
        for requirement in review.requirements_mut() {
            let same = policies.iter().copied().find(|policy| is_of(requirement, policy));
            if let Some(policy) = same.or_else(|| newcomers.next()) {
                tighten(requirement, &policy.approval);
            }
        }
        for policy in newcomers {
            let mut added = demanded_by(policy, self.store.now());
            added.outsiders = voters_but(&|voter| self.is_among(voter, added.audiences()));
            review.further.push(added);
        }
    }
}

/// Whether this person's approval counts toward any requirement.
pub(super) fn counts(name: &str, review: &Review) -> bool {
    review.requirements().any(|requirement| requirement.outsiders.iter().all(|own| own != name))
}
