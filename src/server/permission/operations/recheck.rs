//! Decides a pending request again as a person approves it. The policies or the past may have changed meanwhile,
//! and the person may have narrowed it; either can only make things stricter.

use crate::model::{Action, Actor, Permission, Request, Review};
use crate::policy::{Charges, Decision, Grant, Past, PolicySet};
use crate::server::error::{Error, Result};
use crate::server::permission::limits::workers::run_inline;
use crate::server::permission::rules::requirements::{self, counts};
use crate::server::permission::{Permissions, past};
use crate::server::transaction::Transaction;

/// What today's policies say of a pending request.
pub(super) enum Recheck<'p> {
    Denied(String),
    /// With today's limits applied, and what approving would charge.
    Allowed(Decision<'p>, Charges),
}

impl Permissions {
    /// Holds a pending request's grant and review to today's policies.
    pub(super) async fn recheck<'p>(
        &self,
        transaction: &mut Transaction<'_>,
        (policies, past): (&'p PolicySet, &Past),
        (permission, review): (&mut Permission, &mut Review),
        voter: &Actor,
    ) -> Result<Recheck<'p>> {
        let mut decision = self.decide_again((policies, past), permission, &permission.request);
        if decision.action() == Action::Deny {
            return Ok(Recheck::Denied(decision.reason()));
        }
        let (request, mut grant) = (&permission.request, Grant::of(permission));
        if (policies.revision() != permission.policy_revision
            || decision.policy_name() != permission.policy.as_deref() && policies.reads_the_past())
            && let Some(key) = decision.key_outside_templates(&grant, request)
        {
            return Ok(Recheck::Denied(format!("`{key}` no longer fits the policy's template; ask again")));
        }
        decision.tighten(&mut grant, request, &self.config.tokens);
        let charges = decision.charges(&permission.agent_id, request, &grant);
        grant.store_in(permission);
        transaction.read_budgets(charges.windows().collect(), transaction.now()).await?;
        decision.apply_limits(&charges, &transaction.ledger.snapshot);

        requirements::recount(&self.config, review);
        if !counts(&voter.name, review) {
            return Err(Error::Forbidden(format!("`{}` must approve this request on its page", voter.name)));
        }
        requirements::tighten_to(&self.config, &decision.requirements(), review, self.store.now());
        if !counts(&voter.name, review) {
            let why =
                format!("the policies have changed, and `{}` may no longer approve this request", voter.name);
            return Err(Error::Forbidden(why));
        }
        if review.narrowed {
            self.recheck_narrowed(transaction, policies, (permission, review), voter).await?;
        }
        Ok(Recheck::Allowed(decision, charges))
    }

    /// What `policies` say today of a request by the agent of `permission`.
    pub(super) fn decide_again<'p>(
        &self,
        (policies, past): (&'p PolicySet, &Past),
        permission: &Permission,
        request: &Request,
    ) -> Decision<'p> {
        let facts = self.facts(&permission.agent_id, &permission.labels, self.store.now()).with_past(past);
        run_inline(&facts, |facts| policies.decide(request, facts))
    }

    /// Holds the review to what the policies say of the request as it was narrowed.
    async fn recheck_narrowed(
        &self,
        transaction: &mut Transaction<'_>,
        policies: &PolicySet,
        (permission, review): (&Permission, &mut Review),
        voter: &Actor,
    ) -> Result<()> {
        let (agent, request) =
            (&permission.agent_id, permission.request.with_scope(permission.scope.clone()));
        let past = self
            .past_of(&mut transaction.conn, policies, (agent, &permission.labels, &request), None)
            .await?;
        if past.is_some() {
            transaction.advanced_turns.extend(past::turns_advanced_by(agent, &request));
        }
        let narrowed = self.decide_again((policies, &past.unwrap_or_default()), permission, &request);
        match narrowed.action() {
            Action::Deny => return Err(Error::ScopeDenied(narrowed.reason())),
            Action::RequireApproval => {
                requirements::tighten_to(&self.config, &narrowed.requirements(), review, self.store.now())
            }
            Action::AutoApprove => {}
        }
        if counts(&voter.name, review) {
            return Ok(());
        }
        Err(Error::ScopeDenied(format!("{}, and not from `{}`", narrowed.reason(), voter.name)))
    }
}
