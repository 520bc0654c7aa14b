//! Decides a pending request again as a person approves it. The policies may have changed meanwhile,
//! and the person may have narrowed it; either can only make things stricter.

use super::change::Change;
use super::requirements::counts;
use super::{Error, Permissions, Result};
use crate::model::{Action, Actor, Permission, Review};
use crate::policy::{Charges, Decision, Grant, PolicySet};

pub(super) enum Recheck<'p> {
    Denied(String),
    /// With today's limits applied, and what approving would charge.
    Allowed(Decision<'p>, Charges),
}

impl Permissions {
    pub(super) async fn recheck<'p>(
        &self,
        change: &mut Change<'_>,
        policies: &'p PolicySet,
        (permission, review): (&mut Permission, &mut Review),
        voter: &Actor,
    ) -> Result<Recheck<'p>> {
        let mut decision = self.decide_again(policies, permission, &permission.request);
        if decision.action() == Action::Deny {
            return Ok(Recheck::Denied(decision.reason()));
        }
        let (request, mut grant) = (&permission.request, Grant::of(permission));
        if policies.revision() != permission.policy_revision
            && let Some(key) = decision.unfitting_key(&grant, request)
        {
            return Ok(Recheck::Denied(format!("`{key}` no longer fits the policy's template; ask again")));
        }
        decision.tighten(&mut grant, request, &self.config.tokens);
        let charges = decision.charges(&permission.agent_id, request, &grant);
        grant.store_in(permission);
        change.read_budgets(charges.windows().collect(), change.now()).await?;
        decision.apply_limits(&charges, &change.ledger.snapshot);

        self.recount(review);
        if !counts(&voter.name, review) {
            return Err(Error::Forbidden(format!("`{}` must approve this request on its page", voter.name)));
        }
        self.hold_to(&decision.requirements(), review);
        if !counts(&voter.name, review) {
            let why =
                format!("the policies have changed, and `{}` may no longer approve this request", voter.name);
            return Err(Error::Forbidden(why));
        }
        if review.narrowed {
            self.recheck_narrowed(policies, permission, review, voter)?;
        }
        Ok(Recheck::Allowed(decision, charges))
    }

    fn recheck_narrowed(
        &self,
        policies: &PolicySet,
        permission: &Permission,
        review: &mut Review,
        voter: &Actor,
    ) -> Result<()> {
        let request = permission.request.with_scope(permission.scope.clone());
        let narrowed = self.decide_again(policies, permission, &request);
        match narrowed.action() {
            Action::Deny => return Err(Error::ScopeDenied(narrowed.reason())),
            Action::RequireApproval => self.hold_to(&narrowed.requirements(), review),
            Action::AutoApprove => {}
        }
        if counts(&voter.name, review) {
            return Ok(());
        }
        Err(Error::ScopeDenied(format!("{}, and not from `{}`", narrowed.reason(), voter.name)))
    }
}
