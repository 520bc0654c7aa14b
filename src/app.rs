//! The parts of a running server that routes, pages and channels share.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use jiff::Timestamp;
use serde::Serialize;
use tokio_util::sync::CancellationToken;

use crate::config::Config;
use crate::identity::Provider;
use crate::keyring::Keyring;
use crate::metrics::Metrics;
use crate::model::{Labels, Pause, Request, Role};
use crate::permission::Permissions;
use crate::policy::DecisionReport;
use crate::secret::Secret;
use crate::store::{self, Store};

pub(crate) struct App {
    pub config: Arc<Config>,
    /// The start of every link, with no final slash.
    pub base_url: String,
    pub store: Store,
    pub secret: Secret,
    pub keyring: Keyring,
    /// Present if `sso` is configured.
    pub provider: Option<Provider>,
    pub permissions: Arc<Permissions>,
    pub metrics: Metrics,
    /// Set while the policy files differ from the live set because they do not load.
    pub reload_error: ArcSwapOption<ReloadError>,
    /// Cancelled when the server starts to drain. Anything long-lived must end then.
    pub stopping: CancellationToken,
}

#[derive(Clone, Serialize, utoipa::ToSchema)]
pub(crate) struct ReloadError {
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
    pub message: String,
}

impl App {
    /// The pauses in force, once this node has caught up with any change to them.
    pub(crate) async fn pauses(&self) -> store::Result<Vec<Pause>> {
        self.keyring.refresh().await.map(|()| self.permissions.pauses.all())
    }

    /// Decides a request as `agent` would have it decided now, and stores nothing.
    pub(crate) async fn evaluate(
        &self,
        request: &Request,
        agent: Option<&str>,
        explain: bool,
    ) -> store::Result<DecisionReport> {
        let key = match agent {
            Some(name) => {
                self.keyring.find(|key| key.holder.role == Role::Agent && key.holder.name == name).await?
            }
            None => None,
        };
        let no_labels = Labels::new();
        let labels = key.as_ref().map_or(&no_labels, |live| &live.key.holder.labels);
        let facts = self.permissions.facts(agent.unwrap_or("agent"), labels, self.store.now());
        let policies = self.permissions.policies();
        let mut report = policies.decide(request, &facts).report(request, &self.config.tokens);
        report.explanation = explain.then(|| policies.explain(request, &facts));
        Ok(report)
    }
}
