//! What the app makes of a click, a dialog or a command, however it arrived.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::{Instant, sleep, timeout};

use super::api::{self, Slack};
use super::render::{self, ASK_WHY, REASON, escape};
use super::{COMMAND, SLACK, text};
use crate::model::Via;
use crate::server::app::App;
use crate::server::notify::chat::{ChatUser, Feedback, NOT_RECORDED};
use crate::server::store;

/// Slack wants to hear within three seconds.
const ACKNOWLEDGE_WITHIN: Duration = Duration::from_millis(2_500);
/// Slack does not promise to send a click again, so it waits out a short outage here.
const RETRY_PERIOD: Duration = Duration::from_mins(1);

/// What to acknowledge the payload with. Work that takes longer goes on afterwards.
pub(super) async fn answer(app: Arc<App>, slack: Arc<Slack>, payload: Value) -> Option<Value> {
    let unsure =
        reply_to(&payload, &Feedback::refusal("Sayso has not recorded that yet, and is still trying."));
    let work = tokio::spawn(async move {
        let give_up = Instant::now() + RETRY_PERIOD;
        let feedback = loop {
            match Box::pin(act(&app, &slack, &payload)).await {
                Ok(feedback) => break feedback?,
                Err(error) if Instant::now() > give_up => {
                    tracing::error!(%error, "cannot act on a click in Slack; giving up");
                    break Feedback::refusal(NOT_RECORDED);
                }
                Err(_) => sleep(Duration::from_millis(500)).await,
            }
        };
        let reply = reply_to(&payload, &feedback);
        if text(&payload, "/type") == "block_actions" && !feedback.is_counted {
            tokio::spawn(tell_privately(slack, payload, feedback));
        }
        reply
    });
    timeout(ACKNOWLEDGE_WITHIN, work).await.map_or(unsure, |reply| reply.ok().flatten())
}

async fn act(app: &App, slack: &Slack, payload: &Value) -> store::Result<Option<Feedback>> {
    let id = [text(payload, "/user/id"), text(payload, "/user_id")].concat();
    let approver =
        app.config.approvers.iter().find(|(_, approver)| approver.contact.slack.as_ref() == Some(&id));
    let chat_user = ChatUser {
        via: Via::Slack,
        service: SLACK,
        id,
        name: approver.map(|(name, _)| name.as_str()),
        fitted: render::fitted,
    };
    let value = text(payload, "/actions/0/value");
    match text(payload, "/type") {
        "block_actions"
            if text(payload, "/actions/0/action_id") == ASK_WHY
                && let Ok(id) = value.parse() =>
        {
            if let Some(check_denial) = chat_user.check_denial(app, id).await? {
                return Ok(Some(check_denial));
            }
            let opened = slack
                .call(
                    "views.open",
                    &json!({"trigger_id": text(payload, "/trigger_id"), "view": render::dialog(id)}),
                )
                .await;
            Ok(opened
                .and_then(api::accepted)
                .err()
                .map(|_| Feedback::refusal("The dialog did not open. Try again.")))
        }
        "block_actions" => chat_user.press(app, value).await.map(Some),
        "view_submission" if let Ok(id) = text(payload, "/view/private_metadata").parse() => {
            chat_user.deny(app, id, text(payload, REASON)).await.map(Some)
        }
        _ if payload.get("command").is_some() => {
            let line = text(payload, "/text").trim();
            match line.split_once(char::is_whitespace).unwrap_or((line, "")) {
                (verb @ ("pause" | "resume"), words) => {
                    chat_user.pause_or_resume(app, verb == "pause", words).await.map(Some)
                }
                _ => Ok(Some(Feedback::refusal(&format!(
                    "Your id is {}. An admin can type `{COMMAND} pause [AGENT [REASON]]` or `{COMMAND} resume [AGENT]`.",
                    chat_user.id
                )))),
            }
        }
        _ => Ok(None),
    }
}

/// A dialog stays open with its refusal, and a command is answered to its sender alone.
fn reply_to(payload: &Value, feedback: &Feedback) -> Option<Value> {
    if payload.get("command").is_some() {
        return Some(json!({"response_type": "ephemeral", "text": escape(&feedback.text)}));
    }
    (text(payload, "/type") == "view_submission" && !feedback.is_counted)
        .then(|| json!({"response_action": "errors", "errors": {"reason": feedback.text}}))
}

/// A vote that counts shows in the message itself.
async fn tell_privately(slack: Arc<Slack>, payload: Value, feedback: Feedback) {
    let message = json!({"channel": text(&payload, "/container/channel_id"), "user": text(&payload, "/user/id"), "text": escape(&feedback.text)});
    if let Err(error) = slack.call("chat.postEphemeral", &message).await.and_then(api::accepted) {
        tracing::debug!(%error, "cannot answer on Slack");
    }
}
