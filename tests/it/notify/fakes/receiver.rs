//! A webhook receiver that checks signatures with the Standard Webhooks project's own verifier.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::http::{HeaderMap, StatusCode, Uri};
use serde_json::Value;
use tokio_util::task::AbortOnDropHandle;

use super::{found, serve};
use crate::support::Proxy;

pub const WEBHOOK_SECRET: &str = "whsec_bm90IGEgcmVhbCB3ZWJob29rIHNlY3JldCE=";
/// Many receivers have a credential in their path.
pub const URL_SECRET: &str = "hidden-in-the-path";

#[derive(Clone)]
pub struct Call {
    pub id: String,
    pub path: String,
    pub body: String,
    pub event: Value,
    pub status: u16,
}

#[derive(Default)]
struct Log {
    calls: Vec<Call>,
    next_statuses: VecDeque<u16>,
}

pub struct Receiver {
    pub link: Proxy,
    log: Arc<Mutex<Log>>,
    _server: AbortOnDropHandle<()>,
}

impl Receiver {
    pub async fn start() -> Self {
        let log = Arc::new(Mutex::new(Log::default()));
        let shared = log.clone();
        let receive = async move |uri: Uri, headers: HeaderMap, body: String| {
            let is_genuine = standardwebhooks::Webhook::new(WEBHOOK_SECRET)
                .unwrap()
                .verify(body.as_bytes(), &headers)
                .is_ok();
            let mut log = shared.lock().unwrap();
            let status = if is_genuine { log.next_statuses.pop_front().unwrap_or(200) } else { 401 };
            let id = headers["webhook-id"].to_str().unwrap().to_owned();
            let event = serde_json::from_str(&body).unwrap();
            log.calls.push(Call { id, path: uri.path().to_owned(), body: body.clone(), event, status });
            (StatusCode::from_u16(status).unwrap(), [("location", "/elsewhere")], body)
        };
        let (port, server) = serve(Router::new().fallback(receive)).await;
        Self { link: Proxy::to(port).await, log, _server: server }
    }

    /// One item of `webhooks`. `more` holds further keys, in YAML's flow style.
    pub fn entry(&self, more: &str) -> String {
        format!(
            "{{url: 'http://127.0.0.1:{}/{URL_SECRET}', secret: '{WEBHOOK_SECRET}', {more}}}",
            self.link.port
        )
    }

    pub fn answer_next(&self, statuses: &[u16]) {
        self.log.lock().unwrap().next_statuses.extend(statuses);
    }

    pub fn calls(&self) -> Vec<Call> {
        self.log.lock().unwrap().calls.clone()
    }

    pub fn types(&self) -> Vec<String> {
        self.calls().iter().map(|call| call.event["type"].as_str().unwrap().to_owned()).collect()
    }

    /// Waits until an event has been accepted, and returns its `data`.
    pub async fn event(&self, id: &str, status: &str) -> Value {
        let is_wanted = |call: &Call| {
            call.status == 200
                && call.event["type"] == format!("permission.{status}")
                && call.event["data"]["id"] == id
        };
        found(&format!("the `{status}` event arrives"), || self.calls().into_iter().find(is_wanted))
            .await
            .event["data"]
            .clone()
    }
}
