//! The page behind the link in an email. The link is the only credential, and only a POST decides.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Redirect, Response};
use maud::html;

use super::form::Form;
use super::request::whole::{self, Extent};
use super::request::{self, View};
use super::{Page, Result, time};
use crate::model::{Actor, Permission, PermissionId, Status, Via};
use crate::server::app::App;
use crate::server::error::Error;
use crate::server::http::extract::{Id, Query};
use crate::server::secret::Purpose;

pub(super) async fn show(
    State(app): State<Arc<App>>,
    Id(link): Id<String>,
    Query(extent): Query<Extent>,
) -> Result<Response> {
    answer(&app, &link, extent, None).await
}

pub(super) async fn decide(
    State(app): State<Arc<App>>,
    Id(link): Id<String>,
    form: Form,
) -> Result<Response> {
    answer(&app, &link, Extent { whole: false }, Some(form)).await
}

async fn answer(app: &App, link: &str, extent: Extent, form: Option<Form>) -> Result<Response> {
    let (id, approver) = open(app, link)?;
    if app.config.approvals.email_links_need_sign_in {
        return Ok(Redirect::to(&format!("requests/{id}")).into_response());
    }
    let refused = match form {
        Some(form) => request::cast(app, &approver, id, Via::Email, form).await.err(),
        None => None,
    };
    let (permission, refused) = (&app.permissions.get(&approver, id).await?, refused.as_ref());
    let page = match permission.status {
        Status::Pending if extent.whole => return Ok(whole::response(permission)),
        Status::Pending => {
            let path = &format!("decide/{link}");
            View { app, path, viewer: &approver, session: None, permission, refused }.page().await?
        }
        _ => ended(app, permission, refused.is_some()),
    };
    Ok(page.with_status(refused.map_or(StatusCode::OK, |refused| refused.problem.status())).into_response())
}

fn open(app: &App, link: &str) -> Result<(PermissionId, Actor)> {
    let opened = app.secret.open_link(Purpose::EmailLink, link);
    let (id, name) =
        opened.filter(|(_, name)| app.config.approvers.contains_key(name)).ok_or(Error::NotFound("link"))?;
    Ok((id, Actor::approver(&name)))
}

/// Mail is kept for years, so an old link tells nothing of the request.
fn ended(app: &App, permission: &Permission, came_too_late: bool) -> Page {
    let outcome = permission.outcome();
    let (title, tone) = match outcome {
        Status::Approved => ("Approved", "good"),
        Status::Denied => ("Denied", "bad"),
        Status::Cancelled => ("Cancelled", "plain"),
        _ => ("Expired", "plain"),
    };
    let content = html! {
        section.card.solo.ended.(tone) {
            h1 { (title) }
            p {
                @if outcome == Status::Expired {
                    "This request expired before it was decided"
                } @else {
                    "This request was " (outcome)
                }
                @if let Some(people) = &permission.decided_by { " by " strong { (people) } }
                @if let Some(at) = permission.decided_at { " on " (time::moment(app, at)) }
                "."
            }
            @if came_too_late {
                p.notice.warn role="alert" { "It was already settled, so this answer was not counted." }
            }
            p.muted { "There is nothing more to do. You can close this page." }
        }
    };
    Page::new(title, content)
}
