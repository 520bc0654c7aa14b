//! Telegram: a message with buttons for each recipient, edited as the request changes.

mod answer;
mod button;
mod errors;
pub(super) mod listen;
mod pace;
mod pair;
mod render;
mod update;

use secrecy::ExposeSecret as _;
use teloxide::payloads::{EditMessageText, SendMessage};
use teloxide::requests::{JsonRequest, Payload, Request as _, Requester as _};
use teloxide::types::{ChatId, MessageId, ParseMode, ThreadId};
use teloxide::{ApiError, Bot, RequestError};
use url::Url;

use super::TEST_TEXT;
use super::failure::{Failure, Retry, in_time};
use super::routing::{GROUP, GROUP_AGAIN};
use crate::app::App;
use crate::config::channels::{self, TelegramMode};
use crate::model::{Permission, Status};
use crate::outbound;
use crate::store::{Claim, Progress};
use errors::TELEGRAM;
use pace::Pace;
use render::Rendered;
use update::{Message, Reading};

pub(super) use listen::listen;

const PUBLIC_API: &str = "https://api.telegram.org";

/// Not `Debug`, which would print the token.
pub(crate) struct Telegram {
    bot: Bot,
    pace: Pace,
    group: Option<ChatId>,
    topic: Option<ThreadId>,
    mode: TelegramMode,
}

/// Telegram's own answer, which the caller may be able to act on.
type Answer<T> = Result<T, RequestError>;

impl Telegram {
    pub(crate) fn new(settings: &channels::Telegram) -> anyhow::Result<Self> {
        let api_url =
            Url::parse(settings.api_url.as_ref().map_or(PUBLIC_API, Url::as_str).trim_end_matches('/'))?;
        Ok(Self {
            bot: Bot::with_client(settings.token.expose_secret(), outbound::client_for(&api_url).build()?)
                .set_api_url(api_url),
            pace: Pace::new(),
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

    pub(crate) async fn send_test(&self, chat_id: i64) -> Result<(), Failure> {
        let rendered = Rendered { text: TEST_TEXT.to_owned(), buttons: None };
        self.send(ChatId(chat_id), &rendered).await?.map(drop).map_err(|error| self.explain(&error))
    }

    pub(super) async fn update_copy(
        &self,
        app: &App,
        claim: &Claim,
        permission: &Permission,
    ) -> Result<Progress, Failure> {
        let rendered = render::request(permission, &app.config, &app.base_url);
        if let Some((chat, message)) = claim.receipt.as_deref().and_then(read_receipt) {
            match self.edit(chat, message, &rendered).await? {
                Ok(()) | Err(RequestError::Api(ApiError::MessageNotModified)) => {
                    return Ok(Progress::Sent { receipt: receipt(chat, message) });
                }
                Err(error) if !errors::is_out_of_reach(&error) => return Err(self.explain(&error)),
                Err(_) if permission.status != Status::Pending => return Ok(Progress::UpToDate),
                // A request that still waits needs a message that works.
                Err(_) => {}
            }
        }
        let chat = self.chat_of(app, &claim.address.recipient).await?;
        let sent = match self.send(chat, &rendered).await? {
            Err(RequestError::MigrateToChatId(new)) => {
                self.follow_migration(app, new).await?;
                self.send(new, &rendered).await?
            }
            sent => sent,
        };
        Ok(Progress::Sent { receipt: sent.map_err(|error| self.explain(&error))? })
    }

    async fn chat_of(&self, app: &App, recipient: &str) -> Result<ChatId, Failure> {
        if ![GROUP, GROUP_AGAIN].contains(&recipient) {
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
    async fn send(&self, chat: ChatId, rendered: &Rendered) -> Result<Answer<String>, Failure> {
        let payload = SendMessage {
            message_thread_id: self.topic.filter(|_| !chat.is_user()),
            reply_markup: rendered.buttons.clone().map(Into::into),
            ..render::html_message(chat, &rendered.text)
        };
        Ok(self.call_in(chat, payload).await?.map(|message| receipt(chat, MessageId(message.message_id))))
    }

    /// An edit that brings no buttons removes those that were there.
    async fn edit(
        &self,
        chat: ChatId,
        message: MessageId,
        rendered: &Rendered,
    ) -> Result<Answer<()>, Failure> {
        let payload = EditMessageText {
            parse_mode: Some(ParseMode::Html),
            link_preview_options: Some(render::NO_PREVIEW),
            reply_markup: rendered.buttons.clone(),
            ..EditMessageText::new(chat, message, &rendered.text)
        };
        Ok(self.call_in(chat, payload).await?.map(drop))
    }

    /// Makes a call that counts against a chat's rate limit.
    async fn call_in<P>(&self, chat: ChatId, payload: P) -> Result<Answer<Message>, Failure>
    where
        P: Payload + serde::Serialize + 'static,
    {
        if let Some(pause) = self.pace.pause_left(chat) {
            return Err(errors::too_fast().retry(Retry::NotBefore(pause)));
        }
        in_time(TELEGRAM, self.pace.take_turn(chat)).await.map_err(|_| errors::too_fast())?;
        let answer =
            in_time(TELEGRAM, JsonRequest::new(self.bot.clone(), Reading::new(payload)).send()).await?;
        if let Err(RequestError::RetryAfter(seconds)) = &answer {
            self.pace.pause(chat, seconds.duration());
        }
        Ok(answer)
    }

    async fn call<T>(&self, call: impl Future<Output = Answer<T>>) -> Result<T, Failure> {
        in_time(TELEGRAM, call).await?.map_err(|error| self.explain(&error))
    }

    fn explain(&self, error: &RequestError) -> Failure {
        errors::explain(error, self.bot.token())
    }
}

/// The configured group, or the supergroup that it has become.
async fn current_group(app: &App) -> crate::store::Result<Option<ChatId>> {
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
