//! How taps and replies get back: one node polls for them, or Telegram posts them to any node.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse as _, Response};
use serde_json::Value;
use teloxide::payloads::{GetUpdates, SetWebhookSetters as _};
use teloxide::requests::{JsonRequest, Request as _, Requester as _};
use teloxide::types::{AllowedUpdate, Recipient};
use tokio::time::{sleep, timeout};
use url::Url;

use super::answer::{Reaction, answer};
use super::errors::TELEGRAM;
use super::update::TypedCall;
use super::{Telegram, errors};
use crate::server::app::App;
use crate::server::config::channels::TelegramMode;
use crate::server::http::extract::Text;
use crate::server::http::problem::Problem;
use crate::server::notify::failure::{CALL_TIMEOUT, Failure, Outage};
use crate::server::notify::outbox::{LEASE, RENEWAL_INTERVAL};
use crate::server::secret::Purpose;
use crate::server::store;
use crate::system::random;

const WEBHOOK_PATH: &str = "/v1/telegram/webhook";
const SECRET_HEADER: &str = "x-telegram-bot-api-secret-token";
const WANTED: [AllowedUpdate; 2] = [AllowedUpdate::Message, AllowedUpdate::CallbackQuery];

const POLLER_LEASE: &str = "telegram_poller";
const LONG_POLL_SECONDS: u32 = 25;
/// Keeps a server that answers at once from being asked in a tight loop.
const SHORTEST_EMPTY_POLL: Duration = Duration::from_millis(200);
/// Update ids may start again after a quiet week, and an old offset would then discard new updates.
const OFFSET_LIFETIME: Duration = Duration::from_hours(1);

/// Runs until the server stops, or until Telegram has agreed to post to the webhook.
pub(super) async fn listen(app: &App, telegram: &Arc<Telegram>) {
    match telegram.mode {
        TelegramMode::Webhook => drop(app.stopping.run_until_cancelled(register(app, telegram)).await),
        TelegramMode::Polling if app.store.is_postgres() => poll_by_lease(app, telegram).await,
        TelegramMode::Polling => drop(app.stopping.run_until_cancelled(poll(app, telegram)).await),
    }
}

pub(super) fn is_saysos(webhook: &Url) -> bool {
    webhook.path().ends_with(WEBHOOK_PATH)
}

/// Telegram serves one poller at a time, so the nodes take turns.
async fn poll_by_lease(app: &App, telegram: &Arc<Telegram>) {
    let (store, holder) = (&app.store, random::text());
    let take = async || -> store::Result<bool> {
        store.write().await?.take_lease(POLLER_LEASE, &holder, store.now(), store.now() + LEASE).await
    };
    let wait_until_held = async |wanted: bool| {
        while take().await.unwrap_or(false) != wanted {
            sleep(RENEWAL_INTERVAL).await;
        }
    };
    let take_turns = async {
        loop {
            wait_until_held(true).await;
            tracing::info!("this node now polls Telegram");
            tokio::select! {
                () = poll(app, telegram) => {}
                () = wait_until_held(false) => tracing::info!("this node no longer polls Telegram"),
            }
        }
    };
    app.stopping.run_until_cancelled(take_turns).await;
    // Only a courtesy to the next node: the lease lapses by itself.
    let release = async { store.write().await?.release_lease(POLLER_LEASE, &holder).await };
    let _ = timeout(RENEWAL_INTERVAL, release).await;
}

async fn poll(app: &App, telegram: &Arc<Telegram>) {
    let mut confirmed: Option<(i32, Instant)> = None;
    let mut outage = Outage::default();
    loop {
        match poll_once(app, telegram, &mut confirmed).await {
            Ok(()) => outage.end(TELEGRAM),
            Err(failure) => outage.wait_out(TELEGRAM, failure).await,
        }
    }
}

/// The offset moves past an update only once its vote is committed, so a crash loses no tap.
async fn poll_once(
    app: &App,
    telegram: &Arc<Telegram>,
    confirmed: &mut Option<(i32, Instant)>,
) -> Result<(), Failure> {
    let started = Instant::now();
    let offset = confirmed.filter(|(_, at)| at.elapsed() < OFFSET_LIFETIME).map(|(offset, _)| offset);
    let updates = fetch(telegram, offset).await?;
    for update in &updates {
        if let Some(reaction) = Box::pin(answer(app, update)).await? {
            tokio::spawn(react(Arc::clone(telegram), reaction));
        }
        let next = update.get("update_id").and_then(|id| i32::try_from(id.as_i64()? + 1).ok());
        *confirmed = next.map(|offset| (offset, Instant::now())).or(*confirmed);
    }
    if updates.is_empty() {
        sleep(SHORTEST_EMPTY_POLL.saturating_sub(started.elapsed())).await;
    }
    Ok(())
}

pub(super) async fn fetch(telegram: &Telegram, offset: Option<i32>) -> Result<Vec<Value>, Failure> {
    let payload = GetUpdates {
        offset,
        limit: None,
        timeout: Some(LONG_POLL_SECONDS),
        allowed_updates: Some(WANTED.into()),
    };
    let patience = CALL_TIMEOUT + Duration::from_secs(LONG_POLL_SECONDS.into());
    match timeout(patience, JsonRequest::new(telegram.bot.clone(), TypedCall::new(payload)).send()).await {
        Ok(Ok(updates)) => Ok(updates),
        Ok(Err(error)) if errors::is_webhook_conflict(&error) => {
            leave_webhook_mode(telegram).await.map(|()| Vec::new())
        }
        Ok(Err(error)) => Err(telegram.explain(&error)),
        Err(_) => {
            Err(Failure::new("Telegram did not answer a poll", "check this machine's way to the internet"))
        }
    }
}

/// Removes a webhook that Sayso set earlier, but never another program's.
async fn leave_webhook_mode(telegram: &Telegram) -> Result<(), Failure> {
    match telegram.call(telegram.bot.get_webhook_info().send()).await?.url {
        Some(url) if !is_saysos(&url) => Err(errors::foreign_webhook()),
        _ => telegram.call(telegram.bot.delete_webhook().send()).await.map(drop),
    }
}

/// The decision stands whether or not this gets through.
async fn react(telegram: Arc<Telegram>, reaction: Reaction) {
    let outcome = match reaction {
        Reaction::AnswerCallbackQuery(toast) => {
            telegram.call(JsonRequest::new(telegram.bot.clone(), toast).send()).await.map(drop)
        }
        Reaction::SendMessage(message) => {
            let Recipient::Id(chat) = message.chat_id else { return };
            let answer = telegram.call_in(chat, *message).await;
            answer.and_then(|answer| answer.map(drop).map_err(|error| telegram.explain(&error)))
        }
    };
    if let Err(error) = outcome {
        tracing::debug!(%error, "cannot answer on Telegram");
    }
}

async fn register(app: &App, telegram: &Telegram) {
    let Ok(url) = Url::parse(&format!("{}{WEBHOOK_PATH}", app.base_url)) else {
        return tracing::error!("Telegram's webhook needs a valid `public_url`");
    };
    let secret = hex::encode(app.secret.sign(Purpose::TelegramWebhook, &[]));
    let request = telegram.bot.set_webhook(url).secret_token(secret).allowed_updates(WANTED);
    let mut outage = Outage::default();
    while let Err(failure) = telegram.call(request.send_ref()).await {
        outage.wait_out(TELEGRAM, failure).await;
    }
    tracing::info!("Telegram now posts to this server's webhook");
}

/// Take an update from Telegram
///
/// Only Telegram calls this, and only with `telegram.mode: webhook`.
#[utoipa::path(
    post, path = "/v1/telegram/webhook", tag = "channels", operation_id = "receive_telegram_update", security(()),
    params(("X-Telegram-Bot-Api-Secret-Token" = String, Header, description = "What Sayso gave to `setWebhook`")),
    request_body(content = Object, description = "A Bot API `Update`"),
    responses(
        (status = 200, description = "The Bot API call that answers the update, if any", body = Object),
        (status = 403, description = "The secret header is missing or wrong"),
        (status = 404, description = "`telegram.mode` is not `webhook`"),
    ),
)]
pub(super) async fn receive(
    State(app): State<Arc<App>>,
    headers: HeaderMap,
    Text(body): Text,
) -> Result<Response, Problem> {
    if app.config.channels.telegram.as_ref().is_none_or(|telegram| telegram.mode != TelegramMode::Webhook) {
        return Err(Problem::new(StatusCode::NOT_FOUND, "not_found", "`telegram.mode` is not `webhook`"));
    }
    let presented = headers.get(SECRET_HEADER).and_then(|secret| hex::decode(secret).ok());
    if !presented.is_some_and(|secret| app.secret.verify(Purpose::TelegramWebhook, &[], &secret)) {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            "forbidden",
            "the secret header is missing or wrong",
        ));
    }
    let update: Value = serde_json::from_str(&body).map_err(Problem::invalid)?;
    Ok(match Box::pin(answer(&app, &update)).await? {
        Some(reaction) => Json(reaction).into_response(),
        None => Json(serde_json::json!({})).into_response(),
    })
}
