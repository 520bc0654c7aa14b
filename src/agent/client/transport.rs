//! One exchange with the server, and the ways in which it fails.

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

use super::{Document, LONG_POLL};
use crate::model::encoding;
use crate::model::text::visible;
use crate::system::outbound;

const ANSWER_TIMEOUT: Duration = LONG_POLL.saturating_add(Duration::from_secs(15));

/// How long a call that the server did not take up is tried again: enough for a quick restart.
const PATIENCE: Duration = Duration::from_secs(2);
const RETRY_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(30);

#[derive(Debug, thiserror::Error)]
pub(crate) enum ClientError {
    #[error("{0}")]
    Setup(String),
    #[error(
        "no answer from the Sayso server at {origin}: {cause}; check that it is running and that SAYSO_URL names it"
    )]
    NoAnswer { origin: String, cause: String, connected: bool },
    #[error("{} ({})", visible(detail), visible(code))]
    Refused { status: StatusCode, code: String, detail: String, retry_after: Option<Duration> },
    #[error("the answer is not a Sayso server's ({}); check SAYSO_URL", visible(.0))]
    Unexpected(String),
}

impl ClientError {
    /// The problem's stable code.
    pub(crate) fn code(&self) -> Option<&str> {
        match self {
            Self::Refused { code, .. } => Some(code),
            _ => None,
        }
    }

    /// Whether an older server refused a field or parameter that it does not have.
    pub(super) fn is_about_unknown(&self, field: &str) -> bool {
        matches!(self, Self::Refused { detail, .. } if detail.contains(&format!("unknown field `{field}`")))
    }

    /// Whether an approval went to an identical call or lapsed, so that asking again is right.
    pub(crate) fn is_lost_token(&self) -> bool {
        matches!(self.code(), Some("token_used" | "token_expired"))
    }

    pub(crate) fn is_conflict(&self) -> bool {
        matches!(self, Self::Refused { status: StatusCode::CONFLICT, .. })
    }

    /// Whether the same call may succeed later.
    pub(super) fn is_passing(&self) -> bool {
        match self {
            Self::NoAnswer { .. } => true,
            Self::Refused { status, .. } => status.is_server_error() || is_busy(*status),
            Self::Setup(_) | Self::Unexpected(_) => false,
        }
    }

    pub(super) fn retry_after(&self) -> Duration {
        match self {
            Self::Refused { retry_after: Some(pause), .. } => {
                (*pause).clamp(RETRY_PAUSE, LONGEST_RETRY_PAUSE)
            }
            _ => RETRY_PAUSE,
        }
    }

    /// Whether the server granted nothing, so that even a vote or a token's use can be sent again.
    fn granted_nothing(&self) -> bool {
        match self {
            Self::NoAnswer { connected, .. } => !connected,
            Self::Refused { status, .. } => is_busy(*status),
            Self::Setup(_) | Self::Unexpected(_) => false,
        }
    }
}

fn is_busy(status: StatusCode) -> bool {
    matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE)
}

pub(super) struct Answer {
    pub(super) status: StatusCode,
    retry_after: Option<Duration>,
    body: String,
}

#[derive(Deserialize)]
struct Problem {
    code: String,
    detail: String,
}

impl Answer {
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
        let http = outbound::client_for(url).timeout(ANSWER_TIMEOUT).build();
        let http = http.map_err(|error| ClientError::Setup(outbound::root_cause(&error)))?;
        Ok(Self { http, url: url.clone(), bearer: bearer(key)?, key_file: None })
    }

    pub(super) fn with_key(&self, key: &SecretString) -> Result<Self, ClientError> {
        Ok(Self { http: self.http.clone(), url: self.url.clone(), bearer: bearer(key)?, key_file: None })
    }

    /// Calls a route below `/v1`. A server that is away or busy is given a moment to come back.
    pub(super) async fn send(&self, method: Method, path: &str, body: &str) -> Result<Answer, ClientError> {
        self.send_with(method, path, body, &[]).await
    }

    /// `notes` are headers, whose values it percent-encodes.
    pub(super) async fn send_with(
        &self,
        method: Method,
        path: &str,
        body: &str,
        notes: &[(&str, &str)],
    ) -> Result<Answer, ClientError> {
        let give_up = Instant::now() + PATIENCE;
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
    ) -> Result<Answer, ClientError> {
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
        let answer = Answer {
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
