//! Calls to Slack's Web API, within its rate limits.

use std::time::Duration;

use governor::Quota;
use reqwest::StatusCode;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use secrecy::{ExposeSecret as _, SecretString};
use serde_json::{Value, json};
use url::Url;

use super::{SLACK, text};
use crate::server::config::slack::{self, Mode};
use crate::server::notify::chat::rate_limit::{RateLimit, count, too_fast};
use crate::server::notify::failure::{Failure, Retry, with_timeout};
use crate::system::outbound;

const PUBLIC_API: &str = "https://slack.com/api";
pub(super) const CHECK_THE_WAY: &str =
    "check this machine's way to the internet, and `slack.api_url` if it is set";

/// Slack allows about one post a second in a conversation, and 50 edits a minute in all, with short bursts.
const POSTS: Quota = Quota::per_second(count(1)).allow_burst(count(3));
const OTHER_CALLS: Quota = Quota::per_minute(count(42)).allow_burst(count(8));

pub(super) struct Slack {
    pub(super) settings: slack::Slack,
    http: reqwest::Client,
    base: String,
    posts: RateLimit,
    other_calls: RateLimit,
}

impl Slack {
    pub(super) fn new(settings: &slack::Slack) -> anyhow::Result<Self> {
        let base = settings.api_url.as_ref().map_or(PUBLIC_API, Url::as_str).trim_end_matches('/').to_owned();
        let (posts, other_calls) = (RateLimit::new(SLACK, POSTS), RateLimit::new(SLACK, OTHER_CALLS));
        Ok(Self {
            settings: settings.clone(),
            http: outbound::client_for(&base.parse()?).build()?,
            base,
            posts,
            other_calls,
        })
    }

    /// Slack's answer, which may yet be a refusal.
    pub(super) async fn call(&self, method: &str, arguments: &Value) -> Result<Value, Failure> {
        self.call_as(&self.settings.bot_token, method, arguments).await
    }

    /// Each address serves one connection.
    pub(super) async fn socket_url(&self) -> Result<Url, Failure> {
        let Mode::Socket { app_token } = &self.settings.mode else { return Err(Failure::unconfigured()) };
        let answer = accepted(self.call_as(app_token, "apps.connections.open", &json!({})).await?)?;
        text(&answer, "/url")
            .parse()
            .map_err(|_| Failure::new("Slack gave no address for a socket", CHECK_THE_WAY))
    }

    async fn call_as(&self, token: &SecretString, method: &str, arguments: &Value) -> Result<Value, Failure> {
        let (pace, key) = if method == "chat.postMessage" {
            (&self.posts, text(arguments, "/channel"))
        } else {
            (&self.other_calls, method)
        };
        pace.wait_for_slot(key).await?;
        let request = self.http.post(format!("{}/{method}", self.base)).bearer_auth(token.expose_secret());
        let sending = request
            .header(CONTENT_TYPE, "application/json; charset=utf-8")
            .body(arguments.to_string())
            .send();
        let response = with_timeout(SLACK, sending)
            .await?
            .map_err(|error| Failure::unreachable(SLACK, &error, CHECK_THE_WAY))?;
        let status = response.status();
        if status == StatusCode::TOO_MANY_REQUESTS {
            let seconds =
                response.headers().get(RETRY_AFTER).and_then(|seconds| seconds.to_str().ok()?.parse().ok());
            let pause = Duration::from_secs(seconds.unwrap_or(1));
            pace.pause(key, pause);
            return Err(too_fast(SLACK).retry(Retry::NotBefore(pause)));
        }
        with_timeout(SLACK, response.json()).await?.map_err(|_| {
            Failure::new(format!("Slack's answer, with {status}, could not be read"), CHECK_THE_WAY)
        })
    }
}

/// Nothing is final: someone may yet invite the app, or mend a token.
pub(super) fn accepted(answer: Value) -> Result<Value, Failure> {
    if answer.get("ok") == Some(&Value::Bool(true)) {
        return Ok(answer);
    }
    let error = text(&answer, "/error");
    let cure = match error {
        "invalid_auth" | "not_authed" | "token_revoked" | "account_inactive" | "not_allowed_token_type" => {
            "copy `slack.bot_token` and `slack.app_token` again from the app's pages"
        }
        "not_in_channel" | "channel_not_found" | "is_archived" => {
            "check the ids, and type `/invite @Sayso` in the channel"
        }
        "missing_scope" | "messages_tab_disabled" => {
            "give the app what `sayso slack manifest` prints, and its app token the scope `connections:write`"
        }
        _ => "check the settings under `slack`",
    };
    Err(Failure::new(format!("Slack refused: {error}"), cure))
}
