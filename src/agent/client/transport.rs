//! One exchange with the server.

use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use reqwest::{Method, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep};
use url::Url;

use super::error::{ClientError, is_busy};
use super::{Document, LONG_POLL};
use crate::model::encoding;
use crate::system::outbound;

const RESPONSE_TIMEOUT: Duration = LONG_POLL.saturating_add(Duration::from_secs(15));

/// How long a call that the server did not take up is tried again: enough for a quick restart.
const RETRY_PERIOD: Duration = Duration::from_secs(2);

/// A response, read whole.
pub(super) struct Response {
    pub(super) status: StatusCode,
    retry_after: Option<Duration>,
    body: String,
}

#[derive(Deserialize)]
struct Problem {
    code: String,
    detail: String,
}

impl Response {
    pub(super) fn document<T: DeserializeOwned>(&self) -> Result<Document<T>, ClientError> {
        Document::parse(&self.body)
    }

    pub(super) fn success(self) -> Result<Self, ClientError> {
        if self.status.is_success() {
            return Ok(self);
        }
        let Problem { code, detail } = serde_json::from_str(&self.body).unwrap_or_else(|_| Problem {
            code: format!("HTTP {}", self.status),
            detail: "the answer is not a Sayso server's; check SAYSO_URL and any proxy".to_owned(),
        });
        Err(ClientError::Refused { status: self.status, code, detail, retry_after: self.retry_after })
    }
}

pub(super) struct Transport {
    http: reqwest::Client,
    url: Url,
    bearer: HeaderValue,
    /// Read for each call, since a workload's token is replaced before it expires.
    pub(super) key_file: Option<PathBuf>,
}

impl Transport {
    pub(super) fn new(url: &Url, key: &SecretString) -> Result<Self, ClientError> {
        let http = outbound::client_for(url).timeout(RESPONSE_TIMEOUT).build();
        let http = http.map_err(|error| ClientError::Setup(outbound::root_cause(&error)))?;
        Ok(Self { http, url: url.clone(), bearer: bearer(key)?, key_file: None })
    }

    pub(super) fn with_key(&self, key: &SecretString) -> Result<Self, ClientError> {
        Ok(Self { http: self.http.clone(), url: self.url.clone(), bearer: bearer(key)?, key_file: None })
    }

    /// Calls a route below `/v1`. A server that is away or busy is given a moment to come back.
    pub(super) async fn send(&self, method: Method, path: &str, body: &str) -> Result<Response, ClientError> {
        self.send_with(method, path, body, &[]).await
    }

    /// `notes` are headers, whose values it percent-encodes.
    pub(super) async fn send_with(
        &self,
        method: Method,
        path: &str,
        body: &str,
        notes: &[(&str, &str)],
    ) -> Result<Response, ClientError> {
        let give_up = Instant::now() + RETRY_PERIOD;
        loop {
            match self.send_once(method.clone(), path, body, notes).await {
                Err(error) if error.granted_nothing() && Instant::now() + error.retry_after() < give_up => {
                    sleep(error.retry_after()).await;
                }
                outcome => return outcome,
            }
        }
    }

    /// The first key stands in while the file is missing or empty, as it may be in the middle of a change.
    fn current_bearer(&self) -> HeaderValue {
        let text = self.key_file.as_ref().and_then(|path| encoding::decode(&std::fs::read(path).ok()?).ok());
        let key = text.as_deref().map(str::trim).filter(|key| !key.is_empty());
        key.and_then(|key| bearer(&key.into()).ok()).unwrap_or_else(|| self.bearer.clone())
    }

    async fn send_once(
        &self,
        method: Method,
        path: &str,
        body: &str,
        notes: &[(&str, &str)],
    ) -> Result<Response, ClientError> {
        let no_answer = |error: reqwest::Error| ClientError::NoAnswer {
            origin: self.url.origin().ascii_serialization(),
            cause: outbound::root_cause(&error),
            connected: !error.is_connect(),
        };
        let mut request =
            self.http.request(method, format!("{}/v1/{path}", self.url.as_str().trim_end_matches('/')));
        request = request.header(AUTHORIZATION, self.current_bearer());
        for (name, value) in notes {
            request = request.header(*name, utf8_percent_encode(value, NON_ALPHANUMERIC).to_string());
        }
        if !body.is_empty() {
            request = request.header(CONTENT_TYPE, "application/json").body(body.to_owned());
        }
        let response = request.send().await.map_err(no_answer)?;
        let seconds = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        let answer = Response {
            status: response.status(),
            retry_after: seconds.map(Duration::from_secs),
            body: response.text().await.map_err(no_answer)?,
        };
        if is_busy(answer.status) { answer.success() } else { Ok(answer) }
    }
}

fn bearer(key: &SecretString) -> Result<HeaderValue, ClientError> {
    let mut bearer = HeaderValue::try_from(format!("Bearer {}", key.expose_secret()))
        .map_err(|_| ClientError::Setup("the key has a line break or control character".to_owned()))?;
    bearer.set_sensitive(true);
    Ok(bearer)
}
