//! Standard Webhooks: signed events going out, and decisions coming back through the URLs in them.

mod answer;

use std::sync::Arc;
use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use futures_util::future::{BoxFuture, OptionFuture, join_all};
use hmac::{Hmac, KeyInit as _, Mac as _};
use jiff::Timestamp;
use reqwest::StatusCode;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use secrecy::ExposeSecret as _;
use serde::Serialize;
use sha2::Sha256;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::failure::{Failure, Retry, with_timeout};
use super::{Notifier, Registration, TEST_TEXT, tested};
use crate::model::{Channel, Permission, Status, digest, json};
use crate::server::app::App;
use crate::server::config::Config;
use crate::server::config::channels::Webhook;
use crate::server::permission::PermissionView;
use crate::server::secret::Purpose;
use crate::server::store::{Claim, Progress, Store};
use crate::server::summary;
use crate::system::random;

pub(super) const CHANNEL: Registration = Registration {
    channel: Channel::Webhook,
    concurrency: 8,
    open: |config| {
        let receivers: Vec<Receiver> =
            config.channels.webhooks.iter().map(Receiver::new).collect::<Result<_, _>>()?;
        Ok(if receivers.is_empty() { None } else { Some(Arc::new(receivers)) })
    },
    recipients: |audience| {
        let webhooks = audience.config.channels.webhooks.iter();
        webhooks
            .filter(|webhook| webhook.approver.as_ref().is_none_or(|name| audience.includes(name)))
            .map(|webhook| webhook.name.clone())
            .collect()
    },
    routes: || OpenApiRouter::new().routes(routes!(answer::approve)).routes(routes!(answer::deny)),
    config_warning: |_| None,
};

const RECEIVER: &str = "the receiver";
const GONE_CURE: &str =
    "change or remove the webhook's `url`; if the receiver is back, `sayso doctor --send-test` resumes it";

struct Receiver {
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

impl Notifier for Vec<Receiver> {
    /// Unlike a person, a program wants the outcome even of a request that it never saw.
    fn update_copy<'a>(
        &'a self,
        app: &'a App,
        claim: &'a Claim,
        permission: &'a Permission,
    ) -> BoxFuture<'a, Result<Progress, Failure>> {
        let receiver = self.iter().find(|receiver| receiver.name() == claim.address.recipient);
        Box::pin(async move {
            receiver.ok_or_else(Failure::unconfigured)?.update_copy(app, claim, permission).await
        })
    }

    fn examine<'a>(
        &'a self,
        _: &'a Config,
        store: Option<&'a Store>,
        send_test: bool,
    ) -> BoxFuture<'a, Vec<Result<String, Failure>>> {
        Box::pin(join_all(self.iter().map(move |receiver| receiver.examine(store, send_test))))
    }
}

impl Receiver {
    async fn examine(&self, store: Option<&Store>, send_test: bool) -> Result<String, Failure> {
        if send_test {
            let report = tested(self.name(), self.send_test().await)?;
            return OptionFuture::from(store.map(|store| self.resume(store)))
                .await
                .transpose()
                .map(|_| report);
        }
        OptionFuture::from(store.map(|store| self.check(store)))
            .await
            .transpose()
            .map_err(|failure| failure.about(self.name()))?;
        Ok(format!("{} is configured; `--send-test` calls it", self.name()))
    }

    fn new(settings: &Webhook) -> anyhow::Result<Self> {
        Ok(Self {
            client: crate::system::outbound::client_for(&settings.url).build()?,
            signer: Hmac::new_from_slice(settings.key.expose_secret())?,
            settings: settings.clone(),
        })
    }

    fn name(&self) -> &str {
        &self.settings.name
    }

    /// Fails if the receiver has answered 410, which asks for no more events.
    async fn check(&self, store: &Store) -> Result<(), Failure> {
        let since = store.read().await?.setting(&self.gone_setting()).await?;
        since.map_or(Ok(()), |since| {
            let cause = format!("{RECEIVER} answered 410 Gone at {since}, so it is sent nothing more");
            Err(Failure::new(cause, GONE_CURE).retry(Retry::Never))
        })
    }

    /// Sends events again after a 410.
    async fn resume(&self, store: &Store) -> Result<(), Failure> {
        Ok(store.write().await?.remove_setting(&self.gone_setting()).await?)
    }

    async fn send_test(&self) -> Result<(), Failure> {
        let event = Event {
            kind: "test",
            timestamp: Timestamp::now(),
            data: serde_json::json!({"message": TEST_TEXT}),
        };
        self.post(&random::text(), json::to_text(&event)).await
    }

    /// The receipt is the type of the last event, so that each is sent once.
    async fn update_copy(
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
        let response = with_timeout(RECEIVER, request.body(body).send()).await?.map_err(|error| {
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
