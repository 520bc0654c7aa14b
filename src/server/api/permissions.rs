//! Asking, waiting, reading and deciding.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Response};
use jiff::Timestamp;
use serde::Deserialize;
use utoipa::IntoParams;

use super::asking::{ask, wait_if_asked};
use super::openapi::RequestSchema;
use super::{List, page_size};
use crate::model::{Permission, PermissionId, Request, Status, Via};
use crate::server::app::App;
use crate::server::http::ballots::{Approval, Denial};
use crate::server::http::extract::{Body, Caller, CallerAbout, Details, IdempotencyKey, Purpose, Query};
use crate::server::http::problem::Problem;
use crate::server::permission::{ImmediateUse, PermissionView, SubmitOptions};
use crate::server::store::{PAGE_BYTES, PermissionFilter};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct WaitParams {
    /// Hold the answer until the request is decided, for up to this many seconds.
    #[param(maximum = 4294967295_u32)]
    wait: Option<u32>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct RequestParams {
    /// Hold the answer until the request is decided, for up to this many seconds.
    #[param(maximum = 4294967295_u32)]
    wait: Option<u32>,
    /// If the request needs a person, store nothing and fail with `needs_approval`.
    #[serde(default)]
    defer: bool,
    /// Spend an approval at once, for a caller that enforces the answer itself. Only then is the answer 200.
    #[serde(default)]
    #[serde(rename = "use")]
    spends: bool,
}

/// Ask for permission
///
/// For agents. A request that is identical to a pending one joins it, and troubles nobody again.
#[utoipa::path(
    post, path = "/v1/permissions/request", tag = "permissions", operation_id = "request_permission",
    params(RequestParams, ("Idempotency-Key" = Option<String>, Header, nullable = false, max_length = 255, pattern = "^[\\t -~]*$", description = "Makes a retry return the first answer"),
        ("Sayso-Purpose" = Option<String>, Header, nullable = false, description = "Why, in a line for approvers, percent-encoded. It is no part of the request, so a retry may word it anew"),
        ("Sayso-Details" = Option<String>, Header, nullable = false, description = "With `use`: JSON to keep in the audit trail, percent-encoded")),
    request_body = RequestSchema,
    responses(
        (status = 200, description = "Approved; with `use`, approved and spent", body = PermissionView),
        (status = 202, description = "Waiting for a person", body = PermissionView),
        (status = 403, description = "Not approved; or a problem if the key is not an agent's, or if another caller spent the approval", body = PermissionView),
        (status = 409, description = "With `use`: approved with a narrower scope, and not spent. Or a problem: the `Idempotency-Key` was first sent with another request, or a deferred request needs a person", body = PermissionView),
    ),
)]
pub(super) async fn request(
    State(app): State<Arc<App>>,
    mut caller: Caller,
    Query(RequestParams { wait, defer, spends }): Query<RequestParams>,
    IdempotencyKey(key): IdempotencyKey,
    Purpose(purpose): Purpose,
    Details(details): Details,
    request: Request,
) -> Result<Response, Problem> {
    if details.is_some() && !spends {
        return Err(Problem::invalid("`Sayso-Details` is kept with a use, so it needs `use=true`"));
    }
    let immediate_use = spends.then_some(ImmediateUse { details });
    let options = SubmitOptions { idempotency_key: key, defers: defer, purpose, immediate_use };
    let permission = ask(&app, &mut caller, request, options, wait).await?;
    let status = match (permission.status, spends) {
        (Status::Approved, false) | (Status::Used, true) => StatusCode::OK,
        (Status::Approved, true) => StatusCode::CONFLICT,
        (Status::Pending, _) => StatusCode::ACCEPTED,
        _ => StatusCode::FORBIDDEN,
    };
    Ok((status, show(&app, &caller, &permission).await).into_response())
}

/// Read a permission, or wait for it
///
/// For the agent that asked, which alone gets the token, and for its approvers and admins.
#[utoipa::path(
    get, path = "/v1/permissions/{id}", tag = "permissions", operation_id = "get_permission",
    params(("id" = PermissionId, Path), WaitParams),
    responses((status = 200, description = "The permission", body = PermissionView)),
)]
pub(super) async fn get(
    State(app): State<Arc<App>>,
    CallerAbout(mut caller, id): CallerAbout,
    Query(WaitParams { wait }): Query<WaitParams>,
) -> Result<Response, Problem> {
    let permission = Box::pin(app.permissions.get(&caller, id)).await?;
    let permission = wait_if_asked(&app, &mut caller, permission, wait).await?;
    Ok(show(&app, &caller, &permission).await)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ListParams {
    #[param(inline)]
    status: Option<Status>,
    agent_id: Option<String>,
    action: Option<String>,
    policy: Option<String>,
    /// A policy with `observe: true` that would have decided it, or been in doubt.
    observed: Option<String>,
    /// Made at or after this time.
    #[param(value_type = Option<String>, format = DateTime)]
    since: Option<Timestamp>,
    /// Made before this time.
    #[param(value_type = Option<String>, format = DateTime)]
    until: Option<Timestamp>,
    #[param(minimum = 1, maximum = 500, default = 50)]
    limit: Option<u32>,
    cursor: Option<PermissionId>,
}

/// List permissions, newest first
///
/// An agent sees its own, an approver those routed to them, and an admin all.
#[utoipa::path(
    get, path = "/v1/permissions", tag = "permissions", operation_id = "list_permissions", params(ListParams),
    responses((status = 200, description = "Those that the caller may see", body = List<PermissionView>)),
)]
pub(super) async fn list(
    State(app): State<Arc<App>>,
    mut caller: Caller,
    Query(listing): Query<ListParams>,
) -> Result<Response, Problem> {
    let ListParams { status, agent_id, action, policy, observed, since, until, limit, cursor } = listing;
    let filter = PermissionFilter {
        status,
        agent_id,
        action,
        policy,
        observed,
        since,
        until,
        cursor,
        ..PermissionFilter::default()
    };
    caller.make_room_for(PAGE_BYTES as u32).await?;
    let page = app.permissions.list(&caller, filter, page_size(limit)?).await?;
    let mut data: Vec<PermissionView<'_>> = Vec::new();
    for permission in &page.items {
        data.push(view(&app, &caller, permission).await);
    }
    Ok(Json(List { data, next_cursor: page.cursor().map(|last| last.id.to_string()) }).into_response())
}

/// Approve a request
///
/// For the request's approvers. The current policies are checked again first.
#[utoipa::path(
    post, path = "/v1/permissions/{id}/approve", tag = "permissions", operation_id = "approve_permission",
    params(("id" = PermissionId, Path)), request_body = Option<Approval>,
    responses(
        (status = 200, description = "The permission, still pending if short of its quorum", body = PermissionView),
        (status = 409, description = "Already settled"),
    ),
)]
pub(super) async fn approve(
    State(app): State<Arc<App>>,
    CallerAbout(caller, id): CallerAbout,
    Body(approval): Body<Approval>,
) -> Result<Response, Problem> {
    let ballot = approval.ballot(Via::Api)?;
    Ok(show(&app, &caller, &app.permissions.vote(&caller, id, ballot).await?).await)
}

/// Deny a request
///
/// For the request's approvers, and admins. One denial ends it.
#[utoipa::path(
    post, path = "/v1/permissions/{id}/deny", tag = "permissions", operation_id = "deny_permission",
    params(("id" = PermissionId, Path)), request_body = Option<Denial>,
    responses((status = 200, description = "The permission", body = PermissionView), (status = 409, description = "Already settled")),
)]
pub(super) async fn deny(
    State(app): State<Arc<App>>,
    CallerAbout(caller, id): CallerAbout,
    Body(denial): Body<Denial>,
) -> Result<Response, Problem> {
    let ballot = denial.ballot(Via::Api);
    Ok(show(&app, &caller, &app.permissions.vote(&caller, id, ballot).await?).await)
}

/// Cancel a pending request
///
/// For the agent that asked.
#[utoipa::path(
    post, path = "/v1/permissions/{id}/cancel", tag = "permissions", operation_id = "cancel_permission",
    params(("id" = PermissionId, Path)),
    responses((status = 200, description = "The permission", body = PermissionView), (status = 409, description = "Already settled")),
)]
pub(super) async fn cancel(
    State(app): State<Arc<App>>,
    CallerAbout(caller, id): CallerAbout,
) -> Result<Response, Problem> {
    Ok(show(&app, &caller, &app.permissions.cancel(&caller, id).await?).await)
}

/// Revoke a token
///
/// For the agent that asked, and admins.
#[utoipa::path(
    post, path = "/v1/permissions/{id}/revoke", tag = "permissions", operation_id = "revoke_permission",
    params(("id" = PermissionId, Path)),
    responses((status = 200, description = "The permission", body = PermissionView), (status = 409, description = "It has no usable token")),
)]
pub(super) async fn revoke(
    State(app): State<Arc<App>>,
    CallerAbout(caller, id): CallerAbout,
) -> Result<Response, Problem> {
    Ok(show(&app, &caller, &app.permissions.revoke(&caller, id).await?).await)
}

async fn show(app: &App, caller: &Caller, permission: &Permission) -> Response {
    Json(view(app, caller, permission).await).into_response()
}

async fn view<'a>(app: &App, caller: &Caller, permission: &'a Permission) -> PermissionView<'a> {
    let mut view = PermissionView::new(permission, &app.base_url);
    view.report = app.permissions.wanted_report(permission);
    view.token = app.permissions.token_for(caller, permission);
    if permission.status == Status::Pending {
        // What has been committed is worth answering even if this detail cannot be read.
        view.deliveries = Box::pin(app.permissions.deliveries(permission.id)).await.ok();
    }
    view
}
