//! Pages of permissions.

use std::time::Duration;

use jiff::Timestamp;

use super::actions;
use super::permission_row::{COLUMNS, read_permission};
use crate::model::{Permission, PermissionId, Status, json};
use crate::server::store::query::{Query, sql};
use crate::server::store::{Conn, Page, Result};

/// How far an id's time may stray from `created_at`, as when a clock is corrected.
const ID_MARGIN: Duration = Duration::from_secs(60);

/// Which permissions to list.
#[derive(Clone, Debug, Default)]
pub(crate) struct PermissionFilter {
    pub status: Option<Status>,
    pub agent_id: Option<String>,
    pub action: Option<String>,
    pub policy: Option<String>,
    /// The name of a policy that only observed it.
    pub observed: Option<String>,
    /// Whether it has a decision, which a request that expired unanswered lacks.
    pub was_decided: Option<bool>,
    /// Only requests that a pause denied.
    pub was_paused: bool,
    /// Only requests that were denied because no policy matched.
    pub is_unmatched: bool,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// Only requests routed to one of these names or groups.
    pub audiences: Option<Vec<String>>,
    /// The last id of the previous page.
    pub cursor: Option<PermissionId>,
}

impl Conn {
    /// A page of the permissions that match, newest first.
    pub(crate) async fn permissions(
        &mut self,
        filter: &PermissionFilter,
        limit: u32,
        now: Timestamp,
    ) -> Result<Page<Permission>> {
        let wanted = u64::from(limit) + 1;
        let select = |query: Query, source: &str, status: Option<Status>| {
            let query = query.push(&format!("SELECT {COLUMNS} FROM {source} WHERE true"));
            self.newest(with_filter(query, filter, now), filter, status).push(&format!(" LIMIT {wanted}"))
        };
        let query = match self.sources(filter) {
            None => select(sql(""), "permissions", filter.status),
            Some([(one, its_status), (other, status)]) => {
                // Only SQLite's sources overlap, and comparing whole rows is not free.
                let union = if self.is_postgres() { "UNION ALL" } else { "UNION" };
                let query = select(sql("SELECT * FROM ("), one, its_status);
                select(query.push(&format!(") AS one {union} SELECT * FROM (")), other, status)
                    .push(&format!(") AS other ORDER BY id DESC LIMIT {wanted}"))
            }
        };
        self.page_of_permissions(query, limit).await
    }

    /// A page of them from after this id, oldest first. The filter's `status` and `action` do not apply.
    pub(crate) async fn permissions_after(
        &mut self,
        after: Option<PermissionId>,
        filter: &PermissionFilter,
        limit: u32,
        now: Timestamp,
    ) -> Result<Page<Permission>> {
        let query =
            sql(format!("SELECT {COLUMNS} FROM permissions WHERE true")).push_some(" AND id > ", after);
        let query = with_filter(query, filter, now);
        let query = match filter.agent_id.as_deref() {
            Some(agent) => self.leading(query, "agent_id", agent).push(" ORDER BY agent_id, id"),
            None => query.push(" ORDER BY id"),
        };
        self.page_of_permissions(query.push(&format!(" LIMIT {}", u64::from(limit) + 1)), limit).await
    }

    async fn page_of_permissions(&mut self, query: Query, limit: u32) -> Result<Page<Permission>> {
        let bytes = |permission: &Permission| permission.request.text().len();
        self.page(query.planned_each_time(), limit, read_permission, bytes).await
    }

    /// What to select a list by action from. Each database's index by action leaves some permissions out, so such a
    /// list has two sources, each with its status.
    fn sources(&self, filter: &PermissionFilter) -> Option<[(&'static str, Option<Status>); 2]> {
        filter.action.as_ref()?;
        if self.is_postgres() {
            return filter
                .status
                .is_none()
                .then_some([("permissions", Some(Status::Approved)), ("permissions", None)]);
        }
        // What is live, and what was put to people, is little and has an index of its own.
        let has_better_index = filter.status.is_some_and(Status::is_live) || filter.audiences.is_some();
        (!has_better_index).then(|| actions::SOURCES.map(|source| (source, filter.status)))
    }

    /// Appends the filters that have an index, and the order.
    fn newest(&self, mut query: Query, filter: &PermissionFilter, status: Option<Status>) -> Query {
        // PostgreSQL's index by action leaves out tokens that are still live.
        if self.is_postgres() && filter.action.is_some() && status != Some(Status::Approved) {
            query = query.push(" AND status <> 'approved'");
        }
        let indexed: [(&str, Option<&str>); 3] = [
            ("status", status.map(<&str>::from)),
            ("agent_id", filter.agent_id.as_deref()),
            ("action", filter.action.as_deref()),
        ];
        let mut given = indexed.into_iter().filter_map(|(column, value)| Some((column, value?)));
        // What is live does not grow with the history, and statistics about it are always stale.
        // Between other filters the planner chooses best.
        let has_clear_lead =
            status.is_some_and(Status::is_live) || (given.clone().count() == 1 && filter.audiences.is_none());
        let mut order = " ORDER BY id DESC".to_owned();
        if has_clear_lead && let Some((column, value)) = given.next() {
            (query, order) =
                (self.leading(query, column, value), format!(" ORDER BY {column} DESC, id DESC"));
        }
        given
            .fold(query, |query, (column, value)| query.push_bind(&format!(" AND {column} = "), value))
            .push(&order)
    }
}

fn with_filter(query: Query, filter: &PermissionFilter, now: Timestamp) -> Query {
    // Ids are in time order, so bounds on the id let an index do the work of the time filter.
    let first_id =
        filter.since.and_then(|since| since.checked_sub(ID_MARGIN).ok()).map(PermissionId::earliest_at);
    let last_id =
        filter.until.and_then(|until| until.checked_add(ID_MARGIN).ok()).map(PermissionId::earliest_at);
    let query = with_outcome(with_observer(query, filter), filter)
        .push_some(" AND policy = ", filter.policy.as_deref())
        .push_some(" AND created_at >= ", filter.since)
        .push_some(" AND created_at < ", filter.until)
        .push_some(" AND id >= ", first_id)
        .push_some(" AND id < ", filter.cursor.into_iter().chain(last_id).min())
        // Adding zero keeps the planners on an index that is already in id order.
        .push_some(" AND expires_at + 0 > ", filter.status.is_some_and(Status::is_live).then_some(now));
    with_audiences(query, filter.audiences.as_deref())
}

/// Appends the whole filter, for a query that chooses its own order.
pub(super) fn with_whole_filter(query: Query, filter: &PermissionFilter, now: Timestamp) -> Query {
    with_filter(query, filter, now)
        .push_some(" AND status = ", filter.status.map(<&str>::from))
        .push_some(" AND agent_id = ", filter.agent_id.as_deref())
        .push_some(" AND action = ", filter.action.as_deref())
}

fn with_outcome(query: Query, filter: &PermissionFilter) -> Query {
    let tests = [
        (filter.was_decided, "decided_at IS NOT NULL"),
        // In an agent's own words, the quotes would be escaped.
        (filter.was_paused.then_some(true), r#"terms LIKE '%"paused":true%'"#),
        // A pause or an outright refusal has no policy either.
        (filter.is_unmatched.then_some(true), "policy IS NULL AND reason NOT LIKE 'denied: %'"),
    ];
    tests.into_iter().fold(query, |query, (wanted, test)| match wanted {
        Some(wanted) => query.push(&format!(" AND ({test}) = {wanted}")),
        None => query,
    })
}

pub(super) fn with_observer(query: Query, filter: &PermissionFilter) -> Query {
    let Some(name) = &filter.observed else { return query };
    // Both databases have `replace`, and it has no wildcards to escape.
    query
        .push_bind(" AND replace(terms, ", format!(r#"{{"policy":{},"#, json::to_text(name)))
        .push(", '') <> terms")
}

pub(super) fn with_audiences(query: Query, audiences: Option<&[String]>) -> Query {
    let Some(audiences) = audiences else { return query };
    let routed = " AND request_hash IS NOT NULL AND EXISTS \
        (SELECT 1 FROM audiences WHERE audiences.permission_id = permissions.id AND audience IN ";
    query.push_list(routed, audiences.iter().map(String::as_str)).push(")")
}
