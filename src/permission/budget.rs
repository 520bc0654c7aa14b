//! A policy's `limits`. Everything here runs under the agent's lock.

use std::collections::BTreeMap;
use std::time::Duration;

use bigdecimal::BigDecimal;
use unicode_normalization::UnicodeNormalization as _;

use super::change::Change;
use crate::model::{Action, Digest, Number, Permission, Value, digest, duration, text};
use crate::policy::{Decision, Limit, Measure, Policy};
use crate::store;

/// A limit that a request would pass.
pub(super) struct Overrun {
    pub action: Action,
    pub reason: String,
}

#[derive(Default)]
pub(super) struct Overruns<'p> {
    pub strictest: Option<Overrun>,
    /// The names of the policies whose limits would be passed.
    pub policies: Vec<&'p str>,
}

/// What one request would add to one limit.
struct Charge<'a> {
    limit: &'a Limit,
    /// Names the running total: limits on the same measure share one, whatever their windows.
    budget: Digest,
    unit: String,
    max: BigDecimal,
    /// The error says why the request cannot be counted, which puts it over the limit.
    amount: Result<BigDecimal, String>,
}

fn charges<'a>(permission: &Permission, policy: &'a Policy) -> Vec<Charge<'a>> {
    // A template may grant something else than was asked, and the grant is what can be spent.
    let (asked, granted) = (&permission.request, permission.request.with_scope(permission.scope.clone()));
    let charge = |limit: &'a Limit| {
        let (mut unit, max, mut amount) = match &limit.measure {
            Measure::Count(max) => ("requests".to_owned(), BigDecimal::from(*max), Ok(BigDecimal::from(1))),
            Measure::Sum { path, max } => {
                let [asked, granted] = [asked, &granted]
                    .map(|request| path.number_in(request).filter(|amount| !amount.is_negative()));
                let amount =
                    asked.and(granted).map(|amount| amount.exact() * BigDecimal::from(permission.max_uses));
                let unreadable = || "this request's amount is absent, negative or not a number".to_owned();
                (format!("in `{path}`"), max.exact(), amount.ok_or_else(unreadable))
            }
        };
        let mut holder: Option<String> = None;
        if let Some(by) = &limit.by {
            unit += &format!(" for one `{by}`");
            holder = by.value_in(&granted).and_then(one_spelling);
            if holder.is_none() {
                amount = Err(format!("this request's `{by}` is absent, or not a single value"));
            }
        }
        let parts = [&permission.agent_id, &policy.name, &unit].into_iter().chain(&holder);
        Charge {
            limit,
            budget: digest(&parts.map(String::as_bytes).collect::<Vec<&[u8]>>()),
            unit,
            max,
            amount,
        }
    };
    policy.limits.iter().map(charge).collect()
}

/// Values that differ only in case, spacing, invisible characters or the form of a number share a budget.
fn one_spelling(value: &Value) -> Option<String> {
    let text: String = match value {
        Value::Text(text) => {
            let shows = |character: &char| !character.is_whitespace() && !text::is_hidden(*character);
            text.nfkc().filter(shows).flat_map(char::to_lowercase).collect()
        }
        Value::Number(_) | Value::Bool(_) => value.to_string(),
        Value::Null | Value::List(_) | Value::Object(_) => return None,
    };
    Some(Number::parse(&text).map_or(text, |number| number.canonical())).filter(|text| !text.is_empty())
}

impl Change<'_> {
    pub(super) async fn overruns<'p>(
        &mut self,
        permission: &Permission,
        decision: &Decision<'p>,
    ) -> store::Result<Overruns<'p>> {
        let mut overruns = Overruns::default();
        for policy in decision.budgets().collect::<Vec<&Policy>>() {
            let Some(mut overrun) = self.overrun(permission, policy).await? else { continue };
            if !decision.was_decided_by(policy) {
                overrun.action = Action::RequireApproval;
                overrun.reason += "; that policy could not be checked, so a person must decide";
            }
            overruns.strictest.get_or_insert(overrun);
            overruns.policies.push(&policy.name);
        }
        Ok(overruns)
    }

    /// The strictest limit of one policy that the request would pass, if any.
    async fn overrun(&mut self, permission: &Permission, policy: &Policy) -> store::Result<Option<Overrun>> {
        let mut strictest: Option<Overrun> = None;
        for Charge { limit, budget, unit, max, amount } in charges(permission, policy) {
            let since = self.now() - limit.per;
            let spent = self.conn.spent_since(budget, since).await?;
            let excess = match amount {
                Ok(amount) if &spent + &amount <= max => continue,
                Ok(amount) => format!("this request adds {}", amount.to_plain_string()),
                Err(why) => why,
            };
            let reason = format!(
                "over the limit of {} {unit} per {} in policy `{}`: {} already spent, and {excess}",
                max.to_plain_string(),
                duration::format(limit.per),
                policy.name,
                spent.normalized().to_plain_string(),
            );
            if strictest
                .as_ref()
                .is_none_or(|found| found.action != Action::Deny && limit.over == Action::Deny)
            {
                strictest = Some(Overrun { action: limit.over, reason });
            }
        }
        Ok(strictest)
    }

    /// Counts an approved request against every limit that applies, whoever approved it.
    pub(super) async fn charge(
        &mut self,
        permission: &Permission,
        decision: &Decision<'_>,
    ) -> store::Result<()> {
        let mut totals: BTreeMap<Digest, (BigDecimal, Duration)> = BTreeMap::new();
        for Charge { limit, budget, amount, .. } in
            decision.budgets().flat_map(|policy| charges(permission, policy))
        {
            if let Ok(amount) = amount {
                let (_, longest) = totals.entry(budget).or_insert((amount, limit.per));
                *longest = limit.per.max(*longest);
            }
        }
        for (budget, (amount, window)) in totals {
            let now = self.now();
            self.conn.spend(budget, &amount, now, window).await?;
        }
        Ok(())
    }
}
