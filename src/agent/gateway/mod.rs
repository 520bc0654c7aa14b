//! A gateway in front of an MCP server: tool calls need permission, and the rest passes through.
//!
//! Either side may speak over standard streams or over HTTP. In between, a message is a line in a queue.
//! One loop owns all of a session's state, so a cancellation and an approval are never handled at the same time.

mod headers;
mod listen;
mod message;
mod relay;
mod remote;
mod streams;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub(crate) use listen::listen;
use relay::Relay;
pub(crate) use remote::Remote;
use rmcp::model::RequestId;
pub(crate) use streams::{Program, serve_stdio};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{Instant, interval_at, timeout};
use tokio_util::task::AbortOnDropHandle;
use uuid::Uuid;

use super::gate::{Blocked, Grant};
use super::limits::{MAX_MESSAGE_BYTES, TooLarge};
use crate::agent::client::Client;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(5);

/// How long the server has to finish once its input is closed.
const EXIT_GRACE: Duration = Duration::from_secs(5);

const LONG_MESSAGE: TooLarge = TooLarge::Bytes(MAX_MESSAGE_BYTES);

pub(crate) struct Rules {
    /// The server's name in policies.
    pub(crate) name: String,
    /// After this, a call that waits for a person is told to come again.
    pub(crate) wait: Option<Duration>,
    /// The conversation of every call, whatever the client says.
    pub(crate) conversation: Option<String>,
    pub(crate) upstream: Upstream,
}

pub(crate) enum Upstream {
    Program(Program),
    Remote(Arc<Remote>),
}

enum Event {
    FromClient(Input),
    /// A client's line over HTTP, and the conversation that its header names.
    Posted {
        line: String,
        conversation: Option<String>,
    },
    FromServer(Input),
    /// A remote server gave no answer, and may have acted all the same.
    Unanswered {
        id: RequestId,
        problem: String,
    },
    Pending {
        id: RequestId,
        serial: u64,
        permission: Uuid,
        place: String,
    },
    Decided {
        id: RequestId,
        serial: u64,
        decision: Result<Grant, Blocked>,
    },
    Stop,
}

/// What a peer's stream gave.
enum Input {
    Line(Vec<u8>),
    /// A line that is over the limit, and is dropped.
    LongLine,
    End,
}

/// One client's connection to the server. The queues have no bound, because either peer may write a great deal before it reads.
struct Session {
    events: UnboundedSender<Event>,
    for_client: UnboundedReceiver<Vec<u8>>,
    /// An error if the server failed.
    ending: tokio::task::JoinHandle<anyhow::Result<()>>,
}

enum Server {
    Program(Box<streams::Running>),
    Remote(AbortOnDropHandle<()>),
}

impl Session {
    fn start(rules: &Arc<Rules>, client: Client) -> anyhow::Result<Self> {
        let ((events, inbox), (to_client, for_client), (to_server, for_server)) =
            (unbounded_channel(), unbounded_channel(), unbounded_channel());
        let running = match &rules.upstream {
            Upstream::Program(program) => Server::Program(Box::new(program.start(for_server, &events)?)),
            Upstream::Remote(remote) => Server::Remote(AbortOnDropHandle::new(tokio::spawn(
                Arc::clone(remote).relay(for_server, events.clone()),
            ))),
        };
        let (mut relay, own_events) =
            (Relay::new(Arc::clone(rules), client, events.clone(), to_client, to_server), events.clone());
        let ending = tokio::spawn(async move {
            let server_ended = serve(&mut relay, inbox, &own_events).await;
            let _ = timeout(EXIT_GRACE, relay.shut_down()).await;
            let server_ended = server_ended?;
            match running {
                Server::Program(running) => running.finish(server_ended).await,
                // Dropping it closes the calls that are still open.
                Server::Remote(link) => {
                    timeout(Duration::from_secs(1), link).await.map_or(Ok(()), |ended| Ok(ended?))
                }
            }
        });
        Ok(Self { events, for_client, ending })
    }
}

/// Handles events until it is time to stop, and says whether the server ended of its own accord.
async fn serve(
    relay: &mut Relay,
    mut inbox: UnboundedReceiver<Event>,
    events: &UnboundedSender<Event>,
) -> anyhow::Result<bool> {
    let mut progress = interval_at(Instant::now() + PROGRESS_INTERVAL, PROGRESS_INTERVAL);
    loop {
        let event = tokio::select! {
            event = inbox.recv() => event.unwrap_or(Event::Stop),
            _ = progress.tick() => {
                relay.send_progress();
                continue;
            }
        };
        match event {
            Event::FromClient(Input::Line(line)) => relay.on_client_line(&line, None),
            Event::Posted { line, conversation } => relay.on_client_line(line.as_bytes(), conversation),
            Event::FromClient(Input::LongLine) => relay.on_long_client_line(),
            Event::FromClient(Input::End) => relay.on_client_left(),
            Event::FromServer(Input::Line(line)) => relay.on_server_line(line),
            // Nothing tells which request it answers, or whether it will ever end.
            Event::FromServer(Input::LongLine) => {
                let problem = format!("a message from the MCP server is {LONG_MESSAGE}");
                relay.fail_forwarded(&problem);
                anyhow::bail!(problem);
            }
            Event::FromServer(Input::End) => return Ok(true),
            Event::Unanswered { id, problem } => relay.fail(id, problem),
            Event::Pending { id, serial, permission, place } => {
                relay.on_pending(&id, serial, permission, place)
            }
            Event::Decided { id, serial, decision } => relay.on_decided(&id, serial, decision),
            Event::Stop => return Ok(false),
        }
        if relay.close_if_done() {
            stop_after(tokio::time::sleep(EXIT_GRACE), events);
        }
    }
}

fn stop_after(cause: impl Future + Send + 'static, events: &UnboundedSender<Event>) {
    let events = events.clone();
    tokio::spawn(async move {
        cause.await;
        let _ = events.send(Event::Stop);
    });
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
