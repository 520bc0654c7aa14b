//! Telegram: a message with buttons for each recipient, edited as the request changes.

mod answer;
mod errors;
mod listen;
mod pair;
mod render;
mod update;

use std::sync::Arc;

use errors::TELEGRAM;
use futures_util::future::{BoxFuture, FutureExt as _};
use governor::Quota;
use render::Rendered;
use secrecy::ExposeSecret as _;
use teloxide::payloads::{EditMessageText, SendMessage};
use teloxide::requests::{JsonRequest, Payload, Request as _, Requester as _};
use teloxide::types::{ChatId, MessageId, ParseMode, ThreadId};
use teloxide::{ApiError, Bot, RequestError};
use update::{Message, TypedCall};
use url::Url;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::chat::delivery::{ChatService, test_recipients};
use super::chat::rate_limit::{RateLimit, count};
use super::failure::{Failure, with_timeout};
use super::{Notifier, Registration, TEST_TEXT, routing, tested};
use crate::model::{Channel, Permission};
use crate::server::app::App;
use crate::server::config::Config;
use crate::server::config::channels::{self, TelegramMode};
use crate::server::store::{Claim, Progress, Store};
use crate::system::outbound;

pub(super) const CHANNEL: Registration = Registration {
    channel: Channel::Telegram,
    concurrency: 1,
    open: |config| {
        config
            .channels
            .telegram
            .as_ref()
            .map(|settings| Ok(Arc::new(Telegram::new(settings)?) as _))
            .transpose()
    },
    recipients: |audience| {
        let settings = audience.config.channels.telegram.iter();
        settings
            .flat_map(|settings| {
                audience.in_chat(|contact| contact.telegram.is_some(), settings.chat_id.is_some())
            })
            .collect()
    },
    routes: || OpenApiRouter::new().routes(routes!(listen::receive)),
    config_warning: |config| match (
        config.channels.telegram.is_some(),
        config.approvers.values().any(|approver| approver.contact.telegram.is_some()),
    ) {
        (false, true) => Some("approvers have Telegram ids, but there is no bot\nhelp: set `telegram.token`"),
        (true, false) => Some(
            "nobody can decide on Telegram\nhelp: send /start to the bot while Sayso runs, and put the id under `approvers`",
        ),
        _ => None,
    },
};

/// Telegram allows about one a second in a chat with short bursts, 20 a minute in a group and 30 a
/// second in all. A burst comes on top of the steady rate, so the rates here are lower.
const PRIVATE: Quota = Quota::per_second(count(1)).allow_burst(count(3));
const GROUP: Quota = Quota::per_minute(count(17)).allow_burst(count(3));
const OVERALL: Quota = Quota::per_second(count(20)).allow_burst(count(10));

const PUBLIC_API: &str = "https://api.telegram.org";

/// The bot, with its rate limits. It is not `Debug`, which would print the token.
pub(crate) struct Telegram {
    bot: Bot,
    private: RateLimit,
    groups: RateLimit,
    overall: RateLimit,
    group: Option<ChatId>,
    topic: Option<ThreadId>,
    mode: TelegramMode,
}

/// Telegram's own answer, which the caller may be able to act on.
type ApiResult<T> = Result<T, RequestError>;

impl Notifier for Telegram {
    fn update_copy<'a>(
        &'a self,
        app: &'a App,
        claim: &'a Claim,
        permission: &'a Permission,
    ) -> BoxFuture<'a, Result<Progress, Failure>> {
        self.send_or_edit(app, claim, permission).boxed()
    }

    fn listen(self: Arc<Self>, app: Arc<App>) -> BoxFuture<'static, ()> {
        Box::pin(async move { listen::listen(&app, &self).await })
    }

    fn examine<'a>(
        &'a self,
        config: &'a Config,
        _: Option<&'a Store>,
        send_test: bool,
    ) -> BoxFuture<'a, Vec<Result<String, Failure>>> {
        Box::pin(async move {
            let mut findings = vec![self.check().await.map(|name| format!("the bot is {name}"))];
            let group = self.group.map(|group| ("the group", group.0));
            let chats = test_recipients(config, group, |contact| contact.telegram);
            if send_test && findings.iter().all(Result::is_ok) {
                for (name, chat) in chats {
                    findings.push(tested(name, self.send_test(chat).await));
                }
            }
            findings
        })
    }
}

impl ChatService for Telegram {
    type Rendered = Rendered;

    fn render(app: &App, permission: &Permission) -> Rendered {
        render::request(app, permission)
    }

    async fn send_to(&self, app: &App, recipient: &str, rendered: Rendered) -> Result<String, Failure> {
        let chat = self.chat_of(app, recipient).await?;
        let sent = match self.send(chat, &rendered).await? {
            Err(RequestError::MigrateToChatId(new)) => {
                self.follow_migration(app, new).await?;
                self.send(new, &rendered).await?
            }
            sent => sent,
        };
        sent.map_err(|error| self.explain(&error))
    }

    /// An edit that brings no buttons removes those that were there.
    async fn edit(&self, receipt: &str, rendered: &Rendered) -> Result<bool, Failure> {
        let Some((chat, message)) = read_receipt(receipt) else { return Ok(false) };
        let payload = EditMessageText {
            parse_mode: Some(ParseMode::Html),
            link_preview_options: Some(render::NO_PREVIEW),
            reply_markup: rendered.buttons.clone(),
            ..EditMessageText::new(chat, message, &rendered.text)
        };
        match self.call_in(chat, payload).await? {
            Ok(_) | Err(RequestError::Api(ApiError::MessageNotModified)) => Ok(true),
            Err(error) if errors::is_out_of_reach(&error) => Ok(false),
            Err(error) => Err(self.explain(&error)),
        }
    }
}

impl Telegram {
    pub(crate) fn new(settings: &channels::Telegram) -> anyhow::Result<Self> {
        let api_url =
            Url::parse(settings.api_url.as_ref().map_or(PUBLIC_API, Url::as_str).trim_end_matches('/'))?;
        Ok(Self {
            bot: Bot::with_client(settings.token.expose_secret(), outbound::client_for(&api_url).build()?)
                .set_api_url(api_url),
            private: RateLimit::new(TELEGRAM, PRIVATE),
            groups: RateLimit::new(TELEGRAM, GROUP),
            overall: RateLimit::new(TELEGRAM, OVERALL),
            group: settings.chat_id.map(ChatId),
            topic: settings.topic_id.map(|id| ThreadId(MessageId(id))),
            mode: settings.mode,
        })
    }

    /// The bot's name, if its token works and taps can get back to Sayso.
    pub(crate) async fn check(&self) -> Result<String, Failure> {
        let me = self.call(self.bot.get_me().send()).await?;
        let webhook = self.call(self.bot.get_webhook_info().send()).await?;
        match (self.mode, webhook.url, webhook.last_error_message) {
            (TelegramMode::Polling, Some(url), _) if !listen::is_saysos(&url) => {
                Err(errors::foreign_webhook())
            }
            (TelegramMode::Webhook, None, _) => Err(Failure::new(
                "the bot has no webhook, so taps go nowhere",
                "run `sayso serve` with an `https://` `public_url`, and it sets one",
            )),
            (TelegramMode::Webhook, _, Some(error)) if webhook.pending_update_count > 0 => Err(Failure::new(
                format!("Telegram cannot deliver taps: {error}"),
                "check that `public_url` reaches Sayso from the internet",
            )),
            _ => Ok(format!("@{}", me.user.username.unwrap_or_default())),
        }
    }

    async fn send_test(&self, chat_id: i64) -> Result<(), Failure> {
        let rendered = Rendered { text: TEST_TEXT.to_owned(), buttons: None };
        self.send(ChatId(chat_id), &rendered).await?.map(drop).map_err(|error| self.explain(&error))
    }

    async fn chat_of(&self, app: &App, recipient: &str) -> Result<ChatId, Failure> {
        if !routing::is_a_group(recipient) {
            let user = app.config.approvers.get(recipient).and_then(|approver| approver.contact.telegram);
            return user.map(ChatId).ok_or_else(Failure::unconfigured);
        }
        current_group(app).await?.ok_or_else(Failure::unconfigured)
    }

    async fn follow_migration(&self, app: &App, new: ChatId) -> Result<(), Failure> {
        let old = self.group.ok_or_else(Failure::unconfigured)?;
        tracing::warn!(
            "the Telegram group has become a supergroup, and Sayso follows it; set `telegram.chat_id` to {new}"
        );
        Ok(app.store.write().await?.set_setting(&migration_setting(old), &new.to_string()).await?)
    }

    /// Returns the new message's receipt.
    async fn send(&self, chat: ChatId, rendered: &Rendered) -> Result<ApiResult<String>, Failure> {
        let payload = SendMessage {
            message_thread_id: self.topic.filter(|_| !chat.is_user()),
            reply_markup: rendered.buttons.clone().map(Into::into),
            ..render::html_message(chat, &rendered.text)
        };
        Ok(self.call_in(chat, payload).await?.map(|message| receipt(chat, MessageId(message.message_id))))
    }

    /// Makes a call that counts against a chat's rate limit.
    async fn call_in<P>(&self, chat: ChatId, payload: P) -> Result<ApiResult<Message>, Failure>
    where
        P: Payload + serde::Serialize + 'static,
    {
        let (pace, key) = (if chat.is_user() { &self.private } else { &self.groups }, chat.to_string());
        pace.wait_for_slot(&key).await?;
        self.overall.wait_for_slot("").await?;
        let answer =
            with_timeout(TELEGRAM, JsonRequest::new(self.bot.clone(), TypedCall::new(payload)).send())
                .await?;
        if let Err(RequestError::RetryAfter(seconds)) = &answer {
            pace.pause(&key, seconds.duration());
        }
        Ok(answer)
    }

    async fn call<T>(&self, call: impl Future<Output = ApiResult<T>>) -> Result<T, Failure> {
        with_timeout(TELEGRAM, call).await?.map_err(|error| self.explain(&error))
    }

    fn explain(&self, error: &RequestError) -> Failure {
        errors::explain(error, self.bot.token())
    }
}

/// The configured group, or the supergroup that it has become.
async fn current_group(app: &App) -> crate::server::store::Result<Option<ChatId>> {
    let Some(group) = app.config.channels.telegram.as_ref().and_then(|telegram| telegram.chat_id).map(ChatId)
    else {
        return Ok(None);
    };
    let moved = app.store.read().await?.setting(&migration_setting(group)).await?;
    Ok(Some(moved.and_then(|id| id.parse().ok()).map_or(group, ChatId)))
}

fn migration_setting(group: ChatId) -> String {
    format!("telegram_group_{group}")
}

fn receipt(chat: ChatId, message: MessageId) -> String {
    format!("{chat}:{}", message.0)
}

fn read_receipt(receipt: &str) -> Option<(ChatId, MessageId)> {
    let (chat, message) = receipt.split_once(':')?;
    Some((ChatId(chat.parse().ok()?), MessageId(message.parse().ok()?)))
}
