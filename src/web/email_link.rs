//! The page behind the link in an email. The link is the only credential, and only a POST decides.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Redirect, Response};
use maud::html;

use super::form::Form;
use super::request::{self, Refused, View};
use super::{Page, Result, time};
use crate::app::App;
use crate::edge::extract::Id;
use crate::model::{Actor, Permission, PermissionId, Status, Via};
use crate::permission::Error;
use crate::secret::Purpose;

pub(super) async fn show(State(app): State<Arc<App>>, Id(link): Id<String>) -> Result<Response> {
    answer(&app, &link, None).await
}

pub(super) async fn decide(
    State(app): State<Arc<App>>,
    Id(link): Id<String>,
    form: Form,
) -> Result<Response> {
    answer(&app, &link, Some(form)).await
}

async fn answer(app: &App, link: &str, form: Option<Form>) -> Result<Response> {
    let (id, approver) = open(app, link)?;
    if app.config.approvals.email_links_need_sign_in {
        return Ok(Redirect::to(&format!("requests/{id}")).into_response());
    }
    let refused = match form {
        Some(form) => request::cast(app, &approver, id, Via::Email, form).await.err(),
        None => None,
    };
    Ok(page(app, &approver, id, refused.as_ref()).await?.into_response())
}

fn open(app: &App, link: &str) -> Result<(PermissionId, Actor)> {
    let opened = app.secret.open_link(Purpose::EmailLink, link);
    let (id, name) =
        opened.filter(|(_, name)| app.config.approvers.contains_key(name)).ok_or(Error::NotFound("link"))?;
    Ok((id, Actor::approver(&name)))
}

async fn page(app: &App, approver: &Actor, id: PermissionId, refused: Option<&Refused>) -> Result {
    let permission = app.permissions.get(approver, id).await?;
    let page = match permission.status {
        Status::Pending => {
            View { app, viewer: approver, session: None, permission: &permission, refused }.page().await?
        }
        _ => ended(app, &permission, refused.is_some()),
    };
    Ok(page.with_status(refused.map_or(StatusCode::OK, |refused| refused.problem.status())))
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
