//! Tells the other nodes which policies this one has, and warns while they have others.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::Mutex;

use crate::server::app::App;
use crate::server::store::{self, Node};
use crate::system::random;

/// This node, as it reports itself to the others.
pub(super) struct Peers {
    id: String,
    name: String,
    state: Mutex<State>,
}

struct State {
    revision: String,
    since: Instant,
    /// The disagreement that was last logged, while it lasts.
    logged: Option<String>,
}

impl Peers {
    pub(super) fn new(port: u16) -> Arc<Self> {
        let name = format!("{}:{port}", hostname::get().unwrap_or_default().to_string_lossy());
        let state = State { revision: String::new(), since: Instant::now(), logged: None };
        Arc::new(Self { id: random::text(), name, state: Mutex::new(state) })
    }

    pub(super) async fn compare(&self, app: &App) -> store::Result<()> {
        let mut state = self.state.lock().await;
        let revision = app.permissions.policies().revision().to_owned();
        if state.revision != revision {
            (state.revision, state.since) = (revision.clone(), Instant::now());
        }
        let now = app.store.now();
        let node =
            Node { name: self.name.clone(), revision, since: now - state.since.elapsed(), seen_at: now };
        app.store.report_node(&self.id, &node).await?;

        let nodes = app.store.nodes().await?;
        // One node's reload does not end a disagreement, unless it brings them together.
        let disagree = nodes.disagree() || state.logged.is_some() && nodes.by_revision().len() > 1;
        let disagreement = disagree.then(|| nodes.to_string());
        match &disagreement {
            _ if disagreement == state.logged => {}
            Some(nodes) => tracing::warn!("nodes decide by different policies: {nodes}"),
            None => tracing::info!("all nodes decide by the same policies again"),
        }
        state.logged = disagreement;
        app.metrics.nodes.set(nodes.count() as i64);
        app.metrics.policy_revisions_differ.set(disagree.into());
        Ok(())
    }

    /// Removes this node from the list. It is only a courtesy: the lease lapses by itself.
    pub(super) async fn leave(&self, app: &App) {
        let _ = app.store.remove_node(&self.id).await;
    }
}
