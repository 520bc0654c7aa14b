//! Reads the events that policies' lists can hold, and counts the grants that were decided on them.

use std::collections::{BTreeSet, HashMap};

use jiff::Timestamp;

use crate::model::{ConversationId, Digest, PermissionId};
use crate::policy::{ActionRanges, PastQuery, Reporter};
use crate::server::store::cells::Cells;
use crate::server::store::query::{Query, Row, sql};
use crate::server::store::{Conn, Result};

/// The most events that one decision reads.
const MAX_EVENTS: u32 = 5_000;
/// The most of an agent's requests that are looked through for a list that spans its conversations.
const MAX_SCANNED: u32 = 100_000;

/// What was read of a past.
#[derive(Default)]
pub(crate) struct PastRows {
    /// In no order. One that both the conversation and the agent's recent events have is here twice.
    pub events: Vec<StoredEvent>,
    /// The turn that was asked for, as it was before any event was read.
    pub turn: i64,
    /// Whether retention has deleted some of the conversation.
    pub is_pruned: bool,
    pub is_too_large: bool,
}

/// A granted request, a message or a gap.
pub(crate) struct StoredEvent {
    pub id: String,
    pub at: Timestamp,
    pub conversation: Option<ConversationId>,
    pub kind: StoredKind,
    /// Whether it succeeded, and who says so.
    pub report: Option<(bool, Reporter)>,
    /// JSON.
    pub content: Option<String>,
}

/// What a [`StoredEvent`] is.
pub(crate) enum StoredKind {
    Call {
        request: String,
        scope: String,
        /// The request's hash, if people approved it and its token is unspent.
        awaits_use: Option<Digest>,
    },
    Message,
    Gap,
}

#[expect(clippy::large_enum_variant, reason = "nearly every row is an event")]
enum PastRow {
    Event(StoredEvent),
    Conversation { id: ConversationId, turn: i64, is_pruned: bool },
}

impl StoredEvent {
    pub(crate) fn size(&self) -> usize {
        let call = if let StoredKind::Call { request, scope, .. } = &self.kind {
            request.len() + scope.len()
        } else {
            0
        };
        call + self.content.as_ref().map_or(0, String::len)
    }
}

impl Conn {
    /// Reads what `query` asks for, up to `most_bytes`. `since` is the earliest that one of the agent's recent events
    /// can have been asked for.
    pub(crate) async fn read_past(
        &mut self,
        (agent, conversation): (&str, Option<ConversationId>),
        (query, turn_of): (&PastQuery, ConversationId),
        (since, now): (Timestamp, Timestamp),
        most_bytes: usize,
    ) -> Result<PastRows> {
        let bytes = if self.is_postgres() { "BYTEA" } else { "BLOB" };
        let content = if query.with_results { "content" } else { "CAST(NULL AS TEXT)" };
        // One statement, so that the turn and the events are of one moment.
        let mut statement = sql(format!(
            "SELECT 'turn' AS kind, CAST(NULL AS TEXT) AS id, turn AS at, conversation, CAST(NULL AS TEXT) AS request, \
             CAST(NULL AS TEXT) AS scope, CAST(NULL AS {bytes}) AS awaits_use, is_pruned AS ok, CAST(NULL AS TEXT) AS reporter, \
             CAST(NULL AS TEXT) AS reporter_role, CAST(NULL AS TEXT) AS content FROM conversations WHERE conversation IN ($1, $2)"
        ));
        statement = statement.bind(turn_of).bind(conversation.unwrap_or(turn_of)).bind(now);
        // One report cannot speak for several uses. A subquery for each column, since a planner with stale statistics would run a join over all the results.
        let reported = ["ok", "reporter", "reporter_role", content].map(|column| {
            format!("(SELECT {column} FROM results WHERE permission_id = permissions.id AND uses <= 1)")
        });
        let calls = format!(
            "SELECT 'call', id, decided_at, conversation, request, scope, \
             CASE WHEN status = 'approved' AND uses = 0 AND expires_at > $3 THEN request_hash END, {} FROM permissions WHERE ",
            reported.join(", ")
        );
        let messages = format!(
            "SELECT CASE is_gap WHEN 1 THEN 'gap' ELSE 'message' END, id, at, conversation, CAST(NULL AS TEXT), CAST(NULL AS TEXT), \
             CAST(NULL AS {bytes}), CAST(1 AS BIGINT), reporter, reporter_role, {content} FROM messages WHERE "
        );
        let only_gaps = |actions: &ActionRanges| if actions.has_messages { "" } else { " AND is_gap = 1" };
        if let Some(actions) = query.conversation.as_ref().filter(|_| conversation.is_some()) {
            statement =
                statement.push(&format!(" UNION ALL {messages}conversation = $2{}", only_gaps(actions)));
            statement = statement.push(&format!(" UNION ALL {calls}conversation = $2 AND event_action "));
            statement = statement.push(if actions.ranges.is_some() { "= ''" } else { ">= ''" });
            for (from, to) in actions.ranges.iter().flatten() {
                statement = in_range(
                    statement.push(&format!(" UNION ALL {calls}conversation = $2 AND ")),
                    "event_action",
                    (from, to),
                );
            }
        }
        if let Some((actions, _)) = &query.across {
            if self.has_too_many_since(agent, since).await? {
                return Ok(PastRows {
                    is_too_large: true,
                    turn: self.turn(turn_of).await?,
                    ..PastRows::default()
                });
            }
            statement = statement
                .push_bind(&format!(" UNION ALL {messages}agent_id = "), agent)
                .push_bind(" AND at >= ", since);
            statement = statement
                .push(only_gaps(actions))
                .push_bind(&format!(" UNION ALL {calls}agent_id = "), agent);
            statement = statement.push_bind(" AND id >= ", PermissionId::earliest_at(since)).push(
                " AND decided_at IS NOT NULL AND status || '' IN ('approved', 'used', 'revoked', 'expired')",
            );
            if let Some(ranges) = &actions.ranges {
                statement = statement.push(" AND (false");
                statement = ranges.iter().fold(statement, |statement, (from, to)| {
                    in_range(statement.push(" OR "), "action || ''", (from, to))
                });
                statement = statement
                    .push_bind(&format!(") UNION ALL {calls}event_action = '' AND agent_id = "), agent);
                statement = statement.push_bind(" AND id >= ", PermissionId::earliest_at(since));
            }
        }
        let statement = statement.push(&format!(" LIMIT {}", MAX_EVENTS + 1));
        let size = |row: &PastRow| if let PastRow::Event(event) = row { event.size() } else { 0 };
        let page = self.page_of_size(statement, (MAX_EVENTS, most_bytes), read_row, size).await?;
        let is_too_large = page.has_more || page.items.iter().map(size).sum::<usize>() > most_bytes;
        if is_too_large {
            return Ok(PastRows { is_too_large, turn: self.turn(turn_of).await?, ..PastRows::default() });
        }
        let mut rows = PastRows::default();
        for row in page.items {
            match row {
                PastRow::Event(event) => rows.events.push(event),
                PastRow::Conversation { id, turn, is_pruned } => {
                    rows.turn = if id == turn_of { turn } else { rows.turn };
                    rows.is_pruned |= is_pruned && Some(id) == conversation;
                }
            }
        }
        Ok(rows)
    }

    /// The turns of those that have had any. The caller holds their agents' locks.
    pub(crate) async fn turns(
        &mut self,
        wanted: &BTreeSet<ConversationId>,
    ) -> Result<HashMap<ConversationId, i64>> {
        if wanted.is_empty() {
            return Ok(HashMap::new());
        }
        let rows: Vec<Cells> = wanted.iter().map(|id| Cells::default().with(id)).collect();
        let text = "SELECT wanted, coalesce((SELECT turn FROM conversations WHERE conversation = wanted), 0) AS turn FROM given";
        let read = |row: &Row| Ok((ConversationId(row.digest("wanted")?), row.get("turn")?));
        Ok(self.all(self.given(&["wanted"], &rows).push(text), read).await?.into_iter().collect())
    }

    /// Makes every decision on these pasts that has yet to be committed start again.
    pub(crate) async fn advance_turns(&mut self, advanced: &BTreeSet<ConversationId>) -> Result<()> {
        if advanced.is_empty() {
            return Ok(());
        }
        let rows: Vec<Cells> = advanced.iter().map(|id| Cells::default().with(id)).collect();
        let text = "INSERT INTO conversations (conversation, turn, is_pruned) SELECT advanced, 1, 0 FROM given WHERE true \
            ON CONFLICT (conversation) DO UPDATE SET turn = conversations.turn + 1";
        self.execute(self.given(&["advanced"], &rows).push(text)).await.map(drop)
    }

    async fn turn(&mut self, id: ConversationId) -> Result<i64> {
        Ok(self.turns(&[id].into()).await?.remove(&id).unwrap_or(0))
    }

    async fn has_too_many_since(&mut self, agent: &str, since: Timestamp) -> Result<bool> {
        let text = format!(
            "SELECT id FROM permissions WHERE agent_id = $1 AND id >= $2 ORDER BY agent_id, id LIMIT 1 OFFSET {MAX_SCANNED}"
        );
        Ok(self
            .first(sql(text).bind(agent).bind(PermissionId::earliest_at(since)), |_| Ok(()))
            .await?
            .is_some())
    }
}

fn in_range(query: Query, column: &str, (from, to): (&String, &String)) -> Query {
    query.push_bind(&format!("{column} >= "), from).push_bind(&format!(" AND {column} < "), to)
}

fn read_row(row: &Row) -> Result<PastRow> {
    let (conversation, ok) =
        (row.optional("conversation", Row::digest)?.map(ConversationId), row.get::<Option<i64>>("ok")?);
    let kind = match (row.get("kind")?, conversation) {
        ("turn", Some(id)) => {
            return Ok(PastRow::Conversation { id, turn: row.get("at")?, is_pruned: ok == Some(1) });
        }
        ("call", _) => StoredKind::Call {
            request: row.get("request")?,
            scope: row.get("scope")?,
            awaits_use: row.optional("awaits_use", Row::digest)?,
        },
        ("message", _) => StoredKind::Message,
        _ => StoredKind::Gap,
    };
    let report = match ok {
        Some(ok) => Some((ok == 1, Reporter { name: row.get("reporter")?, role: row.get("reporter_role")? })),
        None => None,
    };
    let (id, at, content) = (row.get("id")?, row.time("at")?, row.get("content")?);
    Ok(PastRow::Event(StoredEvent { id, at, conversation, kind, report, content }))
}
