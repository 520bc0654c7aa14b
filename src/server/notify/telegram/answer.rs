//! What the bot makes of a tap, a reply or a command.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use secrecy::ExposeSecret as _;
use serde::{Deserialize as _, Serialize};
use teloxide::payloads::{AnswerCallbackQuery, SendMessage};
use teloxide::types::{CallbackQueryId, MessageId, ReplyParameters, ThreadId};

use teloxide::utils::html::escape;

use super::errors::TELEGRAM;
use super::update::{Message, Tap, Update, User};
use super::{current_group, receipt, render};
use crate::model::text::clip;
use crate::model::{Actor, Channel, Permission, PermissionId, Status, Via};
use crate::server::app::App;
use crate::server::error::Error;
use crate::server::notify::chat::button::Button;
use crate::server::notify::chat::{ChatUser, Feedback, NOT_RECORDED};
use crate::server::store::{self, PermissionFilter};

const MAX_TOAST_UNITS: usize = 200;
const MAX_LISTED: usize = 10;
const MAX_COUNTED: u32 = 200;
const MAX_ATTEMPTS: usize = 4;
const FAILURES_KEPT: usize = 1_000;
const HINT: &str = "Tap a button under a request, or reply to the request in words to deny it with a reason. /pending lists what waits for you.";
const ANONYMOUS: &str = "everyone who writes anonymously, or as a channel, has the same Telegram id";

/// A Bot API call, in the form that the response to a webhook may take.
#[derive(Serialize)]
#[serde(tag = "method", rename_all = "camelCase")]
pub(super) enum Reaction {
    AnswerCallbackQuery(AnswerCallbackQuery),
    SendMessage(Box<SendMessage>),
}

/// An error means that the update was not acted on, and is worth another try. One that keeps failing
/// while the database works is given up, since it would hold up every later one.
pub(super) async fn answer(app: &App, update: &serde_json::Value) -> store::Result<Option<Reaction>> {
    let Ok(update) = Update::deserialize(update) else {
        tracing::error!("cannot read a Telegram update");
        return Ok(None);
    };
    let reaction = match (&update.callback_query, &update.message) {
        (Some(tap), _) => chat_user(app, &tap.from)
            .press(app, tap.data.as_deref().unwrap_or_default())
            .await
            .map(|feedback| Some(toast(tap, &feedback))),
        (_, Some(message)) => answer_message(app, message).await.map(|text| Some(reply(message, &text?))),
        _ => Ok(None),
    };
    let Err(error) = &reaction else { return reaction };
    app.store.try_writing().await?;
    if count_failure(update.update_id) < MAX_ATTEMPTS {
        return reaction;
    }
    tracing::error!(%error, "cannot act on a Telegram update; giving up");
    let on_tap = update.callback_query.map(|tap| toast(&tap, &Feedback::refusal(NOT_RECORDED)));
    Ok(on_tap.or_else(|| Some(reply(&update.message?, NOT_RECORDED))))
}

/// How often this update has now failed, among the latest failures on this node.
fn count_failure(update_id: i64) -> usize {
    static LATEST: Mutex<VecDeque<i64>> = Mutex::new(VecDeque::new());
    let mut latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
    latest.push_front(update_id);
    latest.truncate(FAILURES_KEPT);
    latest.iter().filter(|&&id| id == update_id).count()
}

async fn answer_message(app: &App, message: &Message) -> store::Result<Option<String>> {
    // In a group, a command may end in the bot's name.
    let command = message.words().and_then(|text| text.split([' ', '\n', '@']).next());
    match (command, message.author()) {
        (Some("/start" | "/help"), _) | (Some("/pending"), None) => {
            return Ok(Some(introduction(app, message)));
        }
        (Some("/pending"), Some(user)) => return pending(app, user, message).await.map(Some),
        (Some(verb @ ("/pause" | "/resume")), Some(user)) => {
            let words =
                message.words().and_then(|text| text.split_once(char::is_whitespace)).unwrap_or_default().1;
            return Ok(Some(escape(
                &chat_user(app, user).pause_or_resume(app, verb == "/pause", words).await?.text,
            )));
        }
        _ => {}
    }
    let (Some(id), Some(text)) = (subject_of_reply(app, message).await?, message.words()) else {
        let is_for_the_bot = message.is_private()
            || message
                .reply_to_message
                .as_deref()
                .is_some_and(|original| is_own(app, original) && message.words().is_none());
        return Ok(is_for_the_bot.then(|| HINT.to_owned()));
    };
    let Some(user) = message.author() else {
        app.permissions.record_refused_vote("telegram:anonymous", id, Via::Telegram, ANONYMOUS).await?;
        return Ok(Some(format!("Nothing changed: {ANONYMOUS}.")));
    };
    Ok(Some(escape(&chat_user(app, user).deny(app, id, text).await?.text)))
}

async fn subject_of_reply(app: &App, message: &Message) -> store::Result<Option<PermissionId>> {
    let Some(original) = &message.reply_to_message else { return Ok(None) };
    let receipt = receipt(message.chat.id, MessageId(original.message_id));
    let stored = app.store.read().await?.telegram_message_subject(&receipt).await?;
    // A node may have sent the message just before it died, and so never recorded it.
    let by_buttons = || Button::read(original.first_button().filter(|_| is_own(app, original))?);
    Ok(stored.or_else(|| by_buttons().map(|button| button.id)))
}

fn is_own(app: &App, message: &Message) -> bool {
    let token = app.config.channels.telegram.as_ref().map(|telegram| telegram.token.expose_secret());
    let bot_id = token.and_then(|token| token.split_once(':')?.0.parse::<i64>().ok());
    message.from.as_ref().is_some_and(|sender| Some(sender.id) == bot_id)
}

fn chat_user<'a>(app: &'a App, user: &User) -> ChatUser<'a> {
    ChatUser {
        via: Via::Telegram,
        service: TELEGRAM,
        id: user.id.to_string(),
        name: name_of(app, user),
        fitted: render::fitted,
    }
}

fn introduction(app: &App, message: &Message) -> String {
    let mut text = match message.author().map(|user| (user.id, name_of(app, user))) {
        Some((id, Some(name))) => format!(
            "You are the approver <b>{name}</b>, with the Telegram id <code>{id}</code>. /pending lists what waits for you."
        ),
        Some((id, None)) => format!(
            "Your Telegram id is <code>{id}</code>. To make you an approver, an admin adds this to Sayso's configuration:\n\
             <pre>approvers:\n  your-name: {{telegram: {id}}}</pre>"
        ),
        None => {
            format!("Sayso cannot tell who you are: {ANONYMOUS}. Send /start to the bot in a private chat.")
        }
    };
    if !message.is_private() {
        let topic = message.topic().map(|topic| format!("\n  topic_id: {topic}"));
        text += &format!(
            "\nTo have requests posted here:\n<pre>telegram:\n  chat_id: {}{}</pre>",
            message.chat.id,
            topic.unwrap_or_default()
        );
    }
    text
}

async fn pending(app: &App, user: &User, message: &Message) -> store::Result<String> {
    let Some(name) = name_of(app, user) else { return Ok(introduction(app, message)) };
    if !message.is_private() && current_group(app).await? != Some(message.chat.id) {
        return Ok(
            "Ask me in a private chat, since others here may not be meant to see your requests.".to_owned()
        );
    }
    let filter = PermissionFilter { status: Some(Status::Pending), ..PermissionFilter::default() };
    let mut waiting = match app.permissions.list(&Actor::approver(name), filter, MAX_COUNTED).await {
        Ok(page) => page.items,
        Err(Error::Store(error)) => return Err(error),
        Err(error) => return Ok(error.to_string()),
    };
    waiting.retain(|permission| {
        is_on_telegram(permission)
            && app.permissions.awaits(crate::model::Member::named(name), permission)
            && permission.agent_id != name
    });
    waiting.sort_by_key(|permission| permission.expires_at);
    let heading = match waiting.len() {
        0 => "Nothing waits for you.".to_owned(),
        1 => "1 request waits for you:".to_owned(),
        count if count <= MAX_LISTED => format!("{count} requests wait for you:"),
        _ => format!("More than {MAX_LISTED} requests wait for you. The most urgent:"),
    };
    let entries = waiting
        .iter()
        .take(MAX_LISTED)
        .map(|permission| render::listed(permission, &app.config.timezone, &app.base_url));
    Ok(std::iter::once(heading).chain(entries).collect::<Vec<String>>().join("\n\n"))
}

fn toast(tap: &Tap, feedback: &Feedback) -> Reaction {
    Reaction::AnswerCallbackQuery(AnswerCallbackQuery {
        text: Some(clip(&feedback.text, MAX_TOAST_UNITS)),
        show_alert: Some(!feedback.is_counted),
        ..AnswerCallbackQuery::new(CallbackQueryId(tap.id.clone()))
    })
}

fn reply(to: &Message, text: &str) -> Reaction {
    Reaction::SendMessage(Box::new(SendMessage {
        message_thread_id: to.topic().map(|topic| ThreadId(MessageId(topic))),
        reply_parameters: Some(ReplyParameters::new(MessageId(to.message_id)).allow_sending_without_reply()),
        ..render::html_message(to.chat.id, text)
    }))
}

fn name_of<'a>(app: &'a App, user: &User) -> Option<&'a str> {
    app.config
        .approvers
        .iter()
        .find(|(_, approver)| approver.contact.telegram == Some(user.id))
        .map(|(name, _)| name.as_str())
}

fn is_on_telegram(permission: &Permission) -> bool {
    permission.review.as_ref().is_some_and(|review| review.uses_channel(Channel::Telegram))
}
