//! Decides recorded requests again under other policies, oldest first, and groups what would change.

mod report;

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

use crate::config::Config;
use crate::model::{Action, Observation, Permission, PermissionId, Review, Status};
use crate::policy::{Charges, Decision, Facts, Grant, History, PolicySet};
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
    /// Requests to which a limit applies.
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
    let since = filter.since;
    // Budgets start with what was really granted before then. A busy server must not keep the replay going.
    filter.since = since.and_then(|since| since.checked_sub(policies.reach(config.approvals.timeout)).ok());
    filter.until = Some(store.now());
    let mut replay = Replay { config, policies, history: History::default(), approvals: BTreeMap::new() };
    let (mut report, mut after) = (Report::default(), None);
    loop {
        let page =
            store.read().await?.patient().permissions_after(after, &filter, PAGE, store.now()).await?.items;
        let Some(last) = page.last() else { return Ok(report) };
        after = Some(last.id);
        for permission in page.iter().filter(|permission| was_left_to_policies(permission)) {
            let is_replayed = Some(permission.created_at) >= since;
            let (decision, is_limited) = replay.decide(permission, is_replayed);
            if is_replayed {
                report.under_budgets += u64::from(is_limited);
                report.add(permission, &decision, config);
            }
        }
        progress(report.replayed);
    }
}

/// The budgets, as they would have stood under other policies.
struct Replay<'a> {
    config: &'a Config,
    policies: &'a PolicySet,
    history: History,
    /// What was approved later than it was asked, by the time of the approval.
    approvals: BTreeMap<(Timestamp, PermissionId), Charges>,
}

impl<'a> Replay<'a> {
    /// Decides the next request, and says whether any limit applies to it. One that needs a person, or is not
    /// itself replayed, is charged if it was really approved.
    fn decide(&mut self, permission: &Permission, is_replayed: bool) -> (Decision<'a>, bool) {
        let Permission { id, agent_id, labels, request, created_at, .. } = permission;
        while let Some(due) = self.approvals.first_entry().filter(|due| due.key().0 <= *created_at) {
            let ((approved_at, _), charges) = due.remove_entry();
            self.history.charge(&charges, approved_at.into());
        }
        let facts =
            Facts::new(agent_id, (*created_at).into()).with_labels(labels).in_zone(&self.config.timezone);
        let (decision, mut charges) =
            self.history.decide(self.policies, request, &facts, &self.config.tokens);
        let is_limited = !charges.is_empty();
        let was_answered = decision.action() == Action::RequireApproval && permission.decided_by.is_some();
        if decision.action() == Action::AutoApprove && is_replayed {
            self.history.charge(&charges, (*created_at).into());
        } else if is_limited && permission.outcome() == Status::Approved && (was_answered || !is_replayed) {
            if was_narrowed(permission) || !is_replayed {
                charges = decision.charges(agent_id, request, &Grant::of(permission));
            }
            self.approvals.insert((permission.decided_at.unwrap_or(*created_at), *id), charges);
        }
        (decision, is_limited)
    }
}

/// False if a pause denied it, or a person's denial of one of its parts did.
fn was_left_to_policies(permission: &Permission) -> bool {
    let Permission { status, review, decided_by, terms, .. } = permission;
    let is_denied_by_a_part = *status == Status::Denied && review.is_none() && decided_by.is_some();
    !terms.paused && !is_denied_by_a_part
}

/// What the server made of the request when it arrived, limits included.
fn decided_then(permission: &Permission) -> Action {
    match permission.status {
        _ if permission.review.is_some() || permission.decided_by.is_some() => Action::RequireApproval,
        Status::Denied => Action::Deny,
        _ => permission.decision,
    }
}

fn was_narrowed(permission: &Permission) -> bool {
    permission.review.as_ref().is_some_and(|review| review.narrowed)
}

impl Report {
    pub(crate) fn has_dangerous_changes(&self) -> bool {
        self.changes.keys().any(|change| change.kind == Kind::Dangerous)
    }

    fn add(&mut self, permission: &Permission, decision: &Decision<'_>, config: &Config) {
        let Permission { agent_id, request, created_at, review, .. } = permission;
        self.replayed += 1;
        decision
            .observed()
            .iter()
            .for_each(|observation| *self.observed.entry(observation.clone()).or_default() += 1);
        let (was, now) = (decided_then(permission), decision.action());
        let is_comparable = was != Action::Deny && !was_narrowed(permission);
        let kind = match now.cmp(&was) {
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
