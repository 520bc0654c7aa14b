//! A server that speaks Streamable HTTP. Each message is a POST, answered with JSON or with events.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::StreamExt as _;
use http_body_util::BodyDataStream;
use reqwest::header::{ACCEPT, CONTENT_TYPE, HeaderMap};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use rmcp::model::RequestId;
use sse_stream::SseByteStream;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};
use tokio::task::{AbortHandle, JoinSet};
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use super::headers::{HeaderArguments, SESSION, VERSION};
use super::message::{self, Envelope, at};
use super::{Event, Input, LONG_MESSAGE, lock};
use crate::agent::limits::{self, MAX_MESSAGE_BYTES, TooLarge};
use crate::model::{Object, Value};
use crate::system::outbound;

const RECONNECTION_PAUSE: Duration = Duration::from_secs(1);
/// The values in an answer that the gateway must read, which may list thousands of tools.
const MAX_LISTED_VALUES: usize = 500_000;

pub(crate) struct Remote {
    http: reqwest::Client,
    url: Url,
    mirrored: Mutex<HeaderArguments>,
}

/// One session with the server.
struct UpstreamSession {
    remote: Arc<Remote>,
    events: UnboundedSender<Event>,
    /// The session's id and revision, as headers, once `initialize` is answered.
    agreed: Mutex<HeaderMap>,
}

/// A request whose answer is awaited.
struct Awaited<'r> {
    id: &'r RequestId,
    method: &'r str,
}

impl Remote {
    /// `credentials` go with every request, and nothing of the client's does.
    pub(crate) fn new(url: Url, credentials: HeaderMap) -> anyhow::Result<Self> {
        Ok(Self {
            http: outbound::client_for(&url).default_headers(credentials).build()?,
            url,
            mirrored: Mutex::default(),
        })
    }

    /// Sends what is queued until the queue closes, and then ends the session.
    pub(super) async fn relay(
        self: Arc<Self>,
        mut queue: UnboundedReceiver<Vec<u8>>,
        events: UnboundedSender<Event>,
    ) {
        let link = Arc::new(UpstreamSession { remote: self, events, agreed: Mutex::default() });
        let (mut calls, mut open): (JoinSet<()>, HashMap<RequestId, AbortHandle>) = Default::default();
        let mut listener = None;
        while let Some(line) = queue.recv().await {
            let Envelope { id, method } = Envelope::of(&line);
            let message = message::fields_of(&line);
            while calls.try_join_next().is_some() {}
            open.retain(|_, call| !call.is_finished());
            match (id, method.as_deref()) {
                // What follows needs the session that this opens.
                (Some(id), Some("initialize")) => link.call(id, line, message).await,
                (Some(id), Some(_)) => {
                    let (link, own_id) = (Arc::clone(&link), id.clone());
                    open.insert(id, calls.spawn(async move { link.call(own_id, line, message).await }));
                }
                (_, method) => {
                    let cancelled = message::typed(at(&message, &["params", "requestId"]))
                        .filter(|_| method == Some("notifications/cancelled"));
                    // Without sessions, closing a call's stream is what cancels it.
                    let is_closed = cancelled
                        .and_then(|id: RequestId| open.remove(&id))
                        .inspect(AbortHandle::abort)
                        .is_some();
                    if !is_closed || !lock(&link.agreed).is_empty() {
                        let _ = link.post(line, &message).await;
                    }
                    if method == Some("notifications/initialized") {
                        listener = Some(AbortOnDropHandle::new(tokio::spawn(Arc::clone(&link).listen())));
                    }
                }
            }
        }
        while calls.join_next().await.is_some() {}
        drop(listener);
        if lock(&link.agreed).contains_key(SESSION) {
            let _ = link.request(Method::DELETE).timeout(RECONNECTION_PAUSE).send().await;
        }
        let _ = link.events.send(Event::FromServer(Input::End));
    }
}

impl UpstreamSession {
    fn request(&self, method: Method) -> RequestBuilder {
        let request = self.remote.http.request(method, self.remote.url.clone());
        request.header(ACCEPT, "application/json, text/event-stream").headers(lock(&self.agreed).clone())
    }

    async fn post(&self, line: Vec<u8>, message: &Object) -> reqwest::Result<Response> {
        let repeated = lock(&self.remote.mirrored).headers(message);
        let repeated =
            repeated.into_iter().filter_map(|(name, value)| Some((name.parse().ok()?, value.parse().ok()?)));
        self.request(Method::POST)
            .header(CONTENT_TYPE, "application/json")
            .headers(repeated.collect())
            .body(line)
            .send()
            .await
    }

    /// Whatever happens, the client gets an answer with this id.
    async fn call(&self, id: RequestId, line: Vec<u8>, message: Object) {
        let problem = match self.post(line, &message).await {
            Ok(response) => {
                let status = response.status();
                if let Some(session) = response.headers().get(SESSION).filter(|_| status.is_success()) {
                    lock(&self.agreed).insert(SESSION, session.clone());
                }
                let method = message.get("method").and_then(Value::as_text).unwrap_or_default();
                let passed = self.pass_on(response, Some(&Awaited { id: &id, method })).await;
                match status {
                    _ if matches!(passed, Ok(true)) => return,
                    _ if let Err(limit) = passed => format!("its message is {limit}"),
                    StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                        format!("it refused the gateway's credential with {status}")
                    }
                    StatusCode::NOT_FOUND if lock(&self.agreed).contains_key(SESSION) => {
                        "it has ended the session; connect again".to_owned()
                    }
                    _ if status.is_success() => "its answer broke off".to_owned(),
                    _ => format!("it answered {status}"),
                }
            }
            Err(error) => outbound::root_cause(&error),
        };
        let problem = format!("no answer from the MCP server: {problem}");
        let _ = self.events.send(Event::Unanswered { id, problem });
    }

    /// The stream for what the server says of its own accord, if it has one.
    async fn listen(self: Arc<Self>) {
        loop {
            match self.request(Method::GET).send().await {
                Ok(response) if response.status().is_success() => {
                    if let Err(limit) = self.pass_on(response, None).await {
                        eprintln!("warning: a message from the MCP server is {limit}");
                    }
                }
                Ok(response) if !response.status().is_server_error() => return,
                _ => {}
            }
            tokio::time::sleep(RECONNECTION_PAUSE).await;
        }
    }

    /// Says whether the answer to `awaited` was among the messages.
    async fn pass_on(&self, mut response: Response, awaited: Option<&Awaited<'_>>) -> Result<bool, TooLarge> {
        if !response
            .headers()
            .get(CONTENT_TYPE)
            .is_some_and(|kind| kind.as_bytes().starts_with(b"text/event-stream"))
        {
            let mut body: Vec<u8> = Vec::new();
            while let Ok(Some(chunk)) = response.chunk().await {
                if body.len() + chunk.len() > MAX_MESSAGE_BYTES {
                    return Err(LONG_MESSAGE);
                }
                // Pages that are never written cost nothing, but each doubling would leave a copy behind.
                if body.len() > 1 << 20 {
                    body.reserve_exact(MAX_MESSAGE_BYTES - body.len());
                }
                body.extend_from_slice(&chunk);
            }
            let lossy =
                |error: std::string::FromUtf8Error| String::from_utf8_lossy(error.as_bytes()).into_owned();
            return self.deliver(String::from_utf8(body).unwrap_or_else(lossy), awaited);
        }
        // The parser has no limit of its own, so its input ends once that much has come since the last event.
        let unparsed = AtomicUsize::new(0);
        let is_over = || unparsed.load(Ordering::Relaxed) > MAX_MESSAGE_BYTES;
        let chunks = BodyDataStream::new(reqwest::Body::from(response)).take_while(|chunk| {
            unparsed.fetch_add(chunk.as_ref().map_or(0, |chunk| chunk.len()), Ordering::Relaxed);
            std::future::ready(!is_over())
        });
        let mut events = pin!(SseByteStream::new(chunks));
        while let Some(Ok(event)) = events.next().await {
            unparsed.store(0, Ordering::Relaxed);
            if let Some(text) = event.data
                && self.deliver(text, awaited)?
            {
                return Ok(true);
            }
        }
        if is_over() { Err(LONG_MESSAGE) } else { Ok(false) }
    }

    /// Passes a message on, and says whether it was the answer to `awaited`.
    fn deliver(&self, text: String, awaited: Option<&Awaited<'_>>) -> Result<bool, TooLarge> {
        let Envelope { id, method } = Envelope::of(text.as_bytes());
        let answered = awaited.filter(|awaited| method.is_none() && id.as_ref() == Some(awaited.id));
        // Anything else is an error page, or an error that names no request.
        if answered.is_none() && method.is_none() {
            return Ok(false);
        }
        if answered.is_some_and(|awaited| matches!(awaited.method, "initialize" | "tools/list"))
            && let Ok(Value::Object(answer)) = limits::parse(&text, MAX_LISTED_VALUES)?
        {
            lock(&self.remote.mirrored).learn(&answer);
            let version = at(&answer, &["result", "protocolVersion"])
                .and_then(Value::as_text)
                .filter(|_| at(&answer, &["result", "serverInfo"]).is_some());
            lock(&self.agreed).extend(version.and_then(|version| {
                Some((VERSION.parse::<reqwest::header::HeaderName>().ok()?, version.parse().ok()?))
            }));
        }
        let _ = self.events.send(Event::FromServer(Input::Line(message::on_one_line(text).into())));
        Ok(answered.is_some())
    }
}
