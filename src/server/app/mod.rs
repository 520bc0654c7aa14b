//! The parts of a running server that routes, pages and channels share.

pub(crate) mod metrics;

use std::collections::BTreeSet;
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use jiff::Timestamp;
use serde::Serialize;
use tokio_util::sync::CancellationToken;

use self::metrics::Metrics;
use crate::model::{Actor, Key, KeyKind, Labels, Pause, Request, Role};
use crate::policy::{DecisionReport, Diagnostic, Past, PolicySet};
use crate::server::auth::identity::Provider;
use crate::server::auth::keyring::Keyring;
use crate::server::config::Config;
use crate::server::pause::Pauses;
use crate::server::permission::{Permissions, RealCall, run_inline};
use crate::server::secret::Secret;
use crate::server::store::{self, Store};
use crate::server::transaction::Transactions;

/// The state that every handler is given.
pub(crate) struct App {
    pub config: Arc<Config>,
    /// The start of every link, with no final slash.
    pub base_url: String,
    pub store: Store,
    pub secret: Secret,
    pub transactions: Transactions,
    pub keyring: Keyring,
    /// Present if `sso` is configured.
    pub provider: Option<Provider>,
    pub permissions: Arc<Permissions>,
    pub pauses: Arc<Pauses>,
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

/// What the policies alone make of a request, and what the real call would meet.
#[derive(Serialize)]
pub(crate) struct Evaluation {
    #[serde(flatten)]
    pub report: DecisionReport,
    /// `None` if no agent was named, unless all are paused.
    pub real_call: Option<RealCall>,
}

impl App {
    /// The pauses in force, once this node has caught up with any change to them.
    pub(crate) async fn current_pauses(&self) -> store::Result<Vec<Pause>> {
        self.keyring.refresh().await.map(|()| self.pauses.all())
    }

    /// The agents that have a working key.
    pub(crate) async fn agent_names(&self) -> store::Result<BTreeSet<String>> {
        let keys = self.store.read().await?.keys().await?.into_iter().map(|(key, _)| key);
        let working = keys.filter(|key| key.holder.role == Role::Agent && key.revoked_at.is_none());
        Ok(working.map(|key| key.holder.name).collect())
    }

    /// The warnings that `sayso check --config` gives.
    pub(crate) fn warnings(&self, policies: &PolicySet) -> Vec<Diagnostic> {
        [policies.warnings(), &policies.lint_approvers(&self.config.known_approvers())].concat()
    }

    /// Decides a request as `agent` would have it decided now, and stores nothing.
    pub(crate) async fn evaluate(
        &self,
        request: &Request,
        agent: Option<&str>,
        explain: bool,
    ) -> store::Result<Evaluation> {
        let holder = match agent {
            Some(name) => self.agent_named(name).await?,
            None => None,
        };
        let (policies, now, no_labels) = (self.permissions.policies(), self.store.now(), Labels::new());

        let labels = holder.as_ref().map_or(&no_labels, |holder| &holder.labels);
        let past = match agent.filter(|_| policies.reads_the_past()) {
            Some(name) => self
                .permissions
                .past_of(&mut self.store.read().await?, &policies, (name, labels, request), None)
                .await?
                .unwrap_or_default(),
            None => Past::unread(),
        };
        let facts = self.permissions.facts(agent.unwrap_or("agent"), labels, now).with_past(&past);
        let (report, prepared) = run_inline(&facts, |facts| {
            let decision = policies.decide(request, facts);
            let mut report = decision.report(request, &self.config.tokens);
            report.explanation = explain.then(|| policies.explain(request, facts));
            let prepare = |holder| {
                self.permissions.prepare_evaluation(holder, request, (&policies, decision), (facts, now))
            };
            (report, holder.as_ref().map(prepare))
        });
        let real_call = match (prepared, agent) {
            (Some(prepared), _) => Some(Box::pin(self.permissions.real_call(prepared)).await?),
            (None, Some(name)) => Some(RealCall::without_key(name, Box::pin(self.agent_names()).await?)),
            (None, None) => {
                self.pauses.all().iter().find(|pause| pause.agent.is_none()).map(RealCall::paused)
            }
        };
        Ok(Evaluation { report, real_call })
    }

    /// The agent as its newest working key has it, even if that was made this instant.
    async fn agent_named(&self, name: &str) -> store::Result<Option<Actor>> {
        let is_its_key = |key: &Key| key.holder.role == Role::Agent && key.holder.name == name;
        let live = self.keyring.find_or_refresh(is_its_key).await?;
        Ok(live.map(|live| Actor {
            is_workload: live.key.kind() == KeyKind::Workload,
            ..live.key.holder.clone()
        }))
    }
}
