//! The live policies, past revisions, and evaluating a request without storing it.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse as _, Response};
use serde::{Deserialize, Serialize};

use super::openapi::RequestSchema;
use crate::model::{Action, Request};
use crate::policy::{DecisionReport, Diagnostic};
use crate::server::app::{App, Evaluation, ReloadError};
use crate::server::error::Error;
use crate::server::http::extract::{Admin, Id, Query};
use crate::server::http::problem::Problem;
use crate::server::store::Revision;

#[derive(Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct EvaluateParams {
    /// Decide as this agent, with the labels of its newest key.
    agent_id: Option<String>,
    /// Add what each policy made of the request.
    explain: Option<bool>,
}

/// Decide a request without storing or issuing anything
///
/// For admins.
#[utoipa::path(
    post, path = "/v1/evaluate", tag = "policies", operation_id = "evaluate", params(EvaluateParams), request_body = RequestSchema,
    responses((status = 200, description = "What the policies alone decide, and in `real_call` what the agent would get", body = DecisionReport)),
)]
pub(super) async fn evaluate(
    State(app): State<Arc<App>>,
    _: Admin,
    Query(EvaluateParams { agent_id, explain }): Query<EvaluateParams>,
    request: Request,
) -> Result<Json<Evaluation>, Problem> {
    Ok(Json(app.evaluate(&request, agent_id.as_deref(), explain == Some(true)).await?))
}

#[derive(Serialize, utoipa::ToSchema)]
struct LivePolicies<'a> {
    revision: &'a str,
    /// The enabled policies, in the order in which they are tried.
    data: Vec<PolicySummary<'a>>,
    /// Always null: the list is whole.
    next_cursor: Option<String>,
    #[schema(value_type = Vec<Object>)]
    warnings: &'a [Diagnostic],
    /// Why the files on disk are not the live set, if they are not.
    last_reload_error: Option<ReloadError>,
}

#[derive(Serialize, utoipa::ToSchema)]
struct PolicySummary<'a> {
    name: &'a str,
    description: Option<&'a str>,
    #[schema(value_type = String)]
    action: Action,
    priority: i64,
    conditions: Vec<String>,
    file: &'a str,
    line: usize,
}

/// List the live policies
///
/// For admins.
#[utoipa::path(
    get, path = "/v1/policies", tag = "policies", operation_id = "list_policies",
    responses((status = 200, description = "This node's live set", body = LivePolicies)),
)]
pub(super) async fn list(State(app): State<Arc<App>>, _: Admin) -> Response {
    let policies = app.permissions.policies();
    let data = policies.policies().iter().map(|policy| PolicySummary {
        name: &policy.name,
        description: policy.description.as_deref(),
        action: policy.action,
        priority: policy.priority,
        conditions: policy.describe_conditions(),
        file: policy.file(),
        line: policy.line(),
    });
    Json(LivePolicies {
        revision: policies.revision(),
        data: data.collect(),
        next_cursor: None,
        warnings: &app.warnings(&policies),
        last_reload_error: app.reload_error.load().as_deref().cloned(),
    })
    .into_response()
}

/// Read the policy files behind a past decision
///
/// For admins.
#[utoipa::path(
    get, path = "/v1/policies/revisions/{revision}", tag = "policies", operation_id = "get_policy_revision",
    params(("revision" = String, Path, description = "A permission's `policy_revision`")),
    responses((status = 200, description = "The files as they were", body = Revision)),
)]
pub(super) async fn revision(
    State(app): State<Arc<App>>,
    _: Admin,
    Id(revision): Id<String>,
) -> Result<Json<Revision>, Problem> {
    Ok(Json(app.store.read().await?.revision(&revision).await?.ok_or(Error::NotFound("revision"))?))
}
