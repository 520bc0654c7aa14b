//! A policy's `limits`. Everything here runs under the agent's lock.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use bigdecimal::BigDecimal;
use jiff::Timestamp;
use unicode_normalization::UnicodeNormalization as _;

use super::change::Change;
use crate::model::{Action, Digest, Number, Permission, Value, digest, duration, text};
use crate::policy::{Decision, Limit, Measure, Policy};
use crate::store::{self, Balance, NewRows, Total};

/// A limit that a request would pass.
pub(super) struct Overrun {
    pub action: Action,
    pub reason: String,
}

#[derive(Default)]
pub(super) struct Overruns<'c> {
    pub strictest: Option<Overrun>,
    /// The names of the policies whose limits would be passed.
    pub policies: Vec<&'c str>,
}

/// What one request would add to one limit.
pub(super) struct Charge {
    policy: String,
    /// Whether the policy decided the request, and was not merely in doubt.
    is_certain: bool,
    window: Duration,
    over: Action,
    /// Names the running total: limits on the same measure share one, whatever their windows.
    budget: Digest,
    unit: String,
    max: BigDecimal,
    /// The error says why the request cannot be counted, which puts it over the limit.
    amount: Result<BigDecimal, String>,
}

/// One for each limit that applies, a policy's together.
pub(super) fn charges(permission: &Permission, decision: &Decision<'_>) -> Vec<Charge> {
    decision
        .budgets()
        .flat_map(|policy| charges_by(policy, decision.was_decided_by(policy), permission))
        .collect()
}

fn charges_by(policy: &Policy, is_certain: bool, permission: &Permission) -> Vec<Charge> {
    // A template may grant something else than was asked, and the grant is what can be spent.
    let asked = &permission.request;
    let narrowed = (asked.scope() != &permission.scope).then(|| asked.with_scope(permission.scope.clone()));
    let granted = narrowed.as_ref().unwrap_or(asked);
    let charge = |limit: &Limit| {
        let (mut unit, max, mut amount) = match &limit.measure {
            Measure::Count(max) => ("requests".to_owned(), BigDecimal::from(*max), Ok(BigDecimal::from(1))),
            Measure::Sum { path, max } => {
                let [asked, granted] = [asked, granted]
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
            holder = by.value_in(granted).and_then(one_spelling);
            if holder.is_none() {
                amount = Err(format!("this request's `{by}` is absent, or not a single value"));
            }
        }
        let parts = [&permission.agent_id, &policy.name, &unit].into_iter().chain(&holder);
        Charge {
            policy: policy.name.clone(),
            is_certain,
            window: limit.per,
            over: limit.over,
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
    /// Reads budgets into the ledger, in one query, with windows that reach back from `now`.
    pub(super) async fn read_budgets(
        &mut self,
        unread: Vec<(Digest, Duration)>,
        now: Timestamp,
    ) -> store::Result<()> {
        for Balance { budget, window, spent, total } in self.conn.balances(&unread, now).await? {
            self.ledger.spent.insert((budget, window), spent);
            let account =
                self.ledger.accounts.entry(budget).or_insert(Account { total, added: None, window });
            account.window = account.window.max(window);
        }
        Ok(())
    }

    pub(super) async fn overruns<'c>(&mut self, charges: &'c [Charge]) -> store::Result<Overruns<'c>> {
        self.read_budgets(self.ledger.unread(charges), self.now()).await?;
        let mut overruns = Overruns::default();
        for charges in charges.chunk_by(|one, next| one.policy == next.policy) {
            let passed = charges.iter().filter_map(|charge| Some((charge, self.ledger.excess(charge)?)));
            let Some((charge, mut reason)) = passed.min_by_key(|(charge, _)| charge.over != Action::Deny)
            else {
                continue;
            };
            let mut action = charge.over;
            if !charge.is_certain {
                action = Action::RequireApproval;
                reason += "; that policy could not be checked, so a person must decide";
            }
            overruns.strictest.get_or_insert(Overrun { action, reason });
            overruns.policies.push(&charge.policy);
        }
        Ok(overruns)
    }

    /// Counts an approved request against every limit that applies, whoever approved it.
    pub(super) async fn charge(&mut self, charges: &[Charge]) -> store::Result<()> {
        self.read_budgets(self.ledger.unread(charges), self.now()).await?;
        let counted = charges.iter().filter_map(|charge| Some((charge.budget, charge.amount.as_ref().ok()?)));
        for (budget, amount) in counted.collect::<BTreeMap<Digest, &BigDecimal>>() {
            self.ledger
                .accounts
                .entry(budget)
                .and_modify(|account| *account.added.get_or_insert_default() += amount);
        }
        Ok(())
    }
}

/// The budgets that one change has read, and what it adds to them. Each gets one entry for the whole commit.
#[derive(Default)]
pub(super) struct Ledger {
    /// By budget and window, before this change.
    spent: HashMap<(Digest, Duration), BigDecimal>,
    accounts: BTreeMap<Digest, Account>,
}

struct Account {
    total: Total,
    added: Option<BigDecimal>,
    /// The longest that any limit looks back.
    window: Duration,
}

impl Ledger {
    /// The budgets and windows behind these charges that have not been read yet.
    pub(super) fn unread<'c>(
        &self,
        charges: impl IntoIterator<Item = &'c Charge>,
    ) -> Vec<(Digest, Duration)> {
        let wanted = charges.into_iter().map(|charge| (charge.budget, charge.window));
        Vec::from_iter(BTreeSet::from_iter(wanted.filter(|key| !self.spent.contains_key(key))))
    }

    pub(super) fn close(self, rows: &mut NewRows, now: Timestamp) {
        for (budget, Account { total, added, window }) in self.accounts {
            added.inspect(|amount| rows.add_spending(budget, &total, amount, now, window));
        }
    }

    /// Why the charge does not fit, if it does not.
    fn excess(&self, Charge { policy, window, budget, unit, max, amount, .. }: &Charge) -> Option<String> {
        let added = self.accounts.get(budget).and_then(|account| account.added.as_ref());
        let spent: BigDecimal = self.spent.get(&(*budget, *window)).into_iter().chain(added).sum();
        let excess = match amount {
            Ok(amount) if &spent + amount <= *max => return None,
            Ok(amount) => format!("this request adds {}", amount.to_plain_string()),
            Err(why) => why.clone(),
        };
        Some(format!(
            "over the limit of {} {unit} per {} in policy `{policy}`: {} already spent, and {excess}",
            max.to_plain_string(),
            duration::format(*window),
            spent.normalized().to_plain_string(),
        ))
    }
}
