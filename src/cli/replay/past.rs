//! The past that each recorded request had.

use std::collections::{BTreeSet, HashMap};

use jiff::Timestamp;

use crate::model::{Event, Permission, PermissionId};
use crate::policy::{Facts, Past, PolicySet};
use crate::server::config::Config;
use crate::server::permission::past_when_asked;
use crate::server::store::{self, AuditFilter, Order, PermissionFilter, Store};

const PAGE: u32 = 1_000;

/// Reads pasts from what was really granted, reported and said, whatever the policies on trial would have granted.
pub(super) struct Pasts<'a> {
    store: &'a Store,
    config: &'a Config,
    policies: &'a PolicySet,
    /// When each result came, since a call was in flight until then.
    reported_at: HashMap<PermissionId, Timestamp>,
}

impl<'a> Pasts<'a> {
    /// For the requests that `filter` selects.
    pub(super) async fn open(
        store: &'a Store,
        (config, policies): (&'a Config, &'a PolicySet),
        filter: &PermissionFilter,
    ) -> store::Result<Self> {
        let mut pasts = Self { store, config, policies, reported_at: HashMap::new() };
        if !policies.reads_the_past() {
            return Ok(pasts);
        }
        let (event, agent_id) = (Some(Event::ResultReported), filter.agent_id.clone());
        let mut reports = AuditFilter { event, agent_id, since: filter.since, ..AuditFilter::default() };
        loop {
            let mut conn = store.read().await?.with_long_timeout();
            let page = conn.audit_records(&reports, Order::OldestFirst, PAGE).await?.items;
            let Some(last) = page.last() else { return Ok(pasts) };
            reports.cursor = Some(last.seq);
            pasts
                .reported_at
                .extend(page.iter().filter_map(|record| Some((record.permission_id?, record.at))));
        }
    }

    /// As much of a request's past as the policies turn out to need.
    pub(super) async fn of(&self, permission: &Permission, facts: &Facts<'_>) -> store::Result<Past> {
        let (mut past, mut lists) = (Past::unread(), BTreeSet::new());
        while self.policies.reads_the_past() {
            self.policies.decide(&permission.request, &facts.clone().with_past(&past));
            let missed = past.missed();
            if missed.is_subset(&lists) {
                break;
            }
            lists.extend(missed);
            let setting = (self.config, self.policies);
            past = past_when_asked(self.store, setting, (permission, &lists), &self.reported_at).await?;
        }
        Ok(past)
    }
}
