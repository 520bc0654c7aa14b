//! What Telegram's errors mean, and what cures them.

use teloxide::{ApiError, RequestError};

use crate::server::notify::chat::rate_limit::too_fast;
use crate::server::notify::failure::{Failure, Retry};

pub(super) const TELEGRAM: &str = "Telegram";

/// Nothing is final: a person may yet press Start, or add the bot to the group.
pub(super) fn explain(error: &RequestError, token: &str) -> Failure {
    let check_address = "check this machine's way to the internet, and `telegram.api_url` if it is set";
    match error {
        RequestError::RetryAfter(seconds) => too_fast(TELEGRAM).retry(Retry::NotBefore(seconds.duration())),
        RequestError::MigrateToChatId(new) => Failure::new(
            format!("the group has become the supergroup {new}"),
            "set `telegram.chat_id` to the new id",
        ),
        RequestError::Network(error) => Failure::unreachable(TELEGRAM, error, check_address),
        // A proxy's error page may quote the URL, and with it the token.
        RequestError::InvalidJson { .. } | RequestError::Io(_) => {
            Failure::new("Telegram's answer could not be read", check_address)
        }
        RequestError::Api(ApiError::InvalidToken) => Failure::new(
            "Telegram does not know the bot token",
            "copy `telegram.token` again from @BotFather",
        ),
        RequestError::Api(error) => {
            let words = match error {
                ApiError::Unknown(words) => words.replace(token, "…"),
                known => known.to_string(),
            };
            Failure::new(format!("Telegram refused: {words}"), cure(&words))
        }
    }
}

/// Goes by the words, since teloxide does not know today's spelling of every error.
fn cure(words: &str) -> &'static str {
    let has = |phrases: &[&str]| phrases.iter().any(|phrase| words.contains(phrase));
    if has(&["initiate conversation", "blocked by the user", "chat not found"]) {
        "each approver must open the bot and press Start, and a group must have the bot in it; /start shows the right id"
    } else if has(&["kicked", "not a member", "rights"]) {
        "add the bot to the group, and let it send messages"
    } else if has(&["bad webhook"]) {
        "set `public_url` to an `https://` address that the internet can reach, or leave `telegram.mode` out"
    } else if has(&["other getUpdates"]) {
        "another program uses this bot; stop it, or give Sayso a bot of its own"
    } else {
        "check the settings under `telegram`"
    }
}

pub(super) fn foreign_webhook() -> Failure {
    Failure::new(
        "this bot sends its updates to another program's webhook",
        "give Sayso a bot of its own, or remove the webhook with the Bot API's `deleteWebhook`",
    )
}

/// Whether a message can never be edited again.
pub(super) fn is_out_of_reach(error: &RequestError) -> bool {
    matches!(
        error,
        RequestError::MigrateToChatId(_)
            | RequestError::Api(
                ApiError::MessageToEditNotFound | ApiError::MessageCantBeEdited | ApiError::MessageIdInvalid
            )
    )
}

pub(super) fn is_webhook_conflict(error: &RequestError) -> bool {
    matches!(error, RequestError::Api(error) if error.to_string().contains("while webhook is active"))
}
