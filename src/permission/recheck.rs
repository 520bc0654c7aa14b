//! Decides a pending request again as a person approves it. The policies may have changed meanwhile,
//! and the person may have narrowed it; either can only make things stricter.

use super::{Error, Permissions, Result};
use crate::model::{Action, Actor, Object, Permission, Review};
use crate::policy::{Approval, Decision, Policy, PolicySet, scope};

pub(super) enum Recheck<'p> {
    Denied(String),
    /// With the policy whose limits apply.
    Allowed(Option<&'p Policy>),
}

impl Permissions {
    pub(super) fn recheck<'p>(
        &self,
        policies: &'p PolicySet,
        permission: &mut Permission,
        review: &mut Review,
        voter: &Actor,
    ) -> Result<Recheck<'p>> {
        let decision = self.decide_again(policies, permission, &permission.request);
        if decision.action() == Action::Deny {
            return Ok(Recheck::Denied(decision.reason()));
        }
        if !self.hold_to(decision.approval(), review, voter) {
            let why =
                format!("the policies have changed, and `{}` may no longer approve this request", voter.name);
            return Err(Error::Forbidden(why));
        }
        if policies.revision() != permission.policy_revision {
            self.apply_lower_caps(&decision, permission);
        }
        if review.narrowed {
            let request = permission.request.with_scope(permission.scope.clone());
            let narrowed = self.decide_again(policies, permission, &request);
            match narrowed.action() {
                Action::Deny => return Err(Error::ScopeDenied(narrowed.reason())),
                Action::RequireApproval if !self.hold_to(narrowed.approval(), review, voter) => {
                    return Err(Error::ScopeDenied(format!(
                        "{}, and not from `{}`",
                        narrowed.reason(),
                        voter.name
                    )));
                }
                _ => {}
            }
        }
        Ok(Recheck::Allowed(decision.policy()))
    }

    /// Raises the quorum to `approval`'s, and drops the votes of people whom it does not name.
    /// Returns whether it names `voter`.
    fn hold_to(&self, approval: &Approval, review: &mut Review, voter: &Actor) -> bool {
        let named =
            approval.approvers.iter().chain(approval.escalate.iter().flat_map(|escalation| &escalation.to));
        let counts = |name: &str| {
            approval.approvers.is_empty()
                || self.config.audiences_of(name).any(|own| named.clone().any(|named| named == own))
        };
        review.votes.retain(|vote| counts(&vote.approver));
        review.quorum = review.quorum.max(approval.quorum);
        counts(&voter.name)
    }

    /// Takes from today's template only what narrows the grant, since nobody has seen anything else.
    fn apply_lower_caps(&self, decision: &Decision<'_>, permission: &mut Permission) {
        let today = decision.grant(&permission.request, &self.config.tokens);
        let lowered = today.scope.iter().filter(|&(key, value)| permission.scope.get(key) != Some(value));
        for change in
            lowered.map(|(key, value)| Object::from([(key, value.clone())])).collect::<Vec<Object>>()
        {
            if let Ok(narrower) = scope::overlay(&permission.scope, &change) {
                permission.scope = narrower;
            }
        }
        permission.ttl = permission.ttl.min(today.ttl);
        permission.max_uses = permission.max_uses.min(today.max_uses);
    }
}
