//! Decides recorded requests again under other policies, oldest first.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::past::Pasts;
use super::report::{Report, was_narrowed};
use crate::model::duration::system_time;
use crate::model::{Action, Permission, PermissionId, Status};
use crate::policy::{Charges, Decision, Facts, Grant, History, PolicySet};
use crate::server::config::Config;
use crate::server::store::{self, PermissionFilter, Store};

const PAGE: u32 = 500;

/// Replays what `filter` selects. `progress` is told how many requests have been read, after each page.
pub(super) async fn replay(
    store: &Store,
    config: &Config,
    policies: &PolicySet,
    mut filter: PermissionFilter,
    mut progress: impl FnMut(u64),
) -> store::Result<Report> {
    let since = filter.since;
    // Budgets start with what was really granted before then. A busy server must not keep the replay going.
    filter.since =
        since.and_then(|since| since.checked_sub(policies.limits_lookback(config.approvals.timeout)).ok());
    filter.until = Some(store.now());
    let pasts = Pasts::open(store, (config, policies), &filter).await?;
    let mut replay = Replay { config, policies, history: History::default(), approvals: BTreeMap::new() };
    let (mut report, mut after) = (Report::default(), None);
    loop {
        let page = store
            .read()
            .await?
            .with_long_timeout()
            .permissions_after(after, &filter, PAGE, store.now())
            .await?
            .items;
        let Some(last) = page.last() else { return Ok(report) };
        after = Some(last.id);
        for permission in page.iter().filter(|permission| was_left_to_policies(permission)) {
            let is_replayed = Some(permission.created_at) >= since;
            let facts = Facts::new(&permission.agent_id, system_time(permission.created_at))
                .with_labels(&permission.labels)
                .in_zone(&config.timezone);
            let past = pasts.of(permission, &facts).await?;
            let facts = facts.with_past(&past);
            let (decision, is_limited) = replay.decide(permission, &facts, is_replayed);
            if is_replayed {
                report.add(permission, &decision, is_limited, config);
                if let Some(why) = policies.want_of_the_past(&permission.request, &facts) {
                    report.add_gone(permission, why);
                }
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
    fn decide(
        &mut self,
        permission: &Permission,
        facts: &Facts<'_>,
        is_replayed: bool,
    ) -> (Decision<'a>, bool) {
        let Permission { id, agent_id, request, created_at, .. } = permission;
        while let Some(due) = self.approvals.first_entry().filter(|due| due.key().0 <= *created_at) {
            let ((approved_at, _), charges) = due.remove_entry();
            self.history.charge(&charges, system_time(approved_at));
        }
        let (decision, mut charges) = self.history.decide(self.policies, request, facts, &self.config.tokens);
        let is_limited = !charges.is_empty();
        let was_answered = decision.action() == Action::RequireApproval && permission.decided_by.is_some();
        if decision.action() == Action::AutoApprove && is_replayed {
            self.history.charge(&charges, system_time(*created_at));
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
    let Permission { status, review, decided_by, attributes, .. } = permission;
    let is_denied_by_a_part = *status == Status::Denied && review.is_none() && decided_by.is_some();
    !attributes.paused && !is_denied_by_a_part
}
