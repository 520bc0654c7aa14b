//! Decisions that come back through the URLs in an event.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Response};

use crate::model::{Actor, Via};
use crate::server::app::App;
use crate::server::http::ballots::{Approval, Denial};
use crate::server::http::extract::{Body, Id};
use crate::server::http::problem::Problem;
use crate::server::permission::{Ballot, PermissionView};
use crate::server::secret::Purpose;
use crate::server::summary;

/// Approve through a webhook's `approve_url`
#[utoipa::path(
    post, path = "/v1/webhooks/{link}/approve", tag = "channels", operation_id = "approve_by_webhook", security(()),
    params(("link" = String, Path, description = "Stands for one request and one approver")),
    request_body = Option<Approval>,
    responses(
        (status = 200, description = "The permission, still pending if short of its quorum", body = PermissionView),
        (status = 409, description = "Already settled"),
    ),
)]
pub(super) async fn approve(
    State(app): State<Arc<App>>,
    Id(link): Id<String>,
    Body(approval): Body<Approval>,
) -> Result<Response, Problem> {
    // A receiver is sent the request once, as it was first made.
    decide(&app, &link, Ballot { edition: Some(0), ..approval.ballot(Via::Webhook)? }).await
}

/// Deny through a webhook's `deny_url`
#[utoipa::path(
    post, path = "/v1/webhooks/{link}/deny", tag = "channels", operation_id = "deny_by_webhook", security(()),
    params(("link" = String, Path, description = "Stands for one request and one approver")),
    request_body = Option<Denial>,
    responses((status = 200, description = "The permission", body = PermissionView), (status = 409, description = "Already settled")),
)]
pub(super) async fn deny(
    State(app): State<Arc<App>>,
    Id(link): Id<String>,
    Body(denial): Body<Denial>,
) -> Result<Response, Problem> {
    decide(&app, &link, denial.ballot(Via::Webhook)).await
}

async fn decide(app: &App, link: &str, ballot: Ballot) -> Result<Response, Problem> {
    // Taking `approver` out of the configuration ends the links that were already sent.
    let still_decides = |name: &String| {
        app.config.channels.webhooks.iter().any(|webhook| webhook.approver.as_ref() == Some(name))
    };
    let (id, approver) = (app.secret.open_link(Purpose::WebhookLink, link))
        .filter(|(_, approver)| still_decides(approver))
        .ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "not_found", "this link is not valid"))?;
    let permission = app.permissions.vote(&Actor::approver(&approver), id, ballot).await?;
    Ok(Json(PermissionView::new(&summary::masked(&permission), &app.base_url)).into_response())
}
