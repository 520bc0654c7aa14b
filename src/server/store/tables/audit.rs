//! Writes and lists audit records.

use jiff::Timestamp;

use super::permission_lists::with_whole_filter;
use crate::model::{AuditRecord, Event, PermissionId, json};
use crate::server::store::cells::Cells;
use crate::server::store::new_rows::Table;
use crate::server::store::query::{Query, Row, sql};
use crate::server::store::{Conn, NewRows, Page, PermissionFilter, Result, StoreError};

pub(crate) const TABLE: Table =
    Table { name: "audit", columns: "at, event, actor, permission_id, detail, state, signature" };

/// The stored form of a record, value for value.
pub(crate) struct AuditRow {
    pub at: i64,
    pub event: String,
    pub actor: String,
    pub permission_id: Option<String>,
    pub detail: String,
    pub state: Option<Vec<u8>>,
    pub signature: Vec<u8>,
}

impl NewRows {
    pub(crate) fn add_record(&mut self, record: &AuditRow) {
        let AuditRow { at, event, actor, permission_id, detail, state, signature } = record;
        let mut cells = Cells::with_capacity(7, actor.len() + detail.len() + 64, 2 * signature.len());
        cells.push(at).push(event).push(actor).push(permission_id).push(detail).push(state).push(signature);
        self.audit.push(cells);
    }
}

impl AuditRow {
    pub(super) fn read(row: &Row) -> Result<Self> {
        Ok(Self {
            at: row.get("at")?,
            event: row.get("event")?,
            actor: row.get("actor")?,
            permission_id: row.get("permission_id")?,
            detail: row.get("detail")?,
            state: row.get("state")?,
            signature: row.get("signature")?,
        })
    }
}

/// Which records to list.
#[derive(Clone, Debug, Default)]
pub(crate) struct AuditFilter {
    pub permission_id: Option<PermissionId>,
    pub agent_id: Option<String>,
    pub event: Option<Event>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// The last `seq` of the previous page.
    pub cursor: Option<i64>,
    /// The highest `seq` to include.
    pub through: Option<i64>,
    /// Only the records of the requests that this filter lists at this moment, and the pauses of its agent and period.
    pub requests: Option<(PermissionFilter, Timestamp)>,
}

/// The order of a list of records.
#[derive(Clone, Copy)]
pub(crate) enum Order {
    NewestFirst,
    OldestFirst,
}

impl Conn {
    /// Ends the filter where no record can still appear, so that no cursor steps over one that commits late.
    pub(crate) async fn settle(&mut self, filter: AuditFilter) -> Result<AuditFilter> {
        let through = match self.settled_seq(0).await {
            // While a writer stalls, only what was sealed before it is certain.
            Err(StoreError::Busy) => self.last_seal().await?.map(|seal| seal.last_seq),
            settled => settled?,
        };
        Ok(AuditFilter { through: Some(through.unwrap_or(0)), ..filter })
    }

    pub(crate) async fn audit_records(
        &mut self,
        filter: &AuditFilter,
        order: Order,
        limit: u32,
    ) -> Result<Page<AuditRecord>> {
        let (beyond_cursor, direction) = match order {
            Order::NewestFirst => (" AND seq < ", "DESC"),
            Order::OldestFirst => (" AND seq > ", "ASC"),
        };
        let query = sql("SELECT seq, at, event, actor, permission_id, detail, agent_id, action, \
             CASE WHEN event = $1 THEN request END AS request \
             FROM audit LEFT JOIN permissions ON permissions.id = permission_id WHERE true")
        .bind(<&str>::from(Event::Requested))
        .push_some(" AND permission_id = ", filter.permission_id)
        .push_some(" AND agent_id = ", filter.agent_id.as_deref())
        .push_some(" AND event = ", filter.event.map(<&str>::from))
        .push_some(" AND at >= ", filter.since)
        .push_some(" AND at < ", filter.until)
        .push_some(" AND seq <= ", filter.through)
        .push_some(beyond_cursor, filter.cursor);
        let query = with_requests(query, filter.requests.as_ref())
            .push(&format!(" ORDER BY seq {direction} LIMIT {}", u64::from(limit) + 1))
            .planned_each_time();
        let read =
            |row: &Row| Ok((read_record(row)?, row.get::<Option<&str>>("request")?.map_or(0, str::len)));
        let bytes = |(record, request): &(AuditRecord, usize)| request + record.detail.get().len();
        let Page { items, has_more } = self.page(query, limit, read, bytes).await?;
        Ok(Page { items: items.into_iter().map(|(record, _)| record).collect(), has_more })
    }
}

fn with_requests(query: Query, requests: Option<&(PermissionFilter, Timestamp)>) -> Query {
    let Some((filter, now)) = requests else { return query };
    let mut query = with_whole_filter(query.push(" AND (permissions.id IS NOT NULL"), filter, *now)
        .push_list(" OR event IN ", [Event::Paused, Event::Resumed].map(<&str>::from))
        .push_some(" AND at >= ", filter.since)
        .push_some(" AND at < ", filter.until);
    if let Some(agent) = &filter.agent_id {
        // A pause's detail names its agent, or null for all. Unlike `LIKE`, `replace` has no wildcards.
        query = query
            .push_bind(" AND replace(replace(detail, ", format!(r#""agent":{}"#, json::to_text(agent)))
            .push(r#", ''), '"agent":null', '') <> detail"#);
    }
    query.push(")")
}

fn read_record(row: &Row) -> Result<AuditRecord> {
    Ok(AuditRecord {
        seq: row.get("seq")?,
        at: row.time("at")?,
        event: row.parse("event")?,
        actor: row.get("actor")?,
        permission_id: row.optional("permission_id", Row::parse)?,
        agent_id: row.get("agent_id")?,
        action: row.get("action")?,
        detail: row.json("detail")?,
        request: row.optional("request", Row::json)?,
    })
}
