//! What limits add to a decision.

use super::Hours;
use super::decision::Decision;
use super::grant::Grant;
use super::policy::{Action, Measure, Policies};
use super::request::{Value, number};

/// Limits of one policy that measure the same thing share a budget, whatever their `max` and `per`.
#[derive(Clone, Debug, PartialEq)]
struct Budget {
    policy: String,
    measure: Measure,
    payee: Option<Value>,
}

#[derive(Clone, Debug)]
pub struct Charge {
    budget: Budget,
    amount: u32,
    at: Hours,
}

/// What granting a request would cost.
pub struct Bill {
    pub charges: Vec<Charge>,
    /// The policies whose limits it would pass.
    pub over_limit: Policies,
    /// The strictest answer of any limit.
    pub action: Action,
}

impl Bill {
    /// Charges each part in turn, under each policy that matched it or was in doubt for it.
    pub fn new(decision: &Decision, grant: &Grant, spent: &[Charge], now: Hours) -> Self {
        let mut bill = Self { charges: Vec::new(), over_limit: Policies::new(), action: Action::AutoApprove };
        for (granted, &place) in grant.request.parts().iter().zip(&grant.places) {
            let part = &decision.parts[place];
            let mut charges: Vec<Charge> = Vec::new();
            for (policy, limit) in part.limits() {
                let payee = granted.scope.get("payee").filter(|_| limit.by_payee).cloned();
                let amount = match limit.measure {
                    _ if limit.by_payee && payee.is_none() => None,
                    Measure::Count => Some(1),
                    Measure::SumOfAmounts => number(&part.asked.scope, "amount")
                        .and(number(&granted.scope, "amount"))
                        .map(|amount| amount * grant.max_uses),
                };
                let budget = Budget { policy: policy.name.clone(), measure: limit.measure, payee };
                let counts = |charge: &&Charge| now < charge.at + limit.per && charge.budget == budget;
                let before: u32 =
                    spent.iter().chain(&bill.charges).filter(counts).map(|charge| charge.amount).sum();
                // What cannot be counted is over the limit.
                if amount.is_none_or(|amount| before + amount > limit.max) {
                    let over =
                        if part.matched.contains(policy) { limit.over } else { Action::RequireApproval };
                    bill.action = bill.action.max(over);
                    if !bill.over_limit.contains(policy) {
                        bill.over_limit.push(policy.clone());
                    }
                }
                if let Some(amount) = amount.filter(|_| charges.iter().all(|charge| charge.budget != budget))
                {
                    charges.push(Charge { budget, amount, at: now });
                }
            }
            bill.charges.extend(charges);
        }
        bill
    }
}
