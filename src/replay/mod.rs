//! Decides recorded requests again under other policies, and groups what would change.

mod budgets;
mod report;

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

use crate::config::Config;
use crate::model::{Action, Observation, Permission, PermissionId, Review, Status};
use crate::policy::{Facts, Limit, PolicySet};
use crate::store::{self, PermissionFilter, Store};

const PAGE: u32 = 500;
const EXAMPLES_PER_GROUP: usize = 3;

/// In the order of the report: what most needs a look comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    /// Denied then, by a person or a policy, and auto-approved now.
    Dangerous,
    Looser,
    Stricter,
    OtherScope,
    OtherPolicy,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Answer {
    decision: Action,
    policy: Option<String>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Change {
    kind: Kind,
    denied_by_person: bool,
    was: Answer,
    now: Answer,
}

#[derive(Default, Serialize)]
struct Tally {
    count: u64,
    examples: Vec<Example>,
}

#[derive(Serialize)]
struct Example {
    id: PermissionId,
    agent_id: String,
    action: String,
    created_at: Timestamp,
}

/// Holds counts and a few examples, so its size does not grow with the history.
#[derive(Default)]
pub(crate) struct Report {
    replayed: u64,
    /// Requests that match a policy with `limits`, whose spending at the time is not rebuilt.
    under_budgets: u64,
    changes: BTreeMap<Change, Tally>,
    /// How often each observing policy would have acted.
    observed: BTreeMap<Observation, u64>,
}

/// `progress` is told how many requests have been read, after each page.
pub(crate) async fn replay(
    store: &Store,
    config: &Config,
    policies: &PolicySet,
    mut filter: PermissionFilter,
    mut progress: impl FnMut(u64),
) -> store::Result<Report> {
    let (mut report, mut past) = (Report::default(), budgets::Past::default());
    loop {
        let page = store.read().await?.patient().permissions(&filter, PAGE, store.now()).await?.items;
        let Some(last) = page.last() else { return Ok(report) };
        filter.cursor = Some(last.id);
        for permission in page.iter().filter(|permission| !permission.terms.paused) {
            let limits_then = past.limits_behind(store, permission).await?;
            report.add(permission, limits_then, policies, config);
        }
        progress(report.replayed);
    }
}

impl Report {
    pub(crate) fn has_dangerous_changes(&self) -> bool {
        self.changes.keys().any(|change| change.kind == Kind::Dangerous)
    }

    fn add(&mut self, permission: &Permission, limits_then: &[Limit], policies: &PolicySet, config: &Config) {
        let Permission { agent_id, labels, request, created_at, review, .. } = permission;
        let facts = Facts::new(agent_id, (*created_at).into()).with_labels(labels).in_zone(&config.timezone);
        let decision = policies.decide(request, &facts);
        let limits = decision.policy().map_or(&[][..], |policy| &policy.limits);
        self.replayed += 1;
        decision
            .observed()
            .iter()
            .for_each(|observation| *self.observed.entry(observation.clone()).or_default() += 1);
        self.under_budgets += u64::from(!limits.is_empty());

        // A budget that stopped the request then is taken to stop it again, unless it has been relaxed.
        let stopped_by_budget = budgets::outcome(permission);
        let was = stopped_by_budget.unwrap_or(permission.decision);
        let now = stopped_by_budget
            .filter(|_| decision.action() == Action::AutoApprove && budgets::are_kept(limits_then, limits))
            .unwrap_or(decision.action());
        let is_comparable = was != Action::Deny && !review.as_ref().is_some_and(|review| review.narrowed);
        let kind = match strictness(now).cmp(&strictness(was)) {
            std::cmp::Ordering::Less if now == Action::AutoApprove && permission.status == Status::Denied => {
                Kind::Dangerous
            }
            std::cmp::Ordering::Less => Kind::Looser,
            std::cmp::Ordering::Greater => Kind::Stricter,
            _ if is_comparable && decision.grant(request, &config.tokens).scope != permission.scope => {
                Kind::OtherScope
            }
            _ if decision.policy_name() != permission.policy.as_deref() => Kind::OtherPolicy,
            _ => return,
        };
        let change = Change {
            kind,
            denied_by_person: review.as_ref().and_then(Review::denial).is_some(),
            was: Answer { decision: was, policy: permission.policy.clone() },
            now: Answer { decision: now, policy: decision.policy_name().map(str::to_owned) },
        };
        let tally = self.changes.entry(change).or_default();
        tally.count += 1;
        if tally.examples.len() < EXAMPLES_PER_GROUP {
            let (agent_id, action) = (agent_id.clone(), request.action().to_owned());
            tally.examples.push(Example { id: permission.id, agent_id, action, created_at: *created_at });
        }
    }
}

fn strictness(action: Action) -> u8 {
    match action {
        Action::AutoApprove => 0,
        Action::RequireApproval => 1,
        Action::Deny => 2,
    }
}
