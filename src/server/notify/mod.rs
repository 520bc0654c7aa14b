//! Drains the outbox: tells approvers of requests, and takes their answers.
//!
//! A worker claims one recipient's row and brings their copy up to date with the permission as it
//! now is. So a change that is missed or repeated does no harm, and delivery is at least once.

mod chat;
mod email;
mod failure;
mod message;
mod outbox;
mod routing;
pub(crate) mod slack;
mod telegram;
mod webhook;

use std::sync::Arc;

use anyhow::Context as _;
pub(crate) use failure::Failure;
use futures_util::future::{BoxFuture, FutureExt as _, join_all};
use routing::Audience;
pub(crate) use routing::{Routing, unreachable_warning};
pub(crate) use telegram::Telegram;
use utoipa_axum::router::OpenApiRouter;

use crate::model::{Channel, Permission};
use crate::policy::PolicySet;
use crate::server::app::App;
use crate::server::config::Config;
use crate::server::store::{Claim, Progress, Store};

const CHANNELS: [&Registration; 4] =
    [&telegram::CHANNEL, &slack::CHANNEL, &email::CHANNEL, &webhook::CHANNEL];

/// What `sayso doctor` sends when asked to.
const TEST_TEXT: &str = "This is a test from `sayso doctor`. Requests that need you will arrive here.";

/// What is known of a channel whether or not it is configured.
struct Registration {
    channel: Channel,
    /// How many calls one node makes at once to one recipient.
    concurrency: usize,
    open: fn(&Config) -> anyhow::Result<MaybeNotifier>,
    /// Whom it tells of a request.
    recipients: fn(&Audience<'_>) -> Vec<String>,
    /// The routes through which it answers.
    routes: fn() -> OpenApiRouter<Arc<App>>,
    /// A warning, if the channel and the approvers do not fit together.
    config_warning: fn(&Config) -> Option<&'static str>,
}

/// A channel's notifier, or `None` if it is not configured.
type MaybeNotifier = Option<Arc<dyn Notifier>>;

/// A configured channel.
trait Notifier: Send + Sync {
    /// Sends the permission to the claim's recipient, or brings what they have up to date.
    fn update_copy<'a>(
        &'a self,
        app: &'a App,
        claim: &'a Claim,
        permission: &'a Permission,
    ) -> BoxFuture<'a, Result<Progress, Failure>>;

    /// Takes answers until the server stops, if they do not come through its routes.
    fn listen(self: Arc<Self>, _app: Arc<App>) -> BoxFuture<'static, ()> {
        async {}.boxed()
    }

    /// For `sayso doctor`: what works, and what does not.
    fn examine<'a>(
        &'a self,
        config: &'a Config,
        store: Option<&'a Store>,
        send_test: bool,
    ) -> BoxFuture<'a, Vec<Result<String, Failure>>>;
}

/// Every configured channel.
pub(crate) struct Notifiers(Vec<(Channel, Arc<dyn Notifier>)>);

impl Notifiers {
    pub(crate) fn open(config: &Config) -> anyhow::Result<Self> {
        let mut notifiers = Vec::new();
        for Registration { channel, open, .. } in CHANNELS {
            let notifier =
                open(config).with_context(|| format!("cannot set up the channel `{}`", channel.as_str()))?;
            notifiers.extend(notifier.map(|notifier| (*channel, notifier)));
        }
        Ok(Self(notifiers))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) async fn examine(
        &self,
        config: &Config,
        store: Option<&Store>,
        send_test: bool,
    ) -> Vec<(Channel, Result<String, Failure>)> {
        let findings =
            join_all(self.0.iter().map(|(_, notifier)| notifier.examine(config, store, send_test))).await;
        self.0
            .iter()
            .zip(findings)
            .flat_map(|((channel, _), findings)| findings.into_iter().map(|finding| (*channel, finding)))
            .collect()
    }

    async fn update_copy(
        &self,
        app: &App,
        claim: &Claim,
        permission: &Permission,
    ) -> Result<Progress, Failure> {
        let found = self.0.iter().find(|(channel, _)| *channel == claim.address.channel);
        match found {
            Some((_, notifier)) => notifier.update_copy(app, claim, permission).await,
            None if claim.is_too_late_for(permission) => Ok(Progress::TooLate),
            None => Err(Failure::unconfigured()),
        }
    }
}

/// Delivers and listens until the server stops.
pub(crate) async fn run(app: Arc<App>) -> anyhow::Result<()> {
    let notifiers = Arc::new(Notifiers::open(&app.config)?);
    let listening =
        join_all(notifiers.0.iter().map(|(_, notifier)| Arc::clone(notifier).listen(Arc::clone(&app))));
    tokio::try_join!(outbox::run(&app, &notifiers), listening.map(Ok)).map(drop)
}

pub(crate) fn routes() -> OpenApiRouter<Arc<App>> {
    CHANNELS.iter().fold(OpenApiRouter::new(), |router, channel| router.merge((channel.routes)()))
}

pub(crate) fn config_warnings(config: &Config) -> impl Iterator<Item = &str> {
    CHANNELS.iter().filter_map(|channel| (channel.config_warning)(config))
}

/// Warns of policies whose requests would reach nobody.
pub(crate) fn warn_of_unreachable(app: &App, policies: &PolicySet) {
    if let Some(warning) = unreachable_warning(&app.config, policies) {
        tracing::warn!("{warning}");
    }
}

fn tested(recipient: &str, outcome: Result<(), Failure>) -> Result<String, Failure> {
    outcome
        .map(|()| format!("sent a test to {recipient}"))
        .map_err(|failure| failure.about(&format!("no test reached {recipient}")))
}
