//! Stores results and messages, and erases their content.

use jiff::Timestamp;

use crate::model::{Actor, ConversationId, Digest, Event, MessageId, PermissionId};
use crate::server::store::query::{Row, sql};
use crate::server::store::{Conn, Result, Store};

/// Conversations are erased this many to a query.
const ERASED_AT_ONCE: u32 = 200;

/// What came of a call.
pub(crate) struct NewResult<'a> {
    pub permission: PermissionId,
    pub conversation: Option<ConversationId>,
    pub reporter: &'a Actor,
    pub ok: bool,
    /// Of the whole report.
    pub digest: Digest,
    pub content: Option<&'a str>,
}

/// What a user said, or a gap.
pub(crate) struct NewMessage<'a> {
    pub id: MessageId,
    pub agent: &'a str,
    pub conversation: ConversationId,
    pub reporter: &'a Actor,
    pub is_gap: bool,
    pub idempotency_key: Option<&'a str>,
    pub content: Option<&'a str>,
}

impl Conn {
    /// Whether the audit trail has a use of the permission's token under this name.
    pub(crate) async fn was_spent_by(&mut self, id: PermissionId, name: &str) -> Result<bool> {
        let text = "SELECT seq FROM audit WHERE permission_id = $1 AND event = $2 AND actor = $3 LIMIT 1";
        let query = sql(text).bind(id).bind(<&str>::from(Event::TokenUsed)).bind(name);
        Ok(self.first(query, |_| Ok(())).await?.is_some())
    }

    /// Stores a result. If the call has one already, gives its digest and whether its content is kept.
    pub(crate) async fn insert_result(
        &mut self,
        result: &NewResult<'_>,
        now: Timestamp,
    ) -> Result<Option<(Digest, bool)>> {
        let NewResult { permission, conversation, reporter, ok, digest, content } = result;
        let text = "INSERT INTO results (permission_id, conversation, at, reporter, reporter_role, ok, digest, content) \
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING";
        let query = sql(text)
            .bind(permission)
            .bind(conversation)
            .bind(now)
            .bind(&reporter.name)
            .bind(reporter.role.to_string());
        if self.execute(query.bind(i64::from(*ok)).bind(digest).bind(content)).await? == 1 {
            return Ok(None);
        }
        let text = "SELECT digest, content IS NOT NULL AS is_kept FROM results WHERE permission_id = $1";
        self.one(sql(text).bind(permission), |row| Ok(Some((row.digest("digest")?, row.get("is_kept")?))))
            .await
    }

    /// Stores a message. If its `Idempotency-Key` has one already, gives its id and whether its content is kept.
    pub(crate) async fn insert_message(
        &mut self,
        message: &NewMessage<'_>,
        now: Timestamp,
    ) -> Result<Option<(MessageId, bool)>> {
        let NewMessage { id, agent, conversation, reporter, is_gap, idempotency_key, content } = message;
        let text = "INSERT INTO messages (id, agent_id, conversation, at, reporter, reporter_role, is_gap, idempotency_key, content) \
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING";
        let query = sql(text)
            .bind(id)
            .bind(agent)
            .bind(conversation)
            .bind(now)
            .bind(&reporter.name)
            .bind(reporter.role.to_string());
        if self.execute(query.bind(i64::from(*is_gap)).bind(idempotency_key).bind(content)).await? == 1 {
            return Ok(None);
        }
        let text = "SELECT id, content IS NOT NULL AS is_kept FROM messages WHERE conversation = $1 AND idempotency_key = $2 \
            AND reporter = $3 AND reporter_role = $4";
        let query = sql(text)
            .bind(conversation)
            .bind(idempotency_key)
            .bind(&reporter.name)
            .bind(reporter.role.to_string());
        self.one(query, |row| Ok(Some((row.parse("id")?, row.get("is_kept")?)))).await
    }

    /// Deletes some messages from before `cutoff`, and returns how many. Their conversations are marked as pruned.
    pub(crate) async fn delete_old_messages(&mut self, cutoff: Timestamp) -> Result<u64> {
        let old = "FROM messages WHERE id IN (SELECT id FROM messages WHERE id < $1 ORDER BY id LIMIT 500)";
        let before = PermissionId::earliest_at(cutoff);
        self.execute(sql(mark_pruned(old)).bind(before)).await?;
        self.execute(sql(format!("DELETE {old}")).bind(before)).await
    }

    async fn is_quiet_since(&mut self, conversation: ConversationId, since: Timestamp) -> Result<bool> {
        let text = "SELECT NOT EXISTS (SELECT 1 FROM messages WHERE conversation = $1 AND at >= $2) \
            AND NOT EXISTS (SELECT 1 FROM results WHERE conversation = $1 AND at >= $2 AND content IS NOT NULL) \
            AND NOT EXISTS (SELECT 1 FROM permissions WHERE conversation = $1 AND created_at >= $2) AS is_quiet";
        self.one(sql(text).bind(conversation).bind(since), |row| row.get("is_quiet")).await
    }
}

/// The statement that marks the conversations of some rows as pruned. `rows` is a `FROM` with its `WHERE`.
pub(super) fn mark_pruned(rows: &str) -> String {
    format!(
        "INSERT INTO conversations (conversation, turn, is_pruned) SELECT DISTINCT conversation, 0, 1 {rows} \
         AND conversation IS NOT NULL ON CONFLICT (conversation) DO UPDATE SET is_pruned = 1"
    )
}

impl Store {
    /// Erases the results and messages of each conversation in which nothing has happened since `cutoff`.
    pub(crate) async fn erase_quiet_conversations(&self, cutoff: Timestamp) -> Result<()> {
        let alone = "FROM results WHERE conversation IS NULL AND at < $1 AND content IS NOT NULL";
        if self
            .read()
            .await?
            .first(sql(format!("SELECT at {alone} LIMIT 1")).bind(cutoff), |_| Ok(()))
            .await?
            .is_some()
        {
            let text = format!(
                "UPDATE results SET content = NULL WHERE permission_id IN (SELECT permission_id {alone} LIMIT 5000)"
            );
            self.write().await?.execute(sql(text).bind(cutoff)).await?;
        }
        for table in ["results", "messages"] {
            let mut after = ConversationId([0; 32]);
            loop {
                let text = format!(
                    "SELECT DISTINCT conversation FROM {table} WHERE content IS NOT NULL AND conversation > $1 AND at < $2 \
                     ORDER BY conversation LIMIT {ERASED_AT_ONCE}"
                );
                let read = |row: &Row| row.digest("conversation").map(ConversationId);
                let old = self
                    .read()
                    .await?
                    .with_long_timeout()
                    .all(sql(text).bind(after).bind(cutoff), read)
                    .await?;
                let Some(&last) = old.last() else { break };
                after = last;
                for conversation in old {
                    if self.read().await?.is_quiet_since(conversation, cutoff).await? {
                        let text = format!(
                            "UPDATE {table} SET content = NULL WHERE conversation = $1 AND at < $2 AND content IS NOT NULL"
                        );
                        self.write().await?.execute(sql(text).bind(conversation).bind(cutoff)).await?;
                    }
                }
            }
        }
        Ok(())
    }
}
