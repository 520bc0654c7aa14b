//! The arithmetic of a policy's `limits`.
//!
//! A decision gives its [`Charges`]. They name the budgets to read, the caller reads those into a [`Snapshot`],
//! and the decision takes in what they would overrun. An approval then adds them to what is stored.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use bigdecimal::BigDecimal;
use unicode_normalization::UnicodeNormalization as _;

use crate::model::{Action, Digest, Number, Request, Value, digest, duration, text};
use crate::policy::load::{Limit, Measure, Policy};

/// A running total, and how far back to sum it. Limits on the same measure share a total, whatever their windows.
pub(crate) type Window = (Digest, Duration);

/// What a request would add to each limit that applies to it.
#[derive(Debug, Default)]
pub(crate) struct Charges {
    /// One for each part and limit, in the order of the parts.
    checks: Vec<LimitCheck>,
    /// What the whole request adds to each budget.
    amounts: BTreeMap<Digest, BigDecimal>,
}

/// One part against one limit.
#[derive(Debug)]
pub(super) struct LimitCheck {
    policy: String,
    /// Whether the policy matched the part, and was not merely in doubt.
    is_certain: bool,
    over: Action,
    window: Window,
    unit: String,
    max: BigDecimal,
    /// What this part and those before it add. The error says why it cannot be counted, which is over the limit.
    amount: Result<BigDecimal, String>,
}

/// The strictest limit of one policy that a request would pass.
#[derive(Clone, Debug)]
pub(super) struct Overrun {
    pub(super) policy: String,
    pub(super) action: Action,
    pub(super) reason: String,
}

/// The state that decisions read, as the caller loaded it. What it lacks is unknown.
#[derive(Debug, Default)]
pub(crate) struct Snapshot {
    spent: HashMap<Window, BigDecimal>,
    /// What has been charged since it was loaded.
    added: BTreeMap<Digest, BigDecimal>,
}

impl Snapshot {
    pub(crate) fn has(&self, window: &Window) -> bool {
        self.spent.contains_key(window)
    }

    pub(crate) fn load(&mut self, window: Window, spent: BigDecimal) {
        self.spent.insert(window, spent);
    }

    /// Counts an approved request, so that the next decision on this snapshot sees it.
    pub(crate) fn charge(&mut self, charges: &Charges) {
        charges.amounts.iter().for_each(|(budget, amount)| self.add(*budget, amount));
    }

    pub(crate) fn add(&mut self, budget: Digest, amount: &BigDecimal) {
        *self.added.entry(budget).or_default() += amount;
    }

    /// What the caller must add to each stored budget.
    pub(crate) fn into_charged(self) -> BTreeMap<Digest, BigDecimal> {
        self.added
    }

    pub(crate) fn spent(&self, window: &Window) -> Option<BigDecimal> {
        Some([self.spent.get(window)?].into_iter().chain(self.added.get(&window.0)).sum())
    }
}

impl Charges {
    pub(crate) fn is_empty(&self) -> bool {
        self.checks.is_empty()
    }

    /// What a snapshot must hold for these to be judged.
    pub(crate) fn windows(&self) -> impl Iterator<Item = Window> {
        self.checks.iter().map(|check| check.window)
    }

    /// Whether they stay within every limit.
    pub(crate) fn fit(&self, snapshot: &Snapshot) -> bool {
        self.checks.iter().all(|check| check.outcome(snapshot) == Action::AutoApprove)
    }

    pub(super) fn overruns(&self, snapshot: &Snapshot) -> Vec<Overrun> {
        let mut strictest: Vec<(&LimitCheck, Action)> = Vec::new();
        for check in &self.checks {
            let action = check.outcome(snapshot);
            match strictest.iter_mut().find(|(other, _)| other.policy == check.policy) {
                Some(known) if action > known.1 => *known = (check, action),
                None if action != Action::AutoApprove => strictest.push((check, action)),
                _ => {}
            }
        }
        let overrun = |(check, action): (&LimitCheck, Action)| Overrun {
            policy: check.policy.clone(),
            action,
            reason: self.describe(check, snapshot),
        };
        strictest.into_iter().map(overrun).collect()
    }

    /// Adds one part's checks under one policy. Several may share a budget, which is charged once.
    pub(super) fn add(&mut self, mut checks: Vec<LimitCheck>) {
        for check in &mut checks {
            if let (Ok(amount), Some(earlier)) = (&mut check.amount, self.amounts.get(&check.window.0)) {
                *amount += earlier;
            }
        }
        let totals = checks.iter().filter_map(|check| Some((check.window.0, check.amount.clone().ok()?)));
        self.amounts.extend(totals);
        self.checks.extend(checks);
    }

    fn describe(&self, check: &LimitCheck, snapshot: &Snapshot) -> String {
        let LimitCheck { policy, window, unit, max, amount, is_certain, .. } = check;
        let (max, per) = (max.to_plain_string(), duration::format(window.1));
        let singular =
            unit.strip_prefix("requests").filter(|_| max == "1").map(|rest| format!("request{rest}"));
        let unit = singular.as_ref().unwrap_or(unit);
        let limit = format!("the limit of {max} {unit} per {per} in policy `{policy}`");
        let Some(spent) = snapshot.spent(window) else {
            return format!("{limit} could not be checked, so a person must decide");
        };
        let excess = match amount {
            Ok(own) => {
                format!("this request adds {}", self.amounts.get(&window.0).unwrap_or(own).to_plain_string())
            }
            Err(why) => why.clone(),
        };
        let doubt =
            if *is_certain { "" } else { "; that policy could not be checked, so a person must decide" };
        format!("over {limit}: {} already spent, and {excess}{doubt}", spent.normalized().to_plain_string())
    }
}

impl LimitCheck {
    pub(super) fn new(
        (policy, is_certain): (&Policy, bool),
        limit: &Limit,
        agent: &str,
        [asked, granted]: [&Request; 2],
        uses: u32,
    ) -> Self {
        let (mut unit, max, mut amount) = match &limit.measure {
            Measure::Count(max) => ("requests".to_owned(), BigDecimal::from(*max), Ok(BigDecimal::from(1))),
            Measure::Sum { path, max } => {
                let [asked, granted] = [asked, granted]
                    .map(|request| path.number_in(request).filter(|amount| !amount.is_negative()));
                let amount = asked.and(granted).map(|amount| amount.exact() * BigDecimal::from(uses));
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
        // The digest is stored, so these bytes must never change.
        let names = [agent, &policy.name, &unit].into_iter().chain(holder.as_deref());
        let window = (digest(&Vec::from_iter(names.map(str::as_bytes))), limit.per);
        Self { policy: policy.name.clone(), is_certain, over: limit.over, window, unit, max, amount }
    }

    /// What this limit alone would do. Only what is certain denies.
    fn outcome(&self, snapshot: &Snapshot) -> Action {
        match (snapshot.spent(&self.window), &self.amount) {
            (Some(spent), Ok(amount)) if &spent + amount <= self.max => Action::AutoApprove,
            (Some(_), _) if self.is_certain => self.over,
            _ => Action::RequireApproval,
        }
    }
}

/// A value as it names a budget. Values that differ only in case, spacing, invisible characters or the form of a
/// number share a budget.
fn one_spelling(value: &Value) -> Option<String> {
    let text: String = match value {
        Value::Text(text) => {
            let shows = |character: &char| !character.is_whitespace() && !text::is_hidden(*character);
            text.nfkc().filter(shows).flat_map(char::to_lowercase).collect()
        }
        Value::Number(_) | Value::Bool(_) => value.to_string(),
        Value::Null | Value::List(_) | Value::Object(_) | Value::Unknown { .. } => return None,
    };
    Some(Number::parse(&text).map_or(text, |number| number.canonical())).filter(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::{Facts, PolicySet, Source, TokenRules};

    #[test]
    fn a_budget_that_was_not_loaded_is_unknown_and_never_empty() {
        let text = "{name: p, action: auto_approve, conditions: {}, limits: {count: 9, per: 1h, over: deny}}";
        let set = PolicySet::compile(vec![Source { name: "a.yaml".into(), text: text.into() }]).unwrap();
        let request = Request::parse(r#"{"action": "a"}"#).unwrap();
        let mut decision = set.decide(&request, &Facts::new("agent", std::time::UNIX_EPOCH));
        let grant = decision.grant(&request, &TokenRules::default());
        let (charges, mut snapshot) = (decision.charges("agent", &request, &grant), Snapshot::default());

        decision.apply_limits(&charges, &snapshot);
        assert_eq!(decision.action(), Action::RequireApproval);
        assert!(decision.reason().contains("could not be checked") && !charges.fit(&snapshot));

        for (spent, action) in [(8, Action::AutoApprove), (9, Action::Deny)] {
            charges.windows().for_each(|window| snapshot.load(window, spent.into()));
            decision.apply_limits(&charges, &snapshot);
            assert_eq!(decision.action(), action);
        }
    }
}
