//! `mode: http`: Slack posts each click, signed, to any node.

use std::collections::HashMap;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse as _, Response};
use hmac::{Hmac, KeyInit as _, Mac as _};
use secrecy::ExposeSecret as _;
use serde_json::Value;
use sha2::Sha256;

use super::answer::answer;
use super::api::Slack;
use crate::server::app::App;
use crate::server::config::slack::Mode;
use crate::server::http::extract::Text;
use crate::server::http::problem::Problem;

pub(super) const PATH: &str = "/v1/slack/interactions";
const MAX_AGE_SECONDS: u64 = 300;

/// Take a click or a command from Slack
///
/// Only Slack calls this, and only with `slack.mode: http`.
#[utoipa::path(
    post, path = "/v1/slack/interactions", tag = "channels", operation_id = "receive_slack_interaction", security(()),
    params(
        ("X-Slack-Signature" = String, Header, description = "Of the time and the body, under the signing secret"),
        ("X-Slack-Request-Timestamp" = String, Header, description = "Within five minutes of now"),
    ),
    request_body(content = Object, content_type = "application/x-www-form-urlencoded", description = "An interaction as `payload`, or a slash command"),
    responses(
        (status = 200, description = "What Slack is to show, if anything", body = Object),
        (status = 403, description = "The signature is missing, wrong or stale"),
        (status = 404, description = "`slack.mode` is not `http`"),
    ),
)]
pub(super) async fn receive(
    State(app): State<Arc<App>>,
    headers: HeaderMap,
    Text(body): Text,
) -> Result<Response, Problem> {
    let Some((settings, Mode::Http { signing_secret })) =
        app.config.channels.slack.as_ref().map(|settings| (settings, &settings.mode))
    else {
        return Err(Problem::new(StatusCode::NOT_FOUND, "not_found", "`slack.mode` is not `http`"));
    };
    let header = |name: &str| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let time = header("x-slack-request-timestamp");
    let is_fresh =
        time.parse::<i64>().is_ok_and(|time| time.abs_diff(app.store.now().as_second()) <= MAX_AGE_SECONDS);
    if !is_fresh || !is_signed(signing_secret.expose_secret(), time, &body, header("x-slack-signature")) {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            "forbidden",
            "the signature is missing, wrong or stale",
        ));
    }
    let form: HashMap<String, String> = url::form_urlencoded::parse(body.as_bytes()).into_owned().collect();
    let payload: Value = form
        .get("payload")
        .map_or_else(|| serde_json::to_value(&form), |text| text.parse())
        .map_err(Problem::invalid)?;
    let slack = Slack::new(settings)
        .map_err(|error| Problem::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", error))?;
    Ok(answer(Arc::clone(&app), Arc::new(slack), payload)
        .await
        .map(Json)
        .map_or_else(|| StatusCode::OK.into_response(), Json::into_response))
}

fn is_signed(secret: &str, time: &str, body: &str, signature: &str) -> bool {
    let signature = signature.strip_prefix("v0=").and_then(|digits| hex::decode(digits).ok());
    let signer = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).ok();
    signer.zip(signature).is_some_and(|(signer, signature)| {
        signer.chain_update(format!("v0:{time}:{body}")).verify_slice(&signature).is_ok()
    })
}
