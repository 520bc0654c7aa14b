//! Who holds a key.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Serialize;

use crate::model::{Labels, Role};
use crate::server::app::App;
use crate::server::http::extract::Caller;

#[derive(Serialize, utoipa::ToSchema)]
pub(super) struct Holder {
    name: String,
    /// `agent`, `approver`, `service` or `admin`.
    role: String,
    #[schema(value_type = Object)]
    labels: Labels,
    /// While the holder is an agent that is paused: by whom, and why.
    #[serde(skip_serializing_if = "Option::is_none")]
    paused: Option<String>,
}

/// Who holds this key
#[utoipa::path(
    get, path = "/v1/me", tag = "agents", operation_id = "get_key_holder",
    responses((status = 200, description = "The key's holder", body = Holder)),
)]
pub(super) async fn get(State(app): State<Arc<App>>, caller: Caller) -> Json<Holder> {
    let pause = app.pauses.stopping(&caller.name).filter(|_| caller.role == Role::Agent);
    Json(Holder {
        name: caller.name.clone(),
        role: caller.role.to_string(),
        labels: caller.labels.clone(),
        paused: pause.map(|pause| pause.to_string()),
    })
}
