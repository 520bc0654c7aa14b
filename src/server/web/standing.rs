//! The approvals that people asked Sayso to remember.

use std::sync::Arc;

use axum::extract::State;
use axum::response::Redirect;
use maud::{Markup, html};

use super::layout::Tab;
use super::session::{OwnForm, Session};
use super::widgets::{empty, glimpse, prose};
use super::{Page, Result, time};
use crate::model::text::visible;
use crate::model::{StandingApproval, StandingId};
use crate::server::app::App;
use crate::server::http::extract::Id;

pub(super) async fn show(State(app): State<Arc<App>>, session: Session) -> Result {
    let approvals = app.permissions.standing_approvals(&session).await?;
    let content = html! {
        header.heading {
            h1 { "Standing approvals" }
            p.muted { "While one lasts, the same agent gets what it covers approved without asking anyone." }
        }
        div #standing data-live {
            @if approvals.is_empty() {
                (empty("None in force", html! {
                    "Where a policy sets " code { "approval.remember" }
                    ", you can choose to remember an approval as you give it."
                }))
            } @else {
                ul.card.rows { @for approval in &approvals { li.row { (row(&app, &session, approval)) } } }
            }
        }
    };
    Ok(Page::new("Standing approvals", content).under(Tab::Standing).live(true))
}

pub(super) async fn revoke(
    State(app): State<Arc<App>>,
    session: Session,
    Id(id): Id<StandingId>,
    _: OwnForm,
) -> Result<Redirect> {
    app.permissions.revoke_standing(&session, id).await?;
    Ok(Redirect::to("standing"))
}

fn row(app: &App, session: &Session, approval: &StandingApproval) -> Markup {
    html! {
        div.what {
            a.action href={ "requests/" (approval.permission_id) } { (visible(&approval.action)) }
            @if let Some(covers) = &approval.covers { span { (prose(covers)) } } @else {
                span.glimpse { (glimpse(approval.resource.as_deref(), &approval.scope)) }
            }
            span.muted.small { (approval.agent_id) " · granted by " (approval.granted_by) }
        }
        form.marks method="post" action={ "standing/" (approval.id) "/revoke" } {
            (session.csrf_field())
            span.left { (time::left(app, approval.expires_at)) " left" }
            button.danger { "Revoke" }
        }
    }
}
