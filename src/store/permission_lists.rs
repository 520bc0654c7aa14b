//! Pages of permissions, newest first.

use std::time::Duration;

use jiff::Timestamp;

use super::permission_row::{COLUMNS, read_permission};
use super::query::{Query, sql};
use super::{Conn, Result};
use crate::model::{Permission, PermissionId, Status};

/// How far an id's time may stray from `created_at`, as when a clock is corrected.
const ID_SLACK: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, Default)]
pub(crate) struct PermissionFilter {
    pub status: Option<Status>,
    pub agent_id: Option<String>,
    pub action: Option<String>,
    pub policy: Option<String>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// Only requests routed to one of these names or groups.
    pub audiences: Option<Vec<String>>,
    /// The last id of the previous page.
    pub cursor: Option<PermissionId>,
}

impl Conn {
    /// Also says whether the page was cut short by its size.
    pub(crate) async fn permissions(
        &mut self,
        filter: &PermissionFilter,
        limit: u32,
        now: Timestamp,
    ) -> Result<(Vec<Permission>, bool)> {
        let newest = format!(" ORDER BY id DESC LIMIT {limit}");
        let select = |query: Query, among: &str| {
            with_filter(query.push(&format!("SELECT {COLUMNS} FROM permissions WHERE {among}")), filter, now)
                .push(&newest)
        };
        let query = match (&filter.action, filter.status) {
            (None, _) | (_, Some(Status::Approved)) => select(sql(""), "true"),
            (Some(_), Some(_)) => select(sql(""), "status <> 'approved'"),
            // The index by action leaves out tokens that are still live.
            (Some(_), None) => {
                let live = select(sql("SELECT * FROM ("), "status = 'approved'")
                    .push(") AS live UNION ALL SELECT * FROM (");
                select(live, "status <> 'approved'").push(") AS others").push(&newest)
            }
        };
        self.page(query.planned_each_time(), read_permission, |permission| permission.request.text().len())
            .await
    }
}

fn with_filter(query: Query, filter: &PermissionFilter, now: Timestamp) -> Query {
    // Ids are in time order, so bounds on the id let an index do the work of the time filter.
    let first_id =
        filter.since.and_then(|since| since.checked_sub(ID_SLACK).ok()).map(PermissionId::earliest_at);
    let last_id =
        filter.until.and_then(|until| until.checked_add(ID_SLACK).ok()).map(PermissionId::earliest_at);
    let query = query
        .push_some(" AND agent_id = ", filter.agent_id.as_deref())
        .push_some(" AND action = ", filter.action.as_deref())
        .push_some(" AND policy = ", filter.policy.as_deref())
        .push_some(" AND created_at >= ", filter.since)
        .push_some(" AND created_at < ", filter.until)
        .push_some(" AND id >= ", first_id)
        .push_some(" AND id < ", filter.cursor.into_iter().chain(last_id).min());
    with_audiences(with_status(query, filter.status, now), filter.audiences.as_deref())
}

fn with_status(query: Query, status: Option<Status>, now: Timestamp) -> Query {
    let Some(status) = status else { return query };
    // Adding zero keeps the planners on an index that is already in id order.
    query
        .push(&format!(" AND status = '{status}'"))
        .push_some(" AND expires_at + 0 > ", status.is_live().then_some(now))
}

pub(super) fn with_audiences(query: Query, audiences: Option<&[String]>) -> Query {
    let Some(audiences) = audiences else { return query };
    let routed = " AND request_hash IS NOT NULL AND EXISTS \
        (SELECT 1 FROM audiences WHERE audiences.permission_id = permissions.id AND audience IN ";
    query.push_list(routed, audiences.iter().map(String::as_str)).push(")")
}
