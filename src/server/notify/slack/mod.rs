//! Slack: a message with buttons for each recipient, edited as the request changes.

mod answer;
mod api;
mod http;
mod render;
mod socket;

use std::sync::Arc;

use api::Slack;
use futures_util::future::{BoxFuture, FutureExt as _};
use serde_json::{Value, json};
use url::Url;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::chat::delivery::{ChatService, test_recipients};
use super::failure::Failure;
use super::{Notifier, Registration, TEST_TEXT, routing, tested};
use crate::model::{Channel, Permission};
use crate::server::app::App;
use crate::server::config::Config;
use crate::server::config::slack::Mode;
use crate::server::store::{Claim, Progress, Store};

const SLACK: &str = "Slack";
const COMMAND: &str = "/sayso";
/// The errors after which a message can never be edited again.
const OUT_OF_REACH: [&str; 4] =
    ["message_not_found", "edit_window_closed", "cant_update_message", "channel_not_found"];

pub(super) const CHANNEL: Registration = Registration {
    channel: Channel::Slack,
    concurrency: 1,
    open: |config| {
        config.channels.slack.as_ref().map(|settings| Ok(Arc::new(Slack::new(settings)?) as _)).transpose()
    },
    recipients: |audience| {
        let settings = audience.config.channels.slack.iter();
        settings
            .flat_map(|settings| {
                audience.in_chat(|contact| contact.slack.is_some(), settings.channel.is_some())
            })
            .collect()
    },
    routes: || OpenApiRouter::new().routes(routes!(http::receive)),
    config_warning: |config| match (
        config.channels.slack.is_some(),
        config.approvers.values().any(|approver| approver.contact.slack.is_some()),
    ) {
        (false, true) => Some(
            "approvers have Slack ids, but there is no app\nhelp: set `slack.bot_token` and `slack.app_token`",
        ),
        (true, false) => Some(
            "nobody can decide on Slack\nhelp: give an approver their member id as `slack` under `approvers`",
        ),
        _ => None,
    },
};

/// What Slack needs to make the app. With the server's public address, clicks come over HTTP.
pub(crate) fn manifest(public_url: Option<&Url>) -> Value {
    let address = public_url.map(|url| format!("{}{}", url.as_str().trim_end_matches('/'), http::PATH));
    let with_address = |mut settings: Value, key: &str| {
        settings
            .as_object_mut()
            .into_iter()
            .for_each(|settings| settings.extend(address.clone().map(|url| (key.to_owned(), url.into()))));
        settings
    };
    let command = json!({"command": COMMAND, "description": "Pause or resume agents", "usage_hint": "pause [AGENT [REASON]] | resume [AGENT]", "should_escape": false});
    json!({
        "display_information": {"name": "Sayso", "description": "Approve or deny what AI agents ask to do"},
        "features": {"bot_user": {"display_name": "Sayso"}, "app_home": {"messages_tab_enabled": true}, "slash_commands": [with_address(command, "url")]},
        "oauth_config": {"scopes": {"bot": ["chat:write", "commands"]}},
        "settings": {"socket_mode_enabled": public_url.is_none(), "interactivity": with_address(json!({"is_enabled": true}), "request_url")},
    })
}

impl Notifier for Slack {
    fn update_copy<'a>(
        &'a self,
        app: &'a App,
        claim: &'a Claim,
        permission: &'a Permission,
    ) -> BoxFuture<'a, Result<Progress, Failure>> {
        self.send_or_edit(app, claim, permission).boxed()
    }

    fn listen(self: Arc<Self>, app: Arc<App>) -> BoxFuture<'static, ()> {
        socket::listen(app, self).boxed()
    }

    fn examine<'a>(
        &'a self,
        config: &'a Config,
        _: Option<&'a Store>,
        send_test: bool,
    ) -> BoxFuture<'a, Vec<Result<String, Failure>>> {
        Box::pin(async move {
            let identity = self.call("auth.test", &json!({})).await.and_then(api::accepted);
            let mut findings = vec![
                identity.map(|bot| format!("the bot is {} in {}", text(&bot, "/user"), text(&bot, "/team"))),
            ];
            findings.push(match self.settings.mode {
                Mode::Socket { .. } => self.socket_url().await.map(|_| "Socket Mode can connect".to_owned()),
                Mode::Http { .. } => config
                    .public_url
                    .as_ref()
                    .map(|_| format!("clicks are taken at {}", http::PATH))
                    .ok_or_else(|| {
                        Failure::new(
                            "`mode: http` needs an address that Slack can reach",
                            "set `public_url`, or leave `slack.mode` out",
                        )
                    }),
            });
            let channel = self.settings.channel.as_ref().map(|channel| ("the channel", channel));
            let places = test_recipients(config, channel, |contact| contact.slack.as_ref());
            if send_test && findings.first().is_some_and(Result::is_ok) {
                for (name, place) in places {
                    findings.push(tested(name, self.post(place, json!({"text": TEST_TEXT})).await.map(drop)));
                }
            }
            findings
        })
    }
}

impl ChatService for Slack {
    type Rendered = Value;

    fn render(app: &App, permission: &Permission) -> Value {
        render::request(app, permission)
    }

    /// The receipt is the conversation and the message's timestamp, since an edit takes no member's id.
    async fn send_to(&self, app: &App, recipient: &str, message: Value) -> Result<String, Failure> {
        let member = || app.config.approvers.get(recipient)?.contact.slack.as_ref();
        let place = if routing::is_a_group(recipient) { self.settings.channel.as_ref() } else { member() };
        let sent = self.post(place.ok_or_else(Failure::unconfigured)?, message).await?;
        Ok(format!("{}:{}", text(&sent, "/channel"), text(&sent, "/ts")))
    }

    async fn edit(&self, receipt: &str, message: &Value) -> Result<bool, Failure> {
        let Some((conversation, timestamp)) = receipt.split_once(':') else { return Ok(false) };
        let update = with(message.clone(), json!({"channel": conversation, "ts": timestamp}));
        let answer = self.call("chat.update", &update).await?;
        if OUT_OF_REACH.contains(&text(&answer, "/error")) {
            return Ok(false);
        }
        api::accepted(answer).map(|_| true)
    }
}

impl Slack {
    async fn post(&self, place: &str, message: Value) -> Result<Value, Failure> {
        let settings =
            json!({"channel": place, "unfurl_links": false, "unfurl_media": false, "mrkdwn": false});
        api::accepted(self.call("chat.postMessage", &with(message, settings)).await?)
    }
}

/// Empty if there is none.
fn text<'v>(value: &'v Value, pointer: &str) -> &'v str {
    value.pointer(pointer).and_then(Value::as_str).unwrap_or_default()
}

fn with(mut object: Value, more: Value) -> Value {
    if let (Value::Object(object), Value::Object(more)) = (&mut object, more) {
        object.extend(more);
    }
    object
}
