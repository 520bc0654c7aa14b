//! The stop button: pausing and resuming agents.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Redirect, Response};
use maud::html;

use super::layout::Tab;
use super::session::{AdminSession, OwnForm, Session};
use super::widgets::refusal;
use super::{Page, Result};
use crate::server::app::App;
use crate::server::http::problem::Problem;

/// No name can be spelled this way.
const EVERY_AGENT: &str = "*";

pub(super) async fn show(State(app): State<Arc<App>>, AdminSession(session): AdminSession) -> Result {
    page(&app, &session, None, None).await
}

pub(super) async fn pause(
    State(app): State<Arc<App>>,
    AdminSession(session): AdminSession,
    OwnForm(form): OwnForm,
) -> Result<Response> {
    let reason = form.get("reason");
    let Some(chosen) = form.get("agent") else {
        let problem = Problem::invalid("nobody was paused; choose an agent, or all of them");
        return Ok(page(&app, &session, reason, Some(&problem)).await?.into_response());
    };
    app.pauses.pause(&session, Some(chosen).filter(|&name| name != EVERY_AGENT), reason).await?;
    app.current_pauses().await?;
    Ok(Redirect::to("./").into_response())
}

pub(super) async fn resume(
    State(app): State<Arc<App>>,
    session: Session,
    OwnForm(form): OwnForm,
) -> Result<Redirect> {
    let agent = form.get("agent");
    let shown = form.get("paused_at").map(str::parse).transpose().map_err(Problem::invalid)?;
    let has_ended = app.pauses.resume(&session, agent, shown).await?;
    let in_force = app.current_pauses().await?;
    if !has_ended && in_force.iter().any(|pause| pause.agent.as_deref() == agent) {
        let detail = "a newer pause has replaced the one that you saw, and it is still in force";
        return Err(Problem::new(StatusCode::CONFLICT, "pause_changed", detail));
    }
    Ok(Redirect::to("./"))
}

async fn page(app: &App, session: &Session, reason: Option<&str>, problem: Option<&Problem>) -> Result {
    let agents = app.agent_names().await?;
    let content = html! {
        form.card.solo method="post" {
            h1 { "Pause" }
            p.muted { "A paused agent’s requests are denied, its tokens are refused, and what it has waiting cannot be approved." }
            p.muted { "Tokens and deadlines run on meanwhile. What has not expired works again when you resume." }
            (refusal(problem))
            (session.csrf_field())
            label.field {
                span { "Agent" }
                // Enter sends the form, so neither the page nor the browser's memory may choose.
                select name="agent" required autocomplete="off" {
                    option value="" { "Choose…" }
                    @for name in agents { option { (name) } }
                    option value=(EVERY_AGENT) { "All agents" }
                }
            }
            label.field {
                span { "Reason " span.muted { "(optional; the agent reads it)" } }
                input name="reason" value=[reason] maxlength="300";
            }
            button.danger { "Pause" }
        }
    };
    Ok(Page::new("Pause", content)
        .under(Tab::Pause)
        .with_status(problem.map_or(StatusCode::OK, Problem::status)))
}
