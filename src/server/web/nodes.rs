//! The notice that nodes have different policies.

use maud::{Markup, html};

use crate::model::text::visible;
use crate::server::app::App;
use crate::server::store::Nodes;

/// Empty while they agree, or cannot be listed.
pub(super) async fn disagreement(app: &App) -> Markup {
    let nodes = app.store.nodes().await.ok().filter(Nodes::disagree);
    html! {
        @if let Some(nodes) = nodes {
            section.notice.bad role="alert" {
                strong { "Nodes decide by different policies" }
                p { "The answer to a request depends on the node that gets it. This page shows only one node's policies." }
                ul {
                    @for (revision, names) in nodes.by_revision() {
                        li { "Revision " code { (revision) } " on " (visible(&names.join(", "))) }
                    }
                }
            }
        }
    }
}
