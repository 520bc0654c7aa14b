//! The hook that a coding agent's host runs before each tool call, and to report results and prompts.

mod hosts;
mod ledger;
mod machine;
mod past;
mod paths;
mod settings;
#[cfg(test)]
mod tests;
mod tools;
mod watcher;

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
pub(crate) use hosts::{HOSTS, Host};
use jiff::Timestamp;
pub(crate) use ledger::Ledger;
use past::{Awaited, Past};
use serde_json::value::RawValue;
pub(crate) use settings::{Launch, SettingsFile};
use tools::ToolCall;
use uuid::Uuid;
use watcher::Watcher;
pub(crate) use watcher::watch;

use super::gate::{Blocked, Gate};
use super::limits::{self, MAX_CALL_BYTES, MAX_MESSAGE_BYTES, MAX_VALUES, TooLarge};
use crate::agent::client::{Client, Permission};
use crate::model::text::visible;
use crate::model::{KeyOrder, Object, Request, Status, Value, duration};

/// The event with which `--check` tries an installed hook.
pub(crate) const CHECK_EVENT: &str = "SaysoCheck";
/// A host that has been told to stop does not wait long.
const WITHDRAWAL_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a report may hold up the host.
const REPORT_TIMEOUT: Duration = Duration::from_secs(5);
/// What is kept of an event that cannot be read whole.
const MAX_ID_BYTES: usize = 1_000;
/// How much more of an event that is too large is taken from the host, and dropped.
const MAX_SKIPPED_BYTES: u64 = 256 << 20;

/// What the host is told of a call, and why.
pub(crate) enum Outcome {
    Allow(String),
    Deny(String),
}

impl Outcome {
    fn allows(&self) -> bool {
        matches!(self, Self::Allow(_))
    }

    fn word(&self) -> &'static str {
        if self.allows() { "allow" } else { "deny" }
    }

    fn reason(&self) -> String {
        let (Self::Allow(reason) | Self::Deny(reason)) = self;
        format!("Sayso: {}", visible(reason))
    }
}

pub(crate) struct Hook {
    pub(crate) host: &'static dyn Host,
    pub(crate) ledger: Ledger,
    pub(crate) project: Option<std::path::PathBuf>,
    pub(crate) wait: Duration,
    pub(crate) keeps_prompts: bool,
}

/// A request that waits for a person.
struct Question {
    id: Uuid,
    place: String,
    _watcher: Option<Watcher>,
}

#[derive(Default)]
struct Waiting(Mutex<Vec<Question>>);

impl Waiting {
    fn list(&self) -> std::sync::MutexGuard<'_, Vec<Question>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Hook {
    /// Reads the host's event from standard input, and gives what to print. An error must block the call as a denial does.
    pub(crate) async fn answer(
        &self,
        client: anyhow::Result<Client>,
    ) -> anyhow::Result<Option<serde_json::Value>> {
        let (waiting, stopped) = (Waiting::default(), crate::system::signals::stop()?);
        let in_time = tokio::select! {
            in_time = tokio::time::timeout(self.wait, self.respond(&client, &waiting)) => in_time,
            () = stopped => {
                let ids: Vec<Uuid> = waiting.list().iter().map(|question| question.id).collect();
                let withdrawals = client.iter().flat_map(|client| ids.iter().map(|id| client.withdraw(*id)));
                let _ = tokio::time::timeout(WITHDRAWAL_TIMEOUT, futures_util::future::join_all(withdrawals)).await;
                bail!("it was interrupted");
            }
        };
        in_time.unwrap_or_else(|_| {
            let (limit, waiting) = (duration::format(self.wait), waiting.list());
            let Question { place, .. } =
                waiting.last().with_context(|| format!("no decision within {limit}"))?;
            Ok(self.host.answer(&Outcome::Deny(super::still_pending(self.wait, place)), self.keeps_prompts))
        })
    }

    async fn respond(
        &self,
        client: &anyhow::Result<Client>,
        waiting: &Waiting,
    ) -> anyhow::Result<Option<serde_json::Value>> {
        // Standard input and the file system can both hang, and the deadline must still fire.
        let (host, project) = (self.host, self.project.clone());
        let (mut fields, order) = tokio::task::spawn_blocking(move || read_event(host, io::stdin()))
            .await?
            .context("cannot read the tool call")?;
        // Only now is a missing key reported: a host that cannot finish writing may count the hook as crashed.
        let client = || client.as_ref().map_err(|error| anyhow::anyhow!("{error:#}"));
        let past = Past::of(host, &self.ledger, &mut fields);
        if let Some(occasion) = hosts::occasion_of(host, &fields) {
            let Some(past) = past else { return Ok(None) };
            let told = tokio::time::timeout(REPORT_TIMEOUT, past.tell(client(), occasion, fields)).await;
            if let Err(error) = told.unwrap_or_else(|_| Err(anyhow::anyhow!("the server is slow to answer")))
            {
                eprintln!("warning: Sayso could not report this: {}", visible(&format!("{error:#}")));
            }
            return Ok(None);
        }
        let name = hosts::text_at(&fields, "hook_event_name").unwrap_or(host.event()).to_owned();
        let read = async move {
            let read = move || {
                let call = ToolCall { host, event: host.read(fields)?, order };
                let requests = call.requests(project.as_deref())?;
                let awaited = Awaited::new(host, &call.event, requests.len());
                anyhow::Ok((requests, call.details(), call.purpose(), awaited))
            };
            tokio::task::spawn_blocking(read).await?.context("cannot read the tool call")
        };
        if name == CHECK_EVENT {
            return Ok(Some(client()?.agent_name().await?.into()));
        }
        if let Some((_, clearance)) = host.prompt().filter(|(event, _)| *event == name) {
            // After any failure, the host asks its user.
            let is_cleared =
                async { was_just_approved(client()?, &read.await?.0).await }.await.unwrap_or(false);
            return Ok((is_cleared && !self.keeps_prompts).then_some(clearance));
        }
        ensure!(
            name == host.event(),
            "`sayso hook {}` answers `{}` events, not `{name}`",
            host.name(),
            host.event()
        );
        let (requests, details, purpose, awaited) = read.await?;
        if let Some(past) = &past {
            past.catch_up(client()?).await.context("cannot bring the conversation's past up to date")?;
        }
        let on_pending = |permission: &Permission| {
            waiting.list().push(Question {
                id: permission.id,
                place: permission.whereabouts(),
                _watcher: host.kills_its_hooks().then(|| Watcher::start(permission.id)).flatten(),
            })
        };
        let gate = Gate {
            client: client()?,
            applies_arguments: false,
            details,
            purpose: purpose.as_deref(),
            on_pending: &on_pending,
        };
        let outcome = match gate.clear_all(&requests).await {
            Ok(grants) => {
                let reason =
                    grants.first().context("the tool call names nothing to ask about")?.outcome.clone();
                past.map(|past| past.expect(&awaited, grants)).transpose()?;
                Outcome::Allow(reason)
            }
            Err(Blocked::Refused(reason)) => Outcome::Deny(reason),
            Err(Blocked::Failed(error)) => return Err(error.into()),
        };
        Ok(host.answer(&outcome, self.keeps_prompts))
    }
}

/// The event's fields, under Claude Code's names.
fn read_event(host: &dyn Host, mut input: impl Read) -> anyhow::Result<(Object, KeyOrder)> {
    let mut bytes: Vec<u8> = Vec::new();
    input.by_ref().take(MAX_MESSAGE_BYTES as u64).read_to_end(&mut bytes)?;
    // A host that cannot finish writing may count the hook as crashed.
    io::copy(&mut input.take(MAX_SKIPPED_BYTES), &mut io::sink())?;
    match parse_whole(&bytes) {
        Ok((mut fields, order)) => {
            host.rename(&mut fields);
            Ok((fields, order))
        }
        // A prompt that cannot be read was still said.
        Err(error) => {
            let mut fields = short_texts(&bytes);
            host.rename(&mut fields);
            hosts::occasion_of(host, &fields).map(|_| (fields, KeyOrder::default())).ok_or(error)
        }
    }
}

fn parse_whole(bytes: &[u8]) -> anyhow::Result<(Object, KeyOrder)> {
    ensure!(bytes.len() <= MAX_CALL_BYTES, TooLarge::Bytes(MAX_CALL_BYTES));
    let text = std::str::from_utf8(bytes).context("it is not UTF-8")?.trim_start_matches('\u{FEFF}');
    let Value::Object(fields) = limits::parse(text, MAX_VALUES)?? else { bail!("expected a JSON object") };
    let key = if fields.contains_key("toolArgs") { "toolArgs" } else { "tool_input" };
    Ok((fields, KeyOrder::of(text).inside(key).clone()))
}

/// An event's names and ids, with null for each of its other fields.
fn short_texts(bytes: &[u8]) -> Object {
    let fields: BTreeMap<&str, &RawValue> = serde_json::from_slice(bytes).unwrap_or_default();
    let text = |written: &RawValue| {
        let short = Some(written.get()).filter(|text| text.len() <= MAX_ID_BYTES);
        short.and_then(|text| serde_json::from_str::<String>(text).ok()).map_or(Value::Null, Value::from)
    };
    fields.into_iter().map(|(key, written)| (key, text(written))).collect()
}

/// Whether people voted for this very call. Every call is asked about before it runs, so the newest like it is its own.
async fn was_just_approved(client: &Client, requests: &[Request]) -> anyhow::Result<bool> {
    let recent = client.recent().await?;
    let own = |request: &Request| {
        recent.iter().find(|permission| {
            Request::from_fields(&permission.request).is_ok_and(|asked| asked.includes(request))
        })
    };
    let Some(own) = requests.iter().map(own).collect::<Option<Vec<_>>>() else { return Ok(false) };
    let is_fresh = |permission: &Permission| permission.expires_at.is_some_and(|end| Timestamp::now() < end);
    Ok(own.iter().all(|permission| permission.status == Status::Used)
        && own.iter().any(|permission| !permission.votes.is_empty() && is_fresh(permission)))
}
