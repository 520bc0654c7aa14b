//! A server that speaks Streamable HTTP. Each message is a POST, answered with JSON or with events.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::StreamExt as _;
use reqwest::header::{ACCEPT, CONTENT_TYPE, HeaderMap};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use rmcp::model::{ErrorData, RequestId};
use sse_stream::SseStream;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};
use tokio::task::{AbortHandle, JoinSet};
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use super::headers::{Mirrored, SESSION, VERSION};
use super::message::{self, Envelope, at};
use super::{Event, lock};
use crate::model::{Object, Value};
use crate::outbound;

const RECONNECTION_PAUSE: Duration = Duration::from_secs(1);

pub(crate) struct Remote {
    http: reqwest::Client,
    url: Url,
    mirrored: Mutex<Mirrored>,
}

/// One session with the server.
struct Link {
    remote: Arc<Remote>,
    events: UnboundedSender<Event>,
    /// The session's id and revision, as headers, once `initialize` is answered.
    agreed: Mutex<HeaderMap>,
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
        let link = Arc::new(Link { remote: self, events, agreed: Mutex::default() });
        let (mut calls, mut open): (JoinSet<()>, HashMap<RequestId, AbortHandle>) = Default::default();
        let mut listener = None;
        while let Some(line) = queue.recv().await {
            let Envelope { id, method } = serde_json::from_slice(&line).unwrap_or_default();
            let message: Object = serde_json::from_slice(&line).unwrap_or_default();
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
        let _ = link.events.send(Event::FromServer(None));
    }
}

impl Link {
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
                if self.pass_on(response, Some(&id)).await {
                    return;
                }
                match status {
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
        let error = ErrorData::internal_error(format!("no answer from the MCP server: {problem}"), None);
        let _ = self.events.send(Event::FromServer(Some(message::error(Some(id), error).into())));
    }

    /// The stream for what the server says of its own accord, if it has one.
    async fn listen(self: Arc<Self>) {
        loop {
            match self.request(Method::GET).send().await {
                Ok(response) if response.status().is_success() => drop(self.pass_on(response, None).await),
                Ok(response) if !response.status().is_server_error() => return,
                _ => {}
            }
            tokio::time::sleep(RECONNECTION_PAUSE).await;
        }
    }

    /// Says whether the answer to `awaited` was among the messages.
    async fn pass_on(&self, response: Response, awaited: Option<&RequestId>) -> bool {
        if !response
            .headers()
            .get(CONTENT_TYPE)
            .is_some_and(|kind| kind.as_bytes().starts_with(b"text/event-stream"))
        {
            return response.text().await.is_ok_and(|text| self.deliver(&text, awaited));
        }
        let mut events = SseStream::new(reqwest::Body::from(response));
        while let Some(Ok(event)) = events.next().await {
            if event.data.is_some_and(|text| self.deliver(&text, awaited)) {
                return true;
            }
        }
        false
    }

    fn deliver(&self, text: &str, awaited: Option<&RequestId>) -> bool {
        let Ok(Envelope { id, method }) = serde_json::from_str(text) else { return false };
        let is_awaited = method.is_none() && id.is_some() && id.as_ref() == awaited;
        // Anything else is an error page, or an error that names no request.
        if !is_awaited && method.is_none() {
            return false;
        }
        if (text.contains("\"inputSchema\"") || text.contains("\"protocolVersion\""))
            && let Ok(answer) = serde_json::from_str::<Object>(text)
        {
            lock(&self.remote.mirrored).learn(&answer);
            let version = at(&answer, &["result", "protocolVersion"])
                .and_then(Value::as_text)
                .filter(|_| at(&answer, &["result", "serverInfo"]).is_some());
            lock(&self.agreed).extend(version.and_then(|version| {
                Some((VERSION.parse::<reqwest::header::HeaderName>().ok()?, version.parse().ok()?))
            }));
        }
        let _ =
            self.events.send(Event::FromServer(Some(message::on_one_line(&text.replace('\n', " ")).into())));
        is_awaited
    }
}
