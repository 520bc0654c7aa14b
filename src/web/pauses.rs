//! The stop button, and the notice that every page shows while it is pressed.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::extract::State;
use axum::response::Redirect;
use maud::{Markup, html};

use super::form::OwnForm;
use super::layout::Tab;
use super::parts::prose;
use super::session::{AdminSession, Session};
use super::{Page, Result};
use crate::app::App;
use crate::model::{Pause, Role};

pub(super) async fn show(State(app): State<Arc<App>>, AdminSession(session): AdminSession) -> Result {
    let keys = app.store.read().await?.keys().await?;
    let working = keys
        .iter()
        .map(|(key, _)| key)
        .filter(|key| key.holder.role == Role::Agent && key.revoked_at.is_none());
    let agents: BTreeSet<&str> = working.map(|key| key.holder.name.as_str()).collect();
    let content = html! {
        form.card.solo method="post" {
            h1 { "Pause" }
            p.muted { "A paused agent’s requests are denied, its tokens are refused, and what it has waiting cannot be approved. Nothing is lost." }
            (session.csrf_field())
            label.field {
                span { "Agent" }
                select name="agent" { option value="" { "All agents" } @for name in agents { option { (name) } } }
            }
            label.field { span { "Reason " span.muted { "(optional; the agent reads it)" } } input name="reason" maxlength="300"; }
            button.danger { "Pause" }
        }
    };
    Ok(Page::new("Pause", content).under(Tab::Pause))
}

pub(super) async fn pause(
    State(app): State<Arc<App>>,
    session: Session,
    OwnForm(form): OwnForm,
) -> Result<Redirect> {
    app.permissions.pause(&session, form.get("agent"), form.get("reason")).await?;
    Ok(app.pauses().await.map(|_| Redirect::to("./"))?)
}

pub(super) async fn resume(
    State(app): State<Arc<App>>,
    session: Session,
    OwnForm(form): OwnForm,
) -> Result<Redirect> {
    app.permissions.resume(&session, form.get("agent")).await?;
    Ok(app.pauses().await.map(|_| Redirect::to("./"))?)
}

pub(super) fn notices(pauses: &[Pause], session: &Session) -> Markup {
    html! {
        div #pauses .stack data-live {
            @for pause in pauses {
                form.notice.bad.split role="status" method="post" action="resume" {
                    strong { (prose(&pause.to_string())) }
                    @if session.role == Role::Admin {
                        (session.csrf_field())
                        button name="agent" value=(pause.agent.as_deref().unwrap_or_default()) { "Resume" }
                    }
                }
            }
        }
    }
}
