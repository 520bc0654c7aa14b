//! Serves Streamable HTTP to clients, each of which presents its own agent's key.

use std::collections::HashMap;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::Context as _;
use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::header::{AUTHORIZATION, ORIGIN, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse as _, Response};
use futures_util::StreamExt as _;
use rmcp::model::{ErrorCode, ErrorData, ProgressToken, RequestId};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use url::Url;

use super::headers::{HeaderArguments, SESSION};
use super::message::{self, Envelope, FromClient, FromServer, at};
use super::{Event, Input, Rules, Session, lock};
use crate::agent::client::{Client, ClientError};
use crate::agent::limits::{MAX_CALL_BYTES, MAX_MESSAGE_BYTES, TooLarge};
use crate::system::outbound;
use crate::system::random;

/// Each may be a process.
const MAX_SESSIONS_PER_AGENT: usize = 64;
const IDLE_LIFETIME: Duration = Duration::from_hours(1);
/// Names the conversation of a call. The transport's own session may span many, or part of one.
const CONVERSATION: &str = "sayso-session";
const HEADER_MISMATCH: ErrorCode = ErrorCode(-32020);

struct Gateway {
    rules: Arc<Rules>,
    /// Its own key is never used.
    sayso: Client,
    sessions: Mutex<HashMap<String, Arc<Shared>>>,
}

/// A session, and the open responses that its messages can go to.
struct Shared {
    agent: String,
    key: String,
    /// Revisions without sessions borrow one of these for each request, so that their ids cannot clash.
    is_borrowed: bool,
    events: UnboundedSender<Event>,
    streams: Mutex<Streams>,
}

struct Streams {
    open: Vec<Stream>,
    last_used: Instant,
}

struct Stream {
    /// `None` for the stream that a client opens to listen.
    id: Option<RequestId>,
    token: Option<ProgressToken>,
    lines: UnboundedSender<Vec<u8>>,
}

struct Refusal(StatusCode, String);

/// Runs until SIGTERM or Ctrl-C.
pub(crate) async fn listen(address: SocketAddr, rules: Rules, sayso: Client) -> anyhow::Result<()> {
    let stopped = crate::system::signals::stop()?;
    let listener = tokio::net::TcpListener::bind(address)
        .await
        .with_context(|| format!("cannot listen on {address}"))?;
    eprintln!("serving `{}` at http://{}/mcp", rules.name, listener.local_addr()?);
    let gateway = Arc::new(Gateway { rules: Arc::new(rules), sayso, sessions: Mutex::default() });
    let router = Router::new().fallback(handle).with_state(Arc::clone(&gateway));
    tokio::select! {
        outcome = axum::serve(listener, router).into_future() => outcome?,
        () = stopped => {}
    }
    // Each session withdraws the requests that it still holds.
    let sessions: Vec<Arc<Shared>> = lock(&gateway.sessions).drain().map(|(_, session)| session).collect();
    sessions.iter().for_each(|session| drop(session.events.send(Event::Stop)));
    tokio::time::sleep(Duration::from_millis(if sessions.is_empty() { 0 } else { 500 })).await;
    Ok(())
}

async fn handle(
    State(gateway): State<Arc<Gateway>>,
    method: Method,
    headers: HeaderMap,
    body: Body,
) -> Response {
    gateway.respond(&method, &headers, body).await.unwrap_or_else(|Refusal(status, body)| {
        let challenge = (status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        (status, challenge, [("content-type", "application/json")], body).into_response()
    })
}

fn refusal(status: StatusCode, problem: impl ToString) -> Refusal {
    Refusal(status, message::error(None, ErrorData::invalid_request(problem.to_string(), None)))
}

async fn read_body(body: Body) -> Result<String, Refusal> {
    let (mut chunks, mut bytes, mut length) = (body.into_data_stream(), Vec::new(), 0);
    // It reads on past the limit, since a client that cannot finish sending may never see the answer.
    while length <= MAX_MESSAGE_BYTES
        && let Some(chunk) = chunks.next().await
    {
        let chunk = chunk.map_err(|error| refusal(StatusCode::BAD_REQUEST, error))?;
        length += chunk.len();
        if length <= MAX_CALL_BYTES {
            bytes.extend_from_slice(&chunk);
        }
    }
    if length > MAX_CALL_BYTES {
        let error = message::too_large(None, TooLarge::Bytes(MAX_CALL_BYTES));
        return Err(Refusal(StatusCode::PAYLOAD_TOO_LARGE, error));
    }
    String::from_utf8(bytes).map_err(|_| refusal(StatusCode::BAD_REQUEST, "the body is not UTF-8"))
}

impl Gateway {
    async fn respond(&self, method: &Method, headers: &HeaderMap, body: Body) -> Result<Response, Refusal> {
        let header = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let is_local = |origin: &str| {
            Url::parse(origin).is_ok_and(|url| url.host_str().is_some_and(outbound::is_loopback))
        };
        if !header(ORIGIN.as_str()).is_none_or(is_local) {
            return Err(refusal(StatusCode::FORBIDDEN, "a page of another site may not call this gateway"));
        }
        let bearer = header(AUTHORIZATION.as_str())
            .and_then(|value| value.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let key = bearer
            .ok_or_else(|| {
                refusal(StatusCode::UNAUTHORIZED, "send an agent's key as `Authorization: Bearer KEY`")
            })?
            .1
            .trim();
        // Even what needs no permission goes out under the gateway's credential, so every message needs a live key.
        let (agent, client) = self.identify(key).await?;
        let named = header(SESSION).map(|id| {
            let session = lock(&self.sessions)
                .get(id)
                .filter(|session| session.key == key && !session.events.is_closed())
                .cloned();
            session.ok_or_else(|| refusal(StatusCode::NOT_FOUND, "there is no such session"))
        });
        match (method, named.transpose()?) {
            (&Method::POST, named) => self.post(named, (agent, key, client), headers, read_body(body).await?),
            (&Method::GET, Some(session)) => Ok(session.open(None, None).into_response()),
            (&Method::DELETE, Some(session)) => {
                let _ = session.events.send(Event::FromClient(Input::End));
                lock(&self.sessions).retain(|_, other| !Arc::ptr_eq(other, &session));
                Ok(StatusCode::OK.into_response())
            }
            _ => Err(refusal(StatusCode::METHOD_NOT_ALLOWED, "send each message as a POST")),
        }
    }

    async fn identify(&self, key: &str) -> Result<(String, Client), Refusal> {
        let identify = async {
            let client = self.sayso.with_key(&key.into())?;
            Ok((client.agent_name().await?, client))
        };
        identify.await.map_err(|error: ClientError| match &error {
            ClientError::Refused { status: status @ (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN | StatusCode::TOO_MANY_REQUESTS), .. } => refusal(*status, &error),
            ClientError::Setup(_) => refusal(StatusCode::FORBIDDEN, error),
            _ => refusal(StatusCode::SERVICE_UNAVAILABLE, error),
        })
    }

    fn post(
        &self,
        named: Option<Arc<Shared>>,
        (agent, key, client): (String, &str, Client),
        headers: &HeaderMap,
        body: String,
    ) -> Result<Response, Refusal> {
        let line = body.replace('\n', " ");
        let kind = message::classify(&body).map_err(|error| Refusal(StatusCode::BAD_REQUEST, error))?;
        let message = message::fields_of(body.as_bytes());
        let Envelope { id, method } = Envelope::of(line.as_bytes());
        let repeated = HeaderArguments::default().headers(&message);
        if let Some((name, _)) =
            repeated.iter().find(|(name, value)| headers.get(name).is_some_and(|sent| sent != value.as_str()))
        {
            let error = ErrorData::new(
                HEADER_MISMATCH,
                format!("the header `{name}` does not agree with the body"),
                None,
            );
            return Err(Refusal(StatusCode::BAD_REQUEST, message::error(id, error)));
        }
        let conversation = headers.get(CONVERSATION).map(|id| String::from_utf8(id.as_bytes().to_vec()));
        let conversation = conversation
            .transpose()
            .map_err(|_| refusal(StatusCode::BAD_REQUEST, "the header `Sayso-Session` is not UTF-8"))?;
        let opens = method.as_deref() == Some("initialize") && named.is_none();
        let (name, session) = match named {
            Some(session) => (None, session),
            None => self
                .session_for(agent, key, client, !opens)
                .map(|(name, session)| (opens.then_some(name), session))?,
        };
        let token = at(&message, &["params", "_meta", "progressToken"]);
        let response = match (id, method) {
            (Some(id), Some(_))
                if lock(&session.streams)
                    .open
                    .iter()
                    .any(|stream| stream.id.as_ref() == Some(&id) && !stream.lines.is_closed()) =>
            {
                return Err(refusal(StatusCode::BAD_REQUEST, "a request with this id is still open"));
            }
            (Some(id), Some(_)) => {
                (name.map(|name| [(SESSION, name)]), session.open(Some(id), message::typed(token)))
                    .into_response()
            }
            _ => StatusCode::ACCEPTED.into_response(),
        };
        if let FromClient::Cancellation { id, .. } = kind {
            lock(&session.streams).open.retain(|stream| stream.id.as_ref() != Some(&id));
        }
        let _ = session.events.send(Event::Posted { line, conversation });
        Ok(response)
    }

    fn session_for(
        &self,
        agent: String,
        key: &str,
        client: Client,
        is_borrowed: bool,
    ) -> Result<(String, Arc<Shared>), Refusal> {
        let mut sessions = lock(&self.sessions);
        sessions.retain(|_, session| {
            let is_spent = session.idle_since().is_some_and(|time| time.elapsed() > IDLE_LIFETIME);
            !session.events.is_closed()
                && (!is_spent || session.events.send(Event::FromClient(Input::End)).is_err())
        });
        let own = || sessions.iter().filter(|(_, session)| session.agent == agent);
        let is_free = |session: &Shared| {
            is_borrowed && session.is_borrowed && session.key == key && session.idle_since().is_some()
        };
        if let Some((name, session)) = own().find(|(_, session)| is_free(session)) {
            return Ok((name.clone(), Arc::clone(session)));
        }
        if own().count() >= MAX_SESSIONS_PER_AGENT {
            // Many clients never end their sessions.
            let idle = own().filter_map(|(name, session)| Some((session.idle_since()?, name.clone()))).min();
            let (_, name) = idle.ok_or_else(|| {
                refusal(StatusCode::TOO_MANY_REQUESTS, "this agent has too many calls open")
            })?;
            sessions
                .remove(&name)
                .inspect(|session| drop(session.events.send(Event::FromClient(Input::End))));
        }
        let started = Session::start(&self.rules, client)
            .map_err(|error| refusal(StatusCode::BAD_GATEWAY, format!("{error:#}")))?;
        let streams = Mutex::new(Streams { open: Vec::new(), last_used: Instant::now() });
        let (name, session) = (
            random::text(),
            Arc::new(Shared { agent, key: key.to_owned(), is_borrowed, events: started.events, streams }),
        );
        tokio::spawn(Arc::clone(&session).distribute(started.for_client));
        sessions.insert(name.clone(), Arc::clone(&session));
        Ok((name, session))
    }
}

impl Shared {
    fn idle_since(&self) -> Option<Instant> {
        let streams = lock(&self.streams);
        streams
            .open
            .iter()
            .all(|stream| stream.lines.is_closed() && !self.is_borrowed)
            .then_some(streams.last_used)
    }

    fn open(self: &Arc<Self>, id: Option<RequestId>, token: Option<ProgressToken>) -> Response {
        let (lines, queue) = unbounded_channel::<Vec<u8>>();
        let mut streams = lock(&self.streams);
        streams.open.retain(|stream| !stream.lines.is_closed());
        streams.open.push(Stream { id, token, lines });
        streams.last_used = Instant::now();
        let events = futures_util::stream::unfold(
            Receiving { queue, session: Arc::clone(self) },
            async |mut receiving| {
                let line = receiving.queue.recv().await?;
                Some((
                    Ok::<_, Infallible>(
                        sse::Event::default()
                            .event("message")
                            .data(String::from_utf8_lossy(&line).trim_end()),
                    ),
                    receiving,
                ))
            },
        );
        Sse::new(events).keep_alive(KeepAlive::new()).into_response()
    }

    /// Sends each message down the response that it belongs to. An answer ends its response.
    async fn distribute(self: Arc<Self>, mut lines: UnboundedReceiver<Vec<u8>>) {
        while let Some(line) = lines.recv().await {
            let (kind, open) = (FromServer::classify(&line), &mut lock(&self.streams).open);
            let mut live = open.iter().enumerate().filter(|(_, stream)| !stream.lines.is_closed());
            let position = match &kind {
                FromServer::Response(id) => live.find(|(_, stream)| stream.id.as_ref() == Some(id)),
                FromServer::Progress(token, _) => {
                    live.find(|(_, stream)| stream.token.as_ref() == Some(token))
                }
                FromServer::Other => live.min_by_key(|(_, stream)| stream.id.is_some()),
            };
            if let Some((position, stream)) = position {
                let _ = stream.lines.send(line);
                if matches!(kind, FromServer::Response(_)) {
                    open.remove(position);
                }
            }
        }
        lock(&self.streams).open.clear();
    }
}

/// An open response. Without sessions, a client cancels a call by closing its response.
struct Receiving {
    queue: UnboundedReceiver<Vec<u8>>,
    session: Arc<Shared>,
}

impl Drop for Receiving {
    fn drop(&mut self) {
        if self.session.is_borrowed && !self.queue.is_closed() {
            let _ = self.session.events.send(Event::Stop);
        }
    }
}
