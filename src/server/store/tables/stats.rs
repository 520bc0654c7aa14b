//! Counts of decisions, for reports.
//!
//! Most requests are settled by a policy. Those are counted from indexes alone, and only the few that
//! were put to people are read.

use std::time::Duration;

use super::permission_lists::with_observer;
use crate::model::PermissionId;
use crate::server::store::query::{Query, Row, sql};
use crate::server::store::{Conn, PermissionFilter, Result};

const REVIEWED: &str = "request_hash IS NOT NULL";
/// A token's later fate does not undo its approval; see `Permission::outcome`.
const APPROVED: &str =
    "(status IN ('approved', 'used', 'revoked') OR (status = 'expired' AND decided_at IS NOT NULL))";

/// What became of the requests of some period.
#[derive(Clone, Copy, Default)]
pub(crate) struct Outcomes {
    pub approved_at_once: u64,
    pub approved_by_people: u64,
    pub denied: u64,
    /// Pending, expired or cancelled.
    pub unanswered: u64,
}

/// How much of people's attention one policy takes.
pub(crate) struct PolicyLoad {
    pub policy: Option<String>,
    pub asked: u64,
    /// Of those asked, how many people decided.
    pub answered: u64,
    pub approved: u64,
    pub median_wait: Option<Duration>,
}

impl Conn {
    /// Counts requests by what became of them. Of the filter, the agent, action, policy and times apply; the times to
    /// the millisecond.
    pub(crate) async fn outcomes(&mut self, filter: &PermissionFilter) -> Result<Outcomes> {
        let Query { text: matching, cells, .. } = matching(filter);
        let text = format!(
            "SELECT (SELECT count(*) {matching}) AS total, (SELECT count(*) {matching} AND status = 'denied') AS denied, \
             count(*) FILTER (WHERE {APPROVED}) AS approved, \
             count(*) FILTER (WHERE NOT {APPROVED} AND status <> 'denied') AS unanswered {matching} AND {REVIEWED}"
        );
        self.one(Query { cells, ..sql(text).planned_each_time() }, |row| {
            let (denied, unanswered) = (count(row, "denied")?, count(row, "unanswered")?);
            let approved_by_people = count(row, "approved")?;
            let approved_at_once =
                count(row, "total")?.saturating_sub(denied + unanswered + approved_by_people);
            Ok(Outcomes { approved_at_once, approved_by_people, denied, unanswered })
        })
        .await
    }

    /// The policies that asked people most, with the filter of [`Self::outcomes`].
    pub(crate) async fn busiest_policies(
        &mut self,
        filter: &PermissionFilter,
        limit: u32,
    ) -> Result<Vec<PolicyLoad>> {
        let Query { text: matching, cells, .. } = matching(filter);
        let text = format!(
            "WITH asked AS (SELECT policy, {APPROVED} AS approved, \
               CASE WHEN decided_by IS NOT NULL THEN decided_at - created_at END AS wait {matching} AND {REVIEWED}), \
             ranked AS (SELECT *, row_number() OVER (PARTITION BY policy ORDER BY wait NULLS LAST) AS place, \
               count(wait) OVER (PARTITION BY policy) AS answers FROM asked) \
             SELECT policy, count(*) AS asked, count(wait) AS answered, count(*) FILTER (WHERE approved) AS approved, \
               CAST(avg(wait) FILTER (WHERE place IN ((answers + 1) / 2, answers / 2 + 1)) AS BIGINT) AS median \
             FROM ranked GROUP BY policy ORDER BY count(*) DESC, policy LIMIT {limit}"
        );
        self.all(Query { cells, ..sql(text).planned_each_time() }, |row| {
            Ok(PolicyLoad {
                policy: row.get("policy")?,
                asked: count(row, "asked")?,
                answered: count(row, "answered")?,
                approved: count(row, "approved")?,
                median_wait: row.optional("median", count)?.map(Duration::from_micros),
            })
        })
        .await
    }

    pub(crate) async fn first_request_time(&mut self) -> Result<Option<jiff::Timestamp>> {
        self.first(sql("SELECT created_at FROM permissions ORDER BY id LIMIT 1"), |row| {
            row.time("created_at")
        })
        .await
    }
}

fn matching(filter: &PermissionFilter) -> Query {
    with_observer(sql("FROM permissions WHERE true"), filter)
        .push_some(" AND agent_id = ", filter.agent_id.as_deref())
        .push_some(" AND action = ", filter.action.as_deref())
        .push_some(" AND policy = ", filter.policy.as_deref())
        .push_some(" AND id >= ", filter.since.map(PermissionId::earliest_at))
        .push_some(" AND id < ", filter.until.map(PermissionId::earliest_at))
}

/// Reads a number that is never below zero, as a wait could be after a clock is corrected.
fn count(row: &Row, column: &'static str) -> Result<u64> {
    Ok(u64::try_from(row.get::<i64>(column)?).unwrap_or_default())
}
