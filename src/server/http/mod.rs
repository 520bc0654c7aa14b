//! What the API, the pages and the channels' routes share: reading a call, and refusing one.

pub(crate) mod ballots;
pub(crate) mod extract;
pub(crate) mod problem;

use axum::body::Body;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse as _, Response};

use crate::server::app::App;
use crate::server::audit::export::{self, Format};
use crate::server::store::AuditFilter;

/// The OpenAPI document.
pub(crate) struct Description {
    pub document: serde_json::Value,
}

/// The audit trail as a file.
pub(crate) fn download(app: &App, filter: AuditFilter, format: Format) -> Response {
    let (media_type, disposition) = match format {
        Format::Jsonl => ("application/jsonl", "attachment; filename=\"audit.jsonl\""),
        Format::Csv => ("text/csv; charset=utf-8", "attachment; filename=\"audit.csv\""),
    };
    let body = Body::from_stream(export::stream(app.store.clone(), filter, format));
    ([(CONTENT_TYPE, media_type), (CONTENT_DISPOSITION, disposition)], body).into_response()
}
