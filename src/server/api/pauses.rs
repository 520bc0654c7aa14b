//! Pausing and resuming agents.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use utoipa::ToSchema;

use super::List;
use crate::model::Pause;
use crate::server::app::App;
use crate::server::http::extract::{Admin, Body, Caller};
use crate::server::http::problem::Problem;

#[derive(Deserialize, ToSchema)]
#[schema(examples(json!({"agent": "my-agent", "reason": "It is looping"})))]
#[serde(deny_unknown_fields)]
pub(super) struct Pausing {
    /// By default, all of them.
    agent: Option<String>,
    /// Passed on to the agent.
    reason: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[schema(examples(json!({"agent": "my-agent"})))]
#[serde(deny_unknown_fields)]
pub(super) struct Resuming {
    /// By default, the pause on all of them ends.
    agent: Option<String>,
}

/// List the pauses in force
///
/// For admins.
#[utoipa::path(
    get, path = "/v1/pauses", tag = "agents", operation_id = "list_pauses",
    responses((status = 200, description = "All of them", body = List<Pause>)),
)]
pub(super) async fn list(State(app): State<Arc<App>>, _: Admin) -> Result<Json<List<Pause>>, Problem> {
    Ok(Json(List { data: app.current_pauses().await?, next_cursor: None }))
}

/// Pause one agent, or all
///
/// For admins. Within two seconds, on every node, its requests are denied and its tokens refused.
/// This replaces any pause that it has, and both are recorded.
#[utoipa::path(
    post, path = "/v1/pause", tag = "agents", operation_id = "pause", request_body = Option<Pausing>,
    responses((status = 200, description = "The pauses now in force", body = List<Pause>), (status = 404, description = "No agent has this name")),
)]
pub(super) async fn pause(
    app: State<Arc<App>>,
    caller: Caller,
    Body(Pausing { agent, reason }): Body<Pausing>,
) -> Result<Json<List<Pause>>, Problem> {
    app.pauses.pause(&caller, agent.as_deref(), reason.as_deref()).await?;
    list(app, Admin).await
}

/// End a pause
///
/// For admins.
#[utoipa::path(
    post, path = "/v1/resume", tag = "agents", operation_id = "resume", request_body = Option<Resuming>,
    responses((status = 200, description = "The pauses still in force", body = List<Pause>), (status = 404, description = "No agent has this name")),
)]
pub(super) async fn resume(
    app: State<Arc<App>>,
    caller: Caller,
    Body(Resuming { agent }): Body<Resuming>,
) -> Result<Json<List<Pause>>, Problem> {
    app.pauses.resume(&caller, agent.as_deref(), None).await?;
    list(app, Admin).await
}
