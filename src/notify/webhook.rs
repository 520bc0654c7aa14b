//! Standard Webhooks: signed events going out, and decisions coming back through the URLs in them.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse as _, Response};
use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit as _, Mac as _};
use jiff::Timestamp;
use reqwest::StatusCode;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use secrecy::ExposeSecret as _;
use serde::Serialize;
use sha2::Sha256;

use super::failure::{Failure, Retry, in_time};
use super::{TEST_TEXT, summary};
use crate::app::App;
use crate::config::channels::Webhook;
use crate::http::extract::{Body, Id};
use crate::http::permissions::{Approval, Denial};
use crate::http::problem::Problem;
use crate::model::{Actor, Permission, Status, Via, digest, json};
use crate::permission::{Ballot, PermissionView};
use crate::secret::{self, Purpose};
use crate::store::{Claim, Progress, Store};

const RECEIVER: &str = "the receiver";
const GONE_CURE: &str =
    "change or remove the webhook's `url`; if the receiver is back, `sayso doctor --send-test` resumes it";

pub(crate) struct Receiver {
    client: reqwest::Client,
    signer: Hmac<Sha256>,
    settings: Webhook,
}

#[derive(Serialize)]
struct Event<'a, Data> {
    #[serde(rename = "type")]
    kind: &'a str,
    timestamp: Timestamp,
    data: Data,
}

#[derive(Serialize)]
struct Offer<'a> {
    #[serde(flatten)]
    permission: PermissionView<'a>,
    /// Whether anything in the request is hidden behind `[masked]`.
    masked: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    approve_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    deny_url: Option<String>,
}

impl Receiver {
    pub(super) fn new(settings: &Webhook) -> anyhow::Result<Self> {
        Ok(Self {
            client: crate::outbound::client_for(&settings.url).build()?,
            signer: Hmac::new_from_slice(settings.key.expose_secret())?,
            settings: settings.clone(),
        })
    }

    pub(crate) fn name(&self) -> &str {
        &self.settings.name
    }

    /// Fails if the receiver has answered 410, which asks for no more events.
    pub(crate) async fn check(&self, store: &Store) -> Result<(), Failure> {
        let since = store.read().await?.setting(&self.gone_setting()).await?;
        since.map_or(Ok(()), |since| {
            let cause = format!("{RECEIVER} answered 410 Gone at {since}, so it is sent nothing more");
            Err(Failure::new(cause, GONE_CURE).retry(Retry::Never))
        })
    }

    /// Sends events again after a 410.
    pub(crate) async fn resume(&self, store: &Store) -> Result<(), Failure> {
        Ok(store.write().await?.remove_setting(&self.gone_setting()).await?)
    }

    pub(crate) async fn send_test(&self) -> Result<(), Failure> {
        let event = Event {
            kind: "test",
            timestamp: Timestamp::now(),
            data: serde_json::json!({"message": TEST_TEXT}),
        };
        self.post(&secret::random_text(), json::to_text(&event)).await
    }

    /// The receipt is the type of the last event, so that each is sent once.
    pub(super) async fn update_copy(
        &self,
        app: &App,
        claim: &Claim,
        permission: &Permission,
    ) -> Result<Progress, Failure> {
        let kind = format!("permission.{}", permission.outcome());
        if claim.receipt.as_ref() == Some(&kind) {
            return Ok(Progress::UpToDate);
        }
        self.check(&app.store).await?;
        let is_pending = permission.status == Status::Pending;
        let decide_url = |verb: &str| {
            let approver = self.settings.approver.as_ref().filter(|_| is_pending)?;
            let link = app.secret.link(Purpose::WebhookLink, permission.id, approver);
            Some(format!("{}/v1/webhooks/{link}/{verb}", app.base_url))
        };
        let masked = summary::masked(permission);
        let data = Offer {
            permission: PermissionView::new(&masked, &app.base_url),
            masked: summary::is_masked(&masked, permission),
            approve_url: decide_url("approve"),
            deny_url: decide_url("deny"),
        };
        let settled_at = permission.decided_at.or(permission.expires_at).filter(|_| !is_pending);
        let event = Event { kind: &kind, timestamp: settled_at.unwrap_or(permission.created_at), data };
        let identity = digest(&[permission.id.as_bytes(), self.name().as_bytes(), kind.as_bytes()]);
        let outcome = self.post(&hex::encode(identity), json::to_text(&event)).await;
        if outcome.as_ref().is_err_and(|failure| failure.retry == Retry::Never) {
            let since = format!("{:.0}", app.store.now());
            app.store.write().await?.set_setting(&self.gone_setting(), &since).await?;
        }
        outcome.map(|()| Progress::Sent { receipt: kind })
    }

    /// It goes by the URL, so that a new address starts afresh, and is hashed, since that may be a credential.
    fn gone_setting(&self) -> String {
        format!("webhook_gone_{}", hex::encode(digest(&[self.settings.url.as_str().as_bytes()])))
    }

    async fn post(&self, identity: &str, body: String) -> Result<(), Failure> {
        let (id, now) = (format!("msg_{identity}"), Timestamp::now().as_second());
        let signature =
            self.signer.clone().chain_update(format!("{id}.{now}.")).chain_update(&body).finalize();
        let request = (self.client.post(self.settings.url.clone()))
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", now)
            .header("webhook-signature", format!("v1,{}", STANDARD.encode(signature.into_bytes())));
        let response = in_time(RECEIVER, request.body(body).send()).await?.map_err(|error| {
            Failure::unreachable(
                RECEIVER,
                &error,
                "check the webhook's `url`, and that the receiver is running",
            )
        })?;
        if response.status().is_success() { Ok(()) } else { Err(refusal(&response)) }
    }
}

/// The body is never read: it could be endless, or repeat the event's links.
fn refusal(response: &reqwest::Response) -> Failure {
    let status = response.status();
    let cure = match status.as_u16() {
        300..400 => "redirects are not followed; set `url` to the final address",
        400 | 401 | 403 => "check that the receiver verifies with the same `secret`",
        410 => GONE_CURE,
        _ => "check the webhook's `url` and the receiver's log; it must answer 2xx",
    };
    let pause = response.headers().get(RETRY_AFTER).and_then(|seconds| seconds.to_str().ok()?.parse().ok());
    let retry = match pause {
        _ if status == StatusCode::GONE => Retry::Never,
        Some(seconds) => Retry::NotBefore(Duration::from_secs(seconds)),
        None => Retry::Soon,
    };
    Failure::new(format!("{RECEIVER} answered {status}"), cure).retry(retry)
}

/// Approve through a webhook's `approve_url`
#[utoipa::path(
    post, path = "/v1/webhooks/{link}/approve", tag = "channels", operation_id = "approve_by_webhook", security(()),
    params(("link" = String, Path, description = "Stands for one request and one approver")),
    request_body = Option<Approval>,
    responses(
        (status = 200, description = "The permission, still pending if short of its quorum", body = PermissionView),
        (status = 409, description = "Already settled"),
    ),
)]
pub(super) async fn approve(
    State(app): State<Arc<App>>,
    Id(link): Id<String>,
    Body(approval): Body<Approval>,
) -> Result<Response, Problem> {
    // A receiver is sent the request once, as it was first made.
    decide(&app, &link, Ballot { edition: Some(0), ..approval.ballot(Via::Webhook)? }).await
}

/// Deny through a webhook's `deny_url`
#[utoipa::path(
    post, path = "/v1/webhooks/{link}/deny", tag = "channels", operation_id = "deny_by_webhook", security(()),
    params(("link" = String, Path, description = "Stands for one request and one approver")),
    request_body = Option<Denial>,
    responses((status = 200, description = "The permission", body = PermissionView), (status = 409, description = "Already settled")),
)]
pub(super) async fn deny(
    State(app): State<Arc<App>>,
    Id(link): Id<String>,
    Body(denial): Body<Denial>,
) -> Result<Response, Problem> {
    decide(&app, &link, denial.ballot(Via::Webhook)).await
}

async fn decide(app: &App, link: &str, ballot: Ballot) -> Result<Response, Problem> {
    // Taking `approver` out of the configuration ends the links that were already sent.
    let still_decides = |name: &String| {
        app.config.channels.webhooks.iter().any(|webhook| webhook.approver.as_ref() == Some(name))
    };
    let (id, approver) = (app.secret.open_link(Purpose::WebhookLink, link))
        .filter(|(_, approver)| still_decides(approver))
        .ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "not_found", "this link is not valid"))?;
    let permission = app.permissions.vote(&Actor::approver(&approver), id, ballot).await?;
    Ok(Json(PermissionView::new(&summary::masked(&permission), &app.base_url)).into_response())
}
