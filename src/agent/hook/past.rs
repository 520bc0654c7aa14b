//! Tells the server of a conversation's past: the user's words, each call's result, and what was missed.

use anyhow::Context as _;

use super::hosts::{Event, Host, Occasion, text_at};
use super::ledger::{Debt, Ledger, Notes};
use crate::agent::client::Client;
use crate::agent::gate::Grant;
use crate::agent::report::{Receipt, Report};
use crate::model::{Object, Value, json, short_hash};

/// One event's conversation, as a hook follows it.
pub(super) struct Past<'a> {
    host: &'static dyn Host,
    ledger: &'a Ledger,
    notes: Notes,
    /// A subagent whose next event would not lead back to this conversation.
    orphan: Option<String>,
}

impl<'a> Past<'a> {
    /// `None` if the event names no conversation. A subagent's own id is replaced with its parent's.
    pub(super) fn of(host: &'static dyn Host, ledger: &'a Ledger, fields: &mut Object) -> Option<Self> {
        let own = text_at(fields, "session_id").filter(|id| !id.is_empty())?;
        let parent = text_at(fields, "parent_session_id").filter(|id| !id.is_empty());
        let notes = ledger.conversation(parent.unwrap_or(own));
        let orphan = (parent.is_some() && ledger.adopt(own, &notes).is_err()).then(|| own.to_owned());
        fields.insert("session_id", notes.session.as_str().into());
        Some(Self { host, ledger, notes, orphan })
    }

    /// Sends what is owed. Until that succeeds, the past would look emptier than it is.
    pub(super) async fn catch_up(&self, client: &Client) -> anyhow::Result<()> {
        // Notes that cannot be read may hold any debt.
        for debt in self.notes.debts().unwrap_or_else(|_| vec![Debt::new(true)]) {
            self.pay(client, &debt, None).await?;
        }
        Ok(())
    }

    /// Notes a call that is about to run, so that its result finds its grants.
    pub(super) fn expect(&self, call: &Awaited, grants: Vec<Grant>) -> anyhow::Result<()> {
        if let Some(prompt) = &call.schedules {
            self.ledger.schedule(prompt).context("cannot note that this prompt is not the user's")?;
        }
        let mut receipts: Vec<Receipt> = grants.into_iter().filter_map(|grant| grant.receipt).collect();
        // Nothing tells which part of the result came from which file or address.
        receipts.iter_mut().for_each(|receipt| receipt.wants_result &= !call.has_parts);
        let _ = self.notes.expect(&call.name, &receipts);
        Ok(())
    }

    /// Passes on an event that needs no decision.
    pub(super) async fn tell(
        &self,
        client: anyhow::Result<&Client>,
        occasion: Occasion,
        fields: Object,
    ) -> anyhow::Result<()> {
        match occasion {
            Occasion::Start => self.started(client, &fields).await,
            Occasion::Prompt => self.prompted(client, &fields).await,
            Occasion::Result | Occasion::Failure => {
                self.ended(client, occasion, self.host.read(fields)?).await
            }
        }
    }

    /// A fork carries old content under a new id, and so may a conversation that is resumed out of nowhere.
    async fn started(&self, client: anyhow::Result<&Client>, fields: &Object) -> anyhow::Result<()> {
        if let Some(orphan) = &self.orphan {
            return Ok(client?.gap(orphan, &Debt::new(true).key).await?);
        }
        match text_at(fields, "source") {
            None | Some("startup" | "new" | "clear") => Ok(self.notes.open()?),
            Some("resume" | "compact") if self.notes.is_known() => Ok(()),
            Some(_) => self.add(client, &Debt::new(true), None).await,
        }
    }

    async fn prompted(&self, client: anyhow::Result<&Client>, fields: &Object) -> anyhow::Result<()> {
        let prompt = text_at(fields, "prompt");
        if fields.contains_key("agent_id") || self.host.made_prompt(fields, prompt.unwrap_or_default()) {
            return Ok(());
        }
        // Hosts wrap what others say in tags. Such a prompt may be the user's, so it counts, with unknown words.
        let is_in_doubt =
            |prompt: &str| prompt.trim_start().starts_with('<') || self.ledger.was_scheduled(prompt);
        let words = prompt.filter(|prompt| !is_in_doubt(prompt) && self.notes.wants_words());
        self.add(client, &Debt::new(false), words.map(|prompt| self.host.typed(prompt))).await
    }

    async fn ended(
        &self,
        client: anyhow::Result<&Client>,
        occasion: Occasion,
        event: Event,
    ) -> anyhow::Result<()> {
        let receipts = self.notes.take(&name_of(&event))?;
        let report = match occasion {
            Occasion::Failure => failure(&event.rest),
            _ => event.rest.get("tool_response").and_then(|response| self.host.report(&event, response)),
        };
        let Some(report) = report.filter(|_| !receipts.is_empty()) else { return Ok(()) };
        let client = client?;
        for receipt in receipts {
            receipt.send(client, &report).await?;
        }
        Ok(())
    }

    async fn add(
        &self,
        client: anyhow::Result<&Client>,
        debt: &Debt,
        words: Option<&str>,
    ) -> anyhow::Result<()> {
        let noted = self.notes.owe(debt).context("cannot keep notes");
        let client = client?;
        for older in self.notes.debts().unwrap_or_default().iter().filter(|other| other.key != debt.key) {
            self.pay(client, older, None).await?;
        }
        self.pay(client, debt, words).await?;
        noted
    }

    async fn pay(&self, client: &Client, debt: &Debt, words: Option<&str>) -> anyhow::Result<()> {
        if debt.is_gap {
            client.gap(&self.notes.session, &debt.key).await?;
        } else {
            self.notes.set_wants_words(client.message(&self.notes.session, words, &debt.key).await?);
        }
        self.notes.paid(debt);
        Ok(())
    }
}

/// What is noted of a call once it is granted.
pub(super) struct Awaited {
    name: String,
    has_parts: bool,
    schedules: Option<String>,
}

impl Awaited {
    pub(super) fn new(host: &dyn Host, event: &Event, requests: usize) -> Self {
        let schedules = host.scheduled_prompt(event).map(str::to_owned);
        Self { name: name_of(event), has_parts: requests > 1, schedules }
    }
}

/// The same before a call and after it: from its id, or from its arguments where the host gives no id.
fn name_of(event: &Event) -> String {
    let id = text_at(&event.rest, "tool_use_id").map_or_else(|| json::to_text(&event.input), str::to_owned);
    short_hash([text_at(&event.rest, "agent_id").unwrap_or_default(), &event.tool, &id])
}

/// A call that was cut off may have had its effect.
fn failure(fields: &Object) -> Option<Report> {
    let has_failed = matches!(fields.get("is_interrupt"), None | Some(Value::Bool(false)))
        && text_at(fields, "failure_type").is_none_or(|kind| kind == "error");
    has_failed
        .then(|| Report { ok: false, result: fields.get("error").filter(|error| !error.is_null()).cloned() })
}
