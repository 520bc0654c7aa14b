//! The gateway's state: which calls are held, and what becomes of each message.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rmcp::model::{ErrorData, ProgressToken, RequestId};
use tokio::sync::mpsc::UnboundedSender;
use tokio::task::{AbortHandle, JoinSet};
use uuid::Uuid;

use super::message::{self, FromClient, FromServer, ToolCall};
use super::{Event, LONG_MESSAGE, Rules};
use crate::agent::call::{ARGUMENTS, Call};
use crate::agent::client::{Client, Permission};
use crate::agent::gate::{Blocked, Gate, Grant};
use crate::agent::report::Receipt;
use crate::model::text::visible;
use crate::model::{Object, Value};

/// How long a result is kept from the client while it is reported.
const REPORT_TIMEOUT: Duration = Duration::from_secs(3);

/// A tool call that Sayso has yet to decide.
struct Held {
    call: Box<ToolCall>,
    /// Tells this call's events from those of an earlier one with the same id.
    serial: u64,
    task: AbortHandle,
    /// The request that waits for a person, and where they can decide it.
    pending: Option<(Uuid, String)>,
    cancelled: bool,
    progress_sent: u32,
}

pub(super) struct Relay {
    rules: Arc<Rules>,
    client: Arc<Client>,
    events: UnboundedSender<Event>,
    to_client: UnboundedSender<Vec<u8>>,
    /// `None` once the server's input is closed.
    to_server: Option<UnboundedSender<Vec<u8>>>,
    client_left: bool,
    calls_seen: u64,
    held: HashMap<RequestId, Held>,
    /// The requests that the server has yet to answer, with a receipt where the answer is to be reported.
    forwarded: HashMap<RequestId, Option<Receipt>>,
    /// Progress must increase, so the server's counts on from what was sent while a person decided.
    progress_offsets: HashMap<RequestId, (ProgressToken, u32)>,
    /// The withdrawals and reports that are under way.
    errands: JoinSet<()>,
}

impl Relay {
    pub(super) fn new(
        rules: Arc<Rules>,
        client: Client,
        events: UnboundedSender<Event>,
        to_client: UnboundedSender<Vec<u8>>,
        to_server: UnboundedSender<Vec<u8>>,
    ) -> Self {
        Self {
            rules,
            client: Arc::new(client),
            events,
            to_client,
            to_server: Some(to_server),
            client_left: false,
            calls_seen: 0,
            held: HashMap::new(),
            forwarded: HashMap::new(),
            progress_offsets: HashMap::new(),
            errands: JoinSet::new(),
        }
    }

    pub(super) fn on_client_line(&mut self, line: &[u8], conversation: Option<String>) {
        let Ok(line) = std::str::from_utf8(line).map(str::trim_ascii) else {
            return self.answer(message::error(None, ErrorData::parse_error("the line is not UTF-8", None)));
        };
        if line.is_empty() {
            return;
        }
        match message::classify(line) {
            Ok(FromClient::ToolCall(mut call)) => {
                let named = [self.rules.conversation.clone(), conversation, call.conversation.take()];
                call.conversation = named.into_iter().flatten().find(|id| !id.is_empty());
                self.hold(call);
            }
            // A client that only ran out of patience may call again, and join the request.
            Ok(FromClient::Cancellation { id, is_a_time_out: true }) if self.held.contains_key(&id) => {
                self.held.remove(&id).inspect(|held| held.task.abort());
            }
            Ok(FromClient::Cancellation { id, .. }) if self.held.contains_key(&id) => self.cancel(&id),
            Ok(FromClient::Cancellation { id, .. }) => {
                self.forget(&id);
                self.forward(line.to_owned());
            }
            Ok(FromClient::Other(request)) => {
                request.into_iter().for_each(|id| self.await_answer(id, None));
                self.forward(line.to_owned());
            }
            Err(refusal) => self.answer(refusal),
        }
    }

    pub(super) fn on_long_client_line(&self) {
        self.answer(message::too_large(None, LONG_MESSAGE));
    }

    pub(super) fn on_server_line(&mut self, line: Vec<u8>) {
        if !self.forwarded.is_empty() {
            match FromServer::classify(&line) {
                FromServer::Response(id) => {
                    if let Some(receipt) = self.forget(&id) {
                        return self.report_and_answer(receipt, line);
                    }
                }
                FromServer::Progress(token, notification) => {
                    if let Some((_, steps)) =
                        self.progress_offsets.values().find(|(known, _)| *known == token)
                    {
                        return self.answer(message::advanced(notification, *steps));
                    }
                }
                FromServer::Other => {}
            }
        }
        self.answer(line);
    }

    /// Calls that wait for a person are withdrawn; those that a policy is deciding still finish.
    pub(super) fn on_client_left(&mut self) {
        self.client_left = true;
        let waiting = self.held.iter().filter(|(_, held)| held.pending.is_some());
        for id in waiting.map(|(id, _)| id.clone()).collect::<Vec<_>>() {
            self.cancel(&id);
        }
    }

    pub(super) fn on_pending(&mut self, id: &RequestId, serial: u64, permission: Uuid, place: String) {
        let Some(held) = self.held.get_mut(id).filter(|held| held.serial == serial) else { return };
        held.pending = Some((permission, place));
        if held.cancelled || self.client_left {
            self.cancel(id);
        } else if let Some(progress) = held.next_progress() {
            self.answer(progress);
        }
    }

    pub(super) fn on_decided(&mut self, id: &RequestId, serial: u64, decision: Result<Grant, Blocked>) {
        if self.held.get(id).is_none_or(|held| held.serial != serial) {
            return;
        }
        let Some(held) = self.held.remove(id).filter(|held| !held.cancelled) else { return };
        let reason = match decision.map(|mut grant| (grant.scope.remove(ARGUMENTS), grant.receipt)) {
            Ok((Some(Value::Object(ref arguments)), _)) if let Some(key) = arguments.twin_key() => {
                format!(
                    "the argument `{key}` is also given in another letter case, with a value that was not granted"
                )
            }
            Ok((Some(Value::Object(arguments)), receipt)) => {
                if let Some(token) = held.call.progress_token.clone().filter(|_| held.progress_sent > 0) {
                    self.progress_offsets.insert(id.clone(), (token, held.progress_sent));
                }
                self.await_answer(id.clone(), receipt);
                return self.forward(held.call.with_arguments(arguments));
            }
            Ok(_) => format!("the granted `{ARGUMENTS}` are not an object"),
            Err(blocked) => blocked.to_string(),
        };
        self.refuse(&held.call, &reason);
    }

    /// Holds off the client's time-outs while people decide.
    pub(super) fn send_progress(&mut self) {
        let notifications: Vec<String> = self.held.values_mut().filter_map(Held::next_progress).collect();
        notifications.into_iter().for_each(|notification| self.answer(notification));
        while self.errands.try_join_next().is_some() {}
    }

    /// Answers each request that the server has yet to answer with an error.
    pub(super) fn fail_forwarded(&mut self, problem: &str) {
        for id in std::mem::take(&mut self.forwarded).into_keys() {
            self.fail(id, problem.to_owned());
        }
    }

    /// Answers a request with an error of the gateway's own, which is no outcome to report.
    pub(super) fn fail(&mut self, id: RequestId, problem: String) {
        self.forget(&id);
        self.answer(message::error(Some(id), ErrorData::internal_error(problem, None)));
    }

    /// Closes the server's input if nothing more can come for it, and says whether it just did.
    pub(super) fn close_if_done(&mut self) -> bool {
        self.client_left && self.held.is_empty() && self.to_server.take().is_some()
    }

    /// Refuses every held call, and waits until their requests are withdrawn and the last results are passed on.
    pub(super) async fn shut_down(mut self) {
        self.to_server = None;
        for id in self.held.keys().cloned().collect::<Vec<_>>() {
            if let Some(held) = self.release(&id).filter(|held| !held.cancelled) {
                self.refuse(&held.call, "the gateway stopped before the call was decided");
            }
        }
        self.errands.join_all().await;
    }

    fn hold(&mut self, call: Box<ToolCall>) {
        if self.held.contains_key(&call.id) {
            let in_use = ErrorData::invalid_request("a call with this id is still waiting", None);
            return self.answer(message::error(Some(call.id), in_use));
        }
        let asked = Call::mcp(&self.rules.name, &call.name, Value::Object(call.arguments.clone()));
        let context: Object = call.conversation.iter().map(|id| ("session", id.as_str().into())).collect();
        let request = match asked.to_request(&context, &call.order()) {
            Ok(request) => request,
            Err(invalid) => return self.refuse(&call, &invalid.to_string()),
        };
        self.calls_seen += 1;
        let (id, serial) = (call.id.clone(), self.calls_seen);
        let (client, events) = (Arc::clone(&self.client), self.events.clone());
        let wait = self.rules.wait;
        let task = tokio::spawn(async move {
            let waiting_at: OnceLock<String> = OnceLock::new();
            let on_pending = |pending: &Permission| {
                let (permission, place) = (pending.id, pending.whereabouts());
                waiting_at.get_or_init(|| place.clone());
                let _ = events.send(Event::Pending { id: id.clone(), serial, permission, place });
            };
            let gate = Gate {
                client: &client,
                applies_arguments: true,
                details: Object::new(),
                purpose: None,
                on_pending: &on_pending,
            };
            let wait = wait.unwrap_or(Duration::MAX);
            let decision = tokio::time::timeout(wait, gate.clear(&request)).await.unwrap_or_else(|_| {
                let place = waiting_at.get().map_or("the server is slow to answer", String::as_str);
                Err(Blocked::Refused(crate::agent::still_pending(wait, place)))
            });
            let _ = events.send(Event::Decided { id, serial, decision });
        });
        let task = task.abort_handle();
        let held = Held { call, serial, task, pending: None, cancelled: false, progress_sent: 0 };
        self.held.insert(held.call.id.clone(), held);
    }

    /// A call whose request has no id yet is only marked, and withdrawn once it has.
    fn cancel(&mut self, id: &RequestId) {
        match self.held.get_mut(id) {
            Some(held) if held.pending.is_none() => held.cancelled = true,
            _ => drop(self.release(id)),
        }
    }

    /// Stops holding a call, and withdraws its request unless an identical call shares it.
    fn release(&mut self, id: &RequestId) -> Option<Held> {
        let held = self.held.remove(id)?;
        held.task.abort();
        let is_twin = |other: &Held| {
            other.call.name == held.call.name
                && other.call.arguments == held.call.arguments
                && other.call.conversation == held.call.conversation
        };
        if let Some((permission, _)) = held.pending
            && !self.held.values().any(is_twin)
        {
            let client = Arc::clone(&self.client);
            self.errands.spawn(async move { client.withdraw(permission).await });
        }
        Some(held)
    }

    /// Where two requests share an id, nothing tells which of them an answer is for.
    fn await_answer(&mut self, id: RequestId, receipt: Option<Receipt>) {
        self.forwarded.entry(id).and_modify(|shared| *shared = None).or_insert(receipt);
    }

    /// Stops expecting the server's answer to a request.
    fn forget(&mut self, id: &RequestId) -> Option<Receipt> {
        self.progress_offsets.remove(id);
        self.forwarded.remove(id)?
    }

    /// The report goes first, so that the client's next call is judged with it.
    fn report_and_answer(&mut self, receipt: Receipt, line: Vec<u8>) {
        let (client, to_client) = (Arc::clone(&self.client), self.to_client.clone());
        self.errands.spawn(async move {
            if let Some(report) = message::report_of(&line) {
                let _ = tokio::time::timeout(REPORT_TIMEOUT, receipt.send(&client, &report)).await;
            }
            let _ = to_client.send(line);
        });
    }

    fn refuse(&self, call: &ToolCall, reason: &str) {
        self.answer(call.refusal(format!("Sayso blocked this call: {}", visible(reason))));
    }

    // A send fails only when that side has gone, which its reader reports.
    fn answer(&self, line: impl Into<Vec<u8>>) {
        let _ = self.to_client.send(line.into());
    }

    fn forward(&self, line: String) {
        if let Some(server) = &self.to_server {
            let _ = server.send(message::on_one_line(line).into());
        }
    }
}

impl Held {
    fn next_progress(&mut self) -> Option<String> {
        let (token, (_, place)) = self.call.progress_token.clone().zip(self.pending.as_ref())?;
        let text = format!("Waiting for a person to approve: {place}");
        let notification = message::progress(token, self.progress_sent, text);
        self.progress_sent += 1;
        Some(notification)
    }
}
