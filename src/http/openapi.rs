//! Completes and serves the API's description.

use std::sync::Arc;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use utoipa::ToSchema;
use utoipa::openapi::OpenApi;

use crate::app::App;
use crate::model::{Object, json};

/// What an agent asks for. Any other field may be added, for policies to read.
#[derive(ToSchema)]
#[schema(as = Request)]
#[expect(dead_code, reason = "it only describes the JSON; `model::Request` reads it")]
pub(super) struct RequestSchema {
    /// No white space or control characters.
    #[schema(min_length = 1, max_length = 255, example = "email.send")]
    action: String,
    resource: Option<String>,
    scope: Option<Object>,
    context: Option<Object>,
    /// How long the token should last.
    ttl: Option<DurationSchema>,
}

/// Whole seconds, or text such as `90s`, `10m`, `2h` or `1d`.
#[derive(ToSchema)]
#[schema(as = Duration)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes the JSON; `model::duration` reads it")]
pub(super) enum DurationSchema {
    Seconds(u32),
    Text(String),
}

pub(super) fn routes(description: OpenApi) -> Router<Arc<App>> {
    let text = json::to_text(&description);
    Router::new().route("/openapi.json", get(([(CONTENT_TYPE, "application/json")], text)))
}
