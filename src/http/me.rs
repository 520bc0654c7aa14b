//! Who holds a key.

use axum::Json;
use serde::Serialize;

use crate::edge::extract::Caller;
use crate::model::Labels;

#[derive(Serialize, utoipa::ToSchema)]
pub(super) struct Holder {
    name: String,
    /// `agent`, `approver`, `service` or `admin`.
    role: String,
    #[schema(value_type = Object)]
    labels: Labels,
}

/// Who holds this key
#[utoipa::path(
    get, path = "/v1/me", tag = "agents", operation_id = "get_key_holder",
    responses((status = 200, description = "The key's holder", body = Holder)),
)]
pub(super) async fn get(caller: Caller) -> Json<Holder> {
    Json(Holder { name: caller.name.clone(), role: caller.role.to_string(), labels: caller.labels.clone() })
}
