//! ListParams and revoking standing approvals.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Deserialize;

use super::{List, page_size};
use crate::model::{StandingApproval, StandingId};
use crate::server::app::App;
use crate::server::http::extract::{Caller, Id, Query};
use crate::server::http::problem::Problem;
use crate::server::store::Page;

#[derive(Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ListParams {
    #[param(minimum = 1, maximum = 500, default = 50)]
    limit: Option<u32>,
    cursor: Option<StandingId>,
}

/// List the standing approvals in force, newest first
#[utoipa::path(
    get, path = "/v1/standing-approvals", tag = "standing approvals", operation_id = "list_standing_approvals", params(ListParams),
    responses((status = 200, description = "Those that the caller may see", body = List<StandingApproval>)),
)]
pub(super) async fn list(
    State(app): State<Arc<App>>,
    caller: Caller,
    Query(ListParams { limit, cursor }): Query<ListParams>,
) -> Result<Json<List<StandingApproval>>, Problem> {
    let size = page_size(limit)?;
    let mut data = app.permissions.standing_approvals(&caller).await?;
    data.retain(|standing| cursor.is_none_or(|cursor| standing.id < cursor));
    Ok(Json(List::of(Page::first(data, size), |standing| standing.id.to_string())))
}

/// Revoke a standing approval
///
/// For its approvers, and admins. Tokens already issued under it stay valid.
#[utoipa::path(
    post, path = "/v1/standing-approvals/{id}/revoke", tag = "standing approvals", operation_id = "revoke_standing_approval",
    params(("id" = StandingId, Path)),
    responses((status = 200, description = "It has ended", body = StandingApproval)),
)]
pub(super) async fn revoke(
    State(app): State<Arc<App>>,
    caller: Caller,
    Id(id): Id<StandingId>,
) -> Result<Json<StandingApproval>, Problem> {
    Ok(Json(app.permissions.revoke_standing(&caller, id).await?))
}
