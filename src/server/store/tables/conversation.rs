//! Pages of one conversation, for people: every request, granted or not, and the messages and gaps between them.

use jiff::Timestamp;

use super::permission_lists::with_audiences;
use super::permission_row::{COLUMNS, read_permission};
use crate::model::{ConversationId, Permission, PermissionId, Status};
use crate::server::store::query::{Query, Row, sql};
use crate::server::store::{Conn, Page, Result};

/// What someone may see of a conversation.
pub(crate) struct ConversationFilter {
    pub id: ConversationId,
    /// Only the requests routed to one of these names or groups, with no messages, gaps or content.
    pub audiences: Option<Vec<String>>,
}

/// One thing that happened in a conversation.
pub(crate) enum ConversationEntry {
    Call(Box<Permission>, Option<Reported>),
    Message(Reported),
    Gap(Reported),
}

/// A result, a message or a gap, as it was reported.
pub(crate) struct Reported {
    pub at: Timestamp,
    pub reporter: String,
    pub ok: bool,
    /// JSON, if it is kept and may be seen.
    pub content: Option<String>,
}

impl Conn {
    /// A page of the entries after the first `skip`, oldest first.
    pub(crate) async fn conversation(
        &mut self,
        filter: &ConversationFilter,
        (skip, limit): (u32, u32),
        now: Timestamp,
    ) -> Result<Page<ConversationEntry>> {
        let content = if filter.audiences.is_none() { "content" } else { "CAST(NULL AS TEXT)" };
        // Subqueries, since a planner with stale statistics would run a join over all the results.
        let reported =
            [("at", "reported_at"), ("reporter", "reporter"), (content, "content")].map(|(column, name)| {
                format!(
                    "coalesce((SELECT {column} FROM results WHERE permission_id = entry), \
                 (SELECT {column} FROM messages WHERE messages.id = entry)) AS {name}"
                )
            });
        let select = format!(
            "SELECT {COLUMNS}, is_gap, (SELECT ok FROM results WHERE permission_id = entry) AS ok, {} FROM (",
            reported.join(", ")
        );
        let query = with_entries(sql(select), filter).push(&format!(
            " ORDER BY entry LIMIT {} OFFSET {skip}) AS entries LEFT JOIN permissions ON id = entry ORDER BY entry",
            u64::from(limit) + 1
        ));
        let mut page = self.page(query.planned_each_time(), limit, read_entry, size).await?;
        for entry in &mut page.items {
            // The sweep marks these within a moment.
            if let ConversationEntry::Call(late, _) = entry
                && late.is_overdue(now)
            {
                late.status = Status::Expired;
            }
        }
        Ok(page)
    }

    /// How many entries come before a request.
    pub(crate) async fn place_in_conversation(
        &mut self,
        filter: &ConversationFilter,
        id: PermissionId,
    ) -> Result<u32> {
        let query = with_entries(sql("SELECT count(*) AS place FROM ("), filter)
            .push_bind(") AS entries WHERE entry < ", id);
        self.one(query.planned_each_time(), |row| row.count("place")).await
    }

    /// Whether retention has deleted some of it.
    pub(crate) async fn is_conversation_pruned(&mut self, id: ConversationId) -> Result<bool> {
        let text = "SELECT turn FROM conversations WHERE conversation = $1 AND is_pruned = 1";
        Ok(self.first(sql(text).bind(id), |_| Ok(())).await?.is_some())
    }
}

/// Appends a query for each entry's id, with `is_gap` for those that are no call. Ids of both kinds are in time order.
fn with_entries(query: Query, ConversationFilter { id, audiences }: &ConversationFilter) -> Query {
    // Adding nothing to the id keeps the planners on the index by conversation, and off the one in id order.
    let calls =
        "SELECT id || '' AS entry, CAST(NULL AS BIGINT) AS is_gap FROM permissions WHERE conversation = ";
    let messages = " UNION ALL SELECT id || '', is_gap FROM messages WHERE conversation = ";
    with_audiences(query.push_bind(calls, *id), audiences.as_deref())
        .push_some(messages, audiences.is_none().then_some(*id))
}

fn read_entry(row: &Row) -> Result<ConversationEntry> {
    let reported = |ok: bool| -> Result<Reported> {
        Ok(Reported {
            at: row.time("reported_at")?,
            reporter: row.get("reporter")?,
            ok,
            content: row.get("content")?,
        })
    };
    Ok(match row.get::<Option<i64>>("is_gap")? {
        Some(0) => ConversationEntry::Message(reported(true)?),
        Some(_) => ConversationEntry::Gap(reported(true)?),
        None => {
            let result = row.get::<Option<i64>>("ok")?.map(|ok| reported(ok == 1)).transpose()?;
            ConversationEntry::Call(Box::new(read_permission(row)?), result)
        }
    })
}

fn size(entry: &ConversationEntry) -> usize {
    let (request, reported) = match entry {
        ConversationEntry::Call(permission, result) => (permission.request.text().len(), result.as_ref()),
        ConversationEntry::Message(reported) | ConversationEntry::Gap(reported) => (0, Some(reported)),
    };
    request + reported.and_then(|reported| reported.content.as_ref()).map_or(0, String::len)
}
