//! What callers report of a conversation: the results of calls, what the user said, and gaps.

use serde::Serialize;

use crate::model::text::clip;
use crate::model::{
    Actor, ConversationId, Digest, Event, MessageId, Object, PermissionId, Role, Value, json,
};
use crate::policy::WantedReport;
use crate::server::audit::Entry;
use crate::server::error::{Error, Result, require_role};
use crate::server::permission::Permissions;
use crate::server::secret::Purpose;
use crate::server::store::{NewMessage, NewResult};

/// The audit trail has this much of a session's id.
const MAX_SESSION_UNITS: usize = 200;

/// Something that happened in a conversation, and was no call.
pub(crate) enum Said {
    /// `None` if the words are not at hand.
    Message(Option<String>),
    Gap,
}

/// What became of a message.
#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = StoredMessage)]
pub(crate) struct Kept {
    pub id: MessageId,
    /// Whether its text is stored.
    pub kept: bool,
    /// Whether a live policy reads this agent's messages. If not, `text` can be left out.
    pub wanted: bool,
}

impl Permissions {
    /// Stores what came of a call, and says whether the result itself is kept.
    pub(crate) async fn report_result(
        &self,
        reporter: &Actor,
        id: PermissionId,
        ok: bool,
        result: Option<Value>,
    ) -> Result<bool> {
        require_role(reporter, &[Role::Agent, Role::Service], "report results")?;
        let mut conn = self.store.read().await?;
        let is_visible = |permission: &_| {
            reporter.role == Role::Service || crate::model::Permission::is_held_by(permission, reporter)
        };
        let permission =
            conn.permission(id).await?.filter(is_visible).ok_or(Error::NotFound("permission"))?;
        match (conn.was_spent_by(id, &reporter.name).await?, reporter.role) {
            (true, _) => drop(conn),
            (false, Role::Agent) if permission.uses == 0 => return Err(Error::NotSpent),
            (false, _) => {
                return Err(Error::Forbidden("only whoever spent a grant can report its result".to_owned()));
            }
        }
        let agent = &permission.agent_id;
        let is_wanted =
            self.policies().wanted_report(agent, &permission.request) == Some(WantedReport::Result);
        let text = result.as_ref().map(json::to_text);
        let content = text.as_deref().filter(|text| is_wanted && self.may_keep(agent, text));
        let report = Object::from_iter(
            [("ok", Value::Bool(ok))].into_iter().chain(result.map(|result| ("result", result))),
        );
        let digest = self.digest_of(&json::canonical(&report));
        self.count_storage(reporter, content).await?;

        let conversation = ConversationId::of(agent, &permission.request);
        let mut transaction = self.transactions.begin().await?;
        let (new, now) =
            (NewResult { permission: id, conversation, reporter, ok, digest, content }, transaction.now());
        if let Some((first, is_kept)) = transaction.conn.insert_result(&new, now).await? {
            return if first == digest { Ok(is_kept) } else { Err(Error::ResultConflict) };
        }
        let detail = serde_json::json!({"ok": ok, "digest": hex::encode(digest), "kept": content.is_some()});
        transaction.record(Entry::new(Event::ResultReported, &reporter.name).about(id).with(&detail));
        self.commit(transaction).await?;
        Ok(content.is_some())
    }

    /// Adds a message or a gap to one of an agent's conversations.
    pub(crate) async fn report_message(
        &self,
        reporter: &Actor,
        (agent, session): (&str, &str),
        said: Said,
        idempotency_key: Option<&str>,
    ) -> Result<Kept> {
        let wanted = self.policies().wants_messages(agent);
        let (event, text) = match said {
            Said::Message(text) => (Event::MessageReported, text.as_deref().map(json::to_text)),
            Said::Gap => (Event::GapReported, None),
        };
        let content = text.as_deref().filter(|text| wanted && self.may_keep(agent, text));
        self.count_storage(reporter, content).await?;

        let mut transaction = self.transactions.begin().await?;
        let (now, conversation) = (transaction.now(), ConversationId::new(agent, session));
        let (id, is_gap) = (MessageId::new(now), event == Event::GapReported);
        let new = NewMessage { id, agent, conversation, reporter, is_gap, idempotency_key, content };
        if let Some((id, kept)) = transaction.conn.insert_message(&new, now).await? {
            return Ok(Kept { id, kept, wanted });
        }
        let (digest, kept) =
            (text.as_deref().map(|text| hex::encode(self.digest_of(text))), content.is_some());
        let detail = serde_json::json!({"id": id, "agent_id": agent, "session": clip(session, MAX_SESSION_UNITS), "digest": digest, "kept": kept});
        transaction.record(Entry::new(event, &reporter.name).with(&detail));
        self.commit(transaction).await?;
        Ok(Kept { id, kept, wanted })
    }

    fn may_keep(&self, agent: &str, text: &str) -> bool {
        text.len() <= self.config.conversations.max_bytes as usize && self.pauses.stopping(agent).is_none()
    }

    /// Keyed, since a plain hash of "yes" would give it away.
    fn digest_of(&self, text: &str) -> Digest {
        self.secret.sign(Purpose::Report, &[text.as_bytes()])
    }

    async fn count_storage(&self, reporter: &Actor, content: Option<&str>) -> Result<()> {
        if reporter.role == Role::Agent {
            self.storage.reserve(&reporter.name, || content.map_or(0, str::len)).await?;
        }
        Ok(())
    }
}
