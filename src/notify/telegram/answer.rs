//! What the bot makes of a tap, a reply or a command.

use secrecy::ExposeSecret as _;
use serde::Serialize;
use teloxide::payloads::{AnswerCallbackQuery, SendMessage};
use teloxide::types::{
    CallbackQuery, InlineKeyboardButtonKind, Message, ReplyParameters, Update, UpdateKind, User,
};

use super::button::Button;
use super::{current_group, receipt, render};
use crate::app::App;
use crate::model::{Actor, Channel, Permission, PermissionId, Status, Verdict, Via};
use crate::notify::message::{clip, progress};
use crate::permission::{self, Ballot, Error};
use crate::store::{self, PermissionFilter, StoreError};

const MAX_TOAST_UNITS: usize = 200;
const MAX_LISTED: usize = 10;
const MAX_COUNTED: u32 = 200;

/// A Bot API call, in the form that the response to a webhook may take.
#[derive(Serialize)]
#[serde(tag = "method", rename_all = "camelCase")]
pub(super) enum Reaction {
    AnswerCallbackQuery(AnswerCallbackQuery),
    SendMessage(Box<SendMessage>),
}

/// What to tell someone who tried to decide.
struct Feedback {
    text: String,
    is_counted: bool,
}

/// An error means that the update was not acted on, and is worth another try.
pub(super) async fn answer(app: &App, update: &Update) -> store::Result<Option<Reaction>> {
    let reaction = match &update.kind {
        UpdateKind::CallbackQuery(tap) => answer_tap(app, tap).await.map(Some),
        UpdateKind::Message(message) => {
            answer_message(app, message).await.map(|text| text.map(|text| reply(message, &text)))
        }
        _ => Ok(None),
    };
    match reaction {
        // Trying again could never help, and would hold up every later update.
        Err(error @ StoreError::Corrupt { .. }) => {
            tracing::error!(%error, "cannot act on a Telegram update");
            Ok(None)
        }
        reaction => reaction,
    }
}

async fn answer_tap(app: &App, tap: &CallbackQuery) -> store::Result<Reaction> {
    let feedback = match tap.data.as_deref().and_then(Button::read) {
        Some(Button { id, verdict, remember, edition }) => {
            vote(
                app,
                &tap.from,
                id,
                Ballot { remember, edition: Some(edition), ..Ballot::new(verdict, Via::Telegram) },
            )
            .await?
        }
        None => Feedback { text: "Sayso does not know this button.".to_owned(), is_counted: false },
    };
    Ok(Reaction::AnswerCallbackQuery(AnswerCallbackQuery {
        text: Some(clip(&feedback.text, MAX_TOAST_UNITS)),
        show_alert: Some(!feedback.is_counted),
        ..AnswerCallbackQuery::new(tap.id.clone())
    }))
}

async fn answer_message(app: &App, message: &Message) -> store::Result<Option<String>> {
    let (Some(user), Some(text)) = (&message.from, message.text()) else { return Ok(None) };
    // In a group, a command may end in the bot's name.
    match text.split([' ', '\n', '@']).next() {
        Some("/start" | "/help") => return Ok(Some(introduction(app, user, message))),
        Some("/pending") => return pending(app, user, message).await.map(Some),
        _ => {}
    }
    let Some(id) = subject_of_reply(app, message).await? else {
        let hint = "Tap a button under a request, or reply to the request to deny it with a reason. /pending lists what waits for you.";
        return Ok(message.chat.is_private().then(|| hint.to_owned()));
    };
    let ballot = Ballot { reason: Some(text.to_owned()), ..Ballot::new(Verdict::Deny, Via::Telegram) };
    Ok(Some(teloxide::utils::html::escape(&vote(app, user, id, ballot).await?.text)))
}

async fn subject_of_reply(app: &App, message: &Message) -> store::Result<Option<PermissionId>> {
    let Some(original) = message.reply_to_message() else { return Ok(None) };
    let stored =
        app.store.read().await?.telegram_message_subject(&receipt(message.chat.id, original.id)).await?;
    Ok(stored.or_else(|| subject_by_buttons(app, original)))
}

/// For a message that a node sent just before it died, and so never recorded.
fn subject_by_buttons(app: &App, original: &Message) -> Option<PermissionId> {
    let (bot_id, _) = app.config.channels.telegram.as_ref()?.token.expose_secret().split_once(':')?;
    original.from.as_ref().filter(|sender| sender.id.to_string() == bot_id)?;
    match &original.reply_markup()?.inline_keyboard.first()?.first()?.kind {
        InlineKeyboardButtonKind::CallbackData(data) => Button::read(data).map(|button| button.id),
        _ => None,
    }
}

async fn vote(app: &App, user: &User, id: PermissionId, ballot: Ballot) -> store::Result<Feedback> {
    let refusal = match try_vote(app, user, id, ballot).await {
        Ok(permission) => return Ok(Feedback { text: standing(&permission), is_counted: true }),
        Err(Error::Store(error)) => return Err(error),
        Err(Error::Settled(Status::Expired)) => "this request has expired".to_owned(),
        Err(Error::Settled(Status::Used | Status::Revoked)) => "this request is already approved".to_owned(),
        Err(Error::Settled(status)) => format!("this request is already {status}"),
        Err(error) => error.to_string(),
    };
    Ok(Feedback { text: format!("Nothing changed: {refusal}."), is_counted: false })
}

async fn try_vote(
    app: &App,
    user: &User,
    id: PermissionId,
    ballot: Ballot,
) -> permission::Result<Permission> {
    let permission = app.permissions.current(id).await?;
    let is_partial = || render::fitted(&permission, &app.config.timezone, &app.base_url).omission().is_some();
    let (who, why) = match name_of(app, user) {
        None => {
            (format!("telegram:{}", user.id), format!("the Telegram id {} belongs to no approver", user.id))
        }
        Some(name) if !is_on_telegram(&permission) => {
            (name.to_owned(), "this request cannot be decided on Telegram".to_owned())
        }
        // What arrives need not match any button that was sent.
        Some(name)
            if ballot.verdict == Verdict::Approve && permission.status == Status::Pending && is_partial() =>
        {
            (name.to_owned(), "this request cannot be shown whole here, so approve it on its page".to_owned())
        }
        Some(name) => return app.permissions.vote(&Actor::approver(name), id, ballot).await,
    };
    app.permissions.record_refused_vote(&who, id, Via::Telegram, &why).await?;
    Err(Error::Forbidden(why))
}

fn standing(permission: &Permission) -> String {
    match (permission.outcome(), &permission.review) {
        (Status::Pending, Some(review)) => format!("Counted. Approvals so far: {}.", progress(review)),
        (Status::Approved, _) => "Approved.".to_owned(),
        _ if permission.decided_by.is_some() => "Denied.".to_owned(),
        _ => "Denied: the current policies no longer allow this request.".to_owned(),
    }
}

fn introduction(app: &App, user: &User, message: &Message) -> String {
    let id = user.id;
    let mut text = match name_of(app, user) {
        Some(name) => format!(
            "You are the approver <b>{name}</b>, with the Telegram id <code>{id}</code>. /pending lists what waits for you."
        ),
        None => format!(
            "Your Telegram id is <code>{id}</code>. To make you an approver, an admin adds this to Sayso's configuration:\n\
             <pre>approvers:\n  your-name: {{telegram: {id}}}</pre>"
        ),
    };
    if !message.chat.is_private() {
        let topic = message
            .thread_id
            .filter(|_| message.is_topic_message)
            .map(|topic| format!("\n  topic_id: {}", topic.0.0));
        text += &format!(
            "\nTo have requests posted here:\n<pre>telegram:\n  chat_id: {}{}</pre>",
            message.chat.id,
            topic.unwrap_or_default()
        );
    }
    text
}

async fn pending(app: &App, user: &User, message: &Message) -> store::Result<String> {
    let Some(name) = name_of(app, user) else { return Ok(introduction(app, user, message)) };
    if !message.chat.is_private() && current_group(app).await? != Some(message.chat.id) {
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
        is_on_telegram(permission) && app.permissions.awaits(name, permission) && permission.agent_id != name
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

fn reply(to: &Message, text: &str) -> Reaction {
    Reaction::SendMessage(Box::new(SendMessage {
        message_thread_id: to.thread_id.filter(|_| to.is_topic_message),
        reply_parameters: Some(ReplyParameters::new(to.id).allow_sending_without_reply()),
        ..render::html_message(to.chat.id, text)
    }))
}

fn name_of<'a>(app: &'a App, user: &User) -> Option<&'a str> {
    let id = i64::try_from(user.id.0).ok()?;
    app.config
        .approvers
        .iter()
        .find(|(_, approver)| approver.contact.telegram == Some(id))
        .map(|(name, _)| name.as_str())
}

fn is_on_telegram(permission: &Permission) -> bool {
    permission.review.as_ref().is_some_and(|review| review.uses_channel(Channel::Telegram))
}
