//! Turns what is stored of a conversation into the [`Past`] that policies read.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::OwnedMutexGuard;

use crate::model::{ConversationId, Digest, PermissionId, Request, Value, json};
use crate::policy::{Content, Past, PastEvent, PastQuery, PolicySet, Report, Work};
use crate::server::config::Config;
use crate::server::error::{Error, Result};
use crate::server::store::{self, Conn, PastRows, StoredEvent, StoredKind};

/// The most stored text that one decision reads.
pub(super) const MAX_BYTES: usize = 4 << 20;
/// The most that is read for a thread that serves others.
pub(super) const LIGHT_BYTES: usize = 32 << 10;
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

/// The past of one request, before it is read.
#[derive(Clone)]
pub(super) struct PastSource {
    agent: String,
    conversation: Option<ConversationId>,
    query: PastQuery,
    /// How long before a list's span a request can be made, and still be approved within it.
    longest_wait: Duration,
    retention: Option<Duration>,
}

/// Which events a decision is not to see.
#[derive(Clone, Copy)]
pub(super) enum LeftOut {
    Nothing,
    /// An unspent approval of the very request, which has this hash. The request is to join it.
    ApprovalOf(Digest),
    /// A request that was settled at this moment, and all that followed.
    From(Timestamp),
}

/// A past, and what the commit of a decision on it must check.
pub(super) struct LoadedPast {
    pub past: Past,
    pub seen: SeenPast,
}

/// The state of a past when it was read.
#[derive(Clone, Copy)]
pub(super) struct SeenPast {
    /// The conversation, or all of the agent's.
    pub turn_of: ConversationId,
    pub turn: i64,
    /// The approval that was [left out](LeftOut::ApprovalOf).
    pub approval: Option<PermissionId>,
}

impl PastSource {
    pub(super) fn new(
        config: &Config,
        policies: &PolicySet,
        (agent, request): (&str, &Request),
        query: PastQuery,
    ) -> Self {
        let longest_wait = query.across.as_ref().map(|_| policies.longest_wait(config.approvals.timeout));
        Self {
            agent: agent.to_owned(),
            conversation: ConversationId::of(agent, request),
            query,
            longest_wait: longest_wait.unwrap_or_default(),
            retention: config.audit_retention,
        }
    }

    pub(super) async fn read(
        &self,
        conn: &mut Conn,
        now: Timestamp,
        most_bytes: usize,
    ) -> store::Result<PastRows> {
        let span = self.query.across.as_ref().map_or(Duration::ZERO, |(_, span)| *span) + self.longest_wait;
        let since = now.checked_sub(span).unwrap_or(Timestamp::UNIX_EPOCH);
        conn.read_past(
            (&self.agent, self.conversation),
            (&self.query, self.turn_of()),
            (since, now),
            most_bytes,
        )
        .await
    }

    /// Parses the rows, and pays for that from `work`.
    pub(super) fn load(
        &self,
        mut rows: PastRows,
        (left_out, now): (LeftOut, Timestamp),
        work: &Work,
    ) -> LoadedPast {
        let mut seen = SeenPast { turn_of: self.turn_of(), turn: rows.turn, approval: None };
        rows.events.sort_unstable_by(|a, b| (a.at, &a.id).cmp(&(b.at, &b.id)));
        rows.events.dedup_by(|a, b| a.id == b.id);
        match left_out {
            LeftOut::Nothing => {}
            LeftOut::From(moment) => rows.events.retain(|event| event.at < moment),
            LeftOut::ApprovalOf(hash) => {
                let is_it = |event: &StoredEvent| matches!(event.kind, StoredKind::Call { awaits_use: Some(own), .. } if own == hash);
                seen.approval = rows
                    .events
                    .iter()
                    .rposition(is_it)
                    .and_then(|place| rows.events.remove(place).id.parse().ok());
            }
        }
        let events = (!rows.is_too_large).then(|| self.events_of(rows, now, work)).flatten();
        let past =
            events.map_or_else(Past::too_large, |events| Past::of(events, Some(self.query.lists.clone())));
        LoadedPast { past, seen }
    }

    /// Reads and parses all that a request may, for a caller that is not an agent.
    pub(super) async fn read_whole(
        &self,
        conn: &mut Conn,
        request: &Request,
        (left_out, now): (LeftOut, Timestamp),
    ) -> store::Result<Past> {
        let rows = self.read(conn, now, MAX_BYTES).await?;
        let is_light = rows.events.iter().map(StoredEvent::size).sum::<usize>() <= LIGHT_BYTES;
        let load = || self.load(rows, (left_out, now), &Work::full(request)).past;
        Ok(if is_light { load() } else { tokio::task::block_in_place(load) })
    }

    fn turn_of(&self) -> ConversationId {
        self.conversation
            .filter(|_| self.query.across.is_none())
            .unwrap_or_else(|| ConversationId::all_of(&self.agent))
    }

    /// `None` if the work runs out, or a row cannot be read.
    fn events_of(&self, rows: PastRows, now: Timestamp, work: &Work) -> Option<Vec<(Arc<PastEvent>, bool)>> {
        let mut events: Vec<(Arc<PastEvent>, bool)> = Vec::new();
        if let Some(cutoff) = self.retention.and_then(|retention| now.checked_sub(retention).ok()) {
            // Any of the agent's conversations may have lost what came before.
            events.push((Arc::new(PastEvent::gap(("", cutoff))), rows.is_pruned));
        } else if rows.is_pruned {
            let oldest = rows.events.first().map_or(now, |event| event.at);
            events.push((Arc::new(PastEvent::gap(("", oldest))), true));
        }
        for stored in rows.events {
            PastEvent::pay_for_text(stored.size(), work).then_some(())?;
            let is_own = stored.conversation.is_some() && stored.conversation == self.conversation;
            events.extend(self.parse(stored, work)?.into_iter().map(|event| (Arc::new(event), is_own)));
        }
        Some(events)
    }

    fn parse(
        &self,
        StoredEvent { id, at, kind, report, content, .. }: StoredEvent,
        work: &Work,
    ) -> Option<Vec<PastEvent>> {
        let content = content.and_then(|text| json::parse(&text).ok());
        Some(match kind {
            StoredKind::Gap => vec![PastEvent::gap((&id, at))],
            StoredKind::Message => {
                vec![PastEvent::of_message(
                    (&id, at),
                    content.map_or(Content::NotAtHand, Content::Known),
                    report?.1,
                )]
            }
            StoredKind::Call { request, scope, .. } => {
                let Value::Object(scope) = json::parse(&scope).ok()? else { return None };
                let asked = Request::parse(&request).ok()?;
                let granted = if *asked.scope() == scope { asked } else { asked.with_scope(scope) };
                let result = content.map_or(Content::NotAtHand, Content::of_result);
                let report = report.map(|(ok, reporter)| Report { ok, result, reporter });
                PastEvent::of_call((&id, at), &granted, report.as_ref(), (self.query.with_effects, work))?
            }
        })
    }
}

/// The past of a recorded request as it was when the request was made, for the lists with these ids. `reported_at`
/// says when a call's result came. It blocks while it parses.
pub(crate) async fn past_when_asked(
    store: &store::Store,
    (config, policies): (&Config, &PolicySet),
    (asked, lists): (&crate::model::Permission, &BTreeSet<usize>),
    reported_at: &HashMap<PermissionId, Timestamp>,
) -> store::Result<Past> {
    let (request, moment) = (&asked.request, asked.created_at);
    let source = PastSource::new(config, policies, (&asked.agent_id, request), policies.past_query(lists));
    let mut rows = source.read(&mut store.read().await?, moment, MAX_BYTES).await?;
    for event in &mut rows.events {
        if event.id.parse::<PermissionId>().is_ok_and(|id| reported_at.get(&id) > Some(&moment)) {
            (event.report, event.content) = (None, None);
        }
    }
    Ok(source.load(rows, (LeftOut::From(moment), store.now()), &Work::full(request)).past)
}

/// The turns that a grant advances, if it was decided on the past.
pub(super) fn turns_advanced_by(agent: &str, request: &Request) -> BTreeSet<ConversationId> {
    ConversationId::of(agent, request).into_iter().chain([ConversationId::all_of(agent)]).collect()
}

/// Has this node decide one call at a time on each past, so that they seldom have to start again.
#[derive(Default)]
pub(super) struct PastQueues(Mutex<HashMap<ConversationId, Weak<tokio::sync::Mutex<()>>>>);

impl PastQueues {
    pub(super) async fn take(&self, id: ConversationId) -> Result<OwnedMutexGuard<()>> {
        let queue = {
            let mut queues = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            if queues.len() == queues.capacity() {
                queues.retain(|_, queue| queue.strong_count() > 0);
            }
            let queue = queues.get(&id).and_then(Weak::upgrade).unwrap_or_default();
            queues.insert(id, Arc::downgrade(&queue));
            queue
        };
        let waiting = tokio::time::timeout(QUEUE_TIMEOUT, queue.lock_owned());
        waiting.await.map_err(|_| Error::PastChanged { approval_is_no_answer: false })
    }
}
