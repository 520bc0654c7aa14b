//! Drains the outbox: tells approvers of requests, and takes their answers.
//!
//! A worker claims one recipient's row and brings their copy up to date with the permission as it
//! now is. So a change that is missed or repeated does no harm, and delivery is at least once.

mod courier;
mod email;
mod failure;
mod mask;
mod message;
mod routing;
mod smtp;
mod summary;
mod telegram;
mod webhook;

use std::sync::Arc;

use anyhow::Context as _;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::app::App;
use crate::config::Config;
use crate::model::{Channel, Permission, Status};
use crate::policy::PolicySet;
use crate::store::{Claim, Progress};
use email::Mailer;
pub(crate) use telegram::Telegram;
use webhook::Receiver;

pub(crate) use failure::Failure;
pub(crate) use routing::{Routing, unreachable_warning};
pub(crate) use summary::{Field, Masking, Summary};

/// What `sayso doctor` sends when asked to.
const TEST_TEXT: &str = "This is a test from `sayso doctor`. Requests that need you will arrive here.";

/// A client for each configured channel.
pub(crate) struct Notifiers {
    pub telegram: Option<Arc<Telegram>>,
    pub mailer: Option<Mailer>,
    pub receivers: Vec<Receiver>,
}

impl Notifiers {
    pub(crate) fn new(config: &Config) -> anyhow::Result<Self> {
        let channels = &config.channels;
        let telegram = channels.telegram.as_ref().map(Telegram::new).transpose();
        let receivers = channels.webhooks.iter().map(Receiver::new).collect::<Result<Vec<Receiver>, _>>();
        Ok(Self {
            telegram: telegram.context("cannot set up Telegram")?.map(Arc::new),
            mailer: channels.email.as_ref().map(Mailer::new).transpose().context("cannot set up email")?,
            receivers: receivers.context("cannot set up webhooks")?,
        })
    }

    async fn update_copy(
        &self,
        app: &App,
        claim: &Claim,
        permission: &Permission,
    ) -> Result<Progress, Failure> {
        let (channel, recipient) = (claim.address.channel, claim.address.recipient.as_str());
        // A program wants the outcome even of a request that it never saw. A person does not.
        if claim.receipt.is_none() && permission.status != Status::Pending && channel != Channel::Webhook {
            return Ok(Progress::TooLate);
        }
        match channel {
            Channel::Telegram => {
                self.telegram
                    .as_ref()
                    .ok_or_else(Failure::unconfigured)?
                    .update_copy(app, claim, permission)
                    .await
            }
            // Mail cannot be edited, but the page behind its link is always current.
            Channel::Email if claim.receipt.is_some() => Ok(Progress::UpToDate),
            Channel::Email => {
                self.mailer
                    .as_ref()
                    .ok_or_else(Failure::unconfigured)?
                    .offer(app, recipient, permission)
                    .await
            }
            Channel::Webhook => {
                let receiver = self.receivers.iter().find(|receiver| receiver.name() == recipient);
                receiver.ok_or_else(Failure::unconfigured)?.update_copy(app, claim, permission).await
            }
            Channel::Web => Ok(Progress::UpToDate),
        }
    }
}

/// Delivers and listens until the server stops.
pub(crate) async fn run(app: Arc<App>) -> anyhow::Result<()> {
    let notifiers = Arc::new(Notifiers::new(&app.config)?);
    let listening = async {
        if let Some(telegram) = &notifiers.telegram {
            telegram::listen(&app, telegram).await;
        }
        Ok(())
    };
    tokio::try_join!(courier::run(&app, &notifiers), listening).map(drop)
}

/// The routes through which channels answer.
pub(crate) fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new()
        .routes(routes!(webhook::approve))
        .routes(routes!(webhook::deny))
        .routes(routes!(telegram::listen::receive))
}

/// Warns of policies whose requests would reach nobody.
pub(crate) fn warn_of_unreachable(app: &App, policies: &PolicySet) {
    if let Some(warning) = unreachable_warning(&app.config, policies) {
        tracing::warn!("{warning}");
    }
}
