//! Reading and exporting the audit trail.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use jiff::Timestamp;
use serde::Deserialize;
use utoipa::IntoParams;

use super::{List, page_size};
use crate::model::{AuditRecord, Event, PermissionId};
use crate::server::app::App;
use crate::server::audit::export::Format;
use crate::server::http::download;
use crate::server::http::extract::{Admin, Query};
use crate::server::http::problem::Problem;
use crate::server::store::{AuditFilter, Order};

/// Query strings cannot be flattened into one another, so the shared filters are stamped out.
macro_rules! audit_query {
    ($name:ident { $($own:tt)* }) => {
        #[derive(Deserialize, IntoParams)]
        #[serde(deny_unknown_fields)]
        #[into_params(parameter_in = Query)]
        pub(super) struct $name {
            permission_id: Option<PermissionId>,
            agent_id: Option<String>,
            #[param(inline)]
            event: Option<Event>,
            #[param(value_type = Option<String>, format = DateTime)]
            since: Option<Timestamp>,
            #[param(value_type = Option<String>, format = DateTime)]
            until: Option<Timestamp>,
            /// Continue after the record with this `seq`.
            cursor: Option<i64>,
            $($own)*
        }

        impl $name {
            fn filter(self) -> AuditFilter {
                let Self { permission_id, agent_id, event, since, until, cursor, .. } = self;
                AuditFilter { permission_id, agent_id, event, since, until, cursor, ..AuditFilter::default() }
            }
        }
    };
}

audit_query!(ListParams {
    #[param(minimum = 1, maximum = 500, default = 50)]
    limit: Option<u32>,
});

audit_query!(Export {
    #[param(inline)]
    format: Option<Format>,
});

/// List audit records, newest first
///
/// For admins.
#[utoipa::path(
    get, path = "/v1/audit", tag = "audit", operation_id = "list_audit_records", params(ListParams),
    responses((status = 200, description = "One page", body = List<AuditRecord>)),
)]
pub(super) async fn list(
    State(app): State<Arc<App>>,
    _: Admin,
    Query(params): Query<ListParams>,
) -> Result<Json<List<AuditRecord>>, Problem> {
    let size = page_size(params.limit)?;
    let mut conn = app.store.read().await?.with_long_timeout();
    let filter = conn.settle(params.filter()).await?;
    let page = conn.audit_records(&filter, Order::NewestFirst, size).await?;
    Ok(Json(List::of(page, |record| record.seq.to_string())))
}

/// Export audit records, oldest first
///
/// For admins.
#[utoipa::path(
    get, path = "/v1/audit/export", tag = "audit", operation_id = "export_audit_records", params(Export),
    responses((status = 200, description = "Streamed; a failure part-way breaks the connection",
        content((String = "application/jsonl"), (String = "text/csv")))),
)]
pub(super) async fn export(State(app): State<Arc<App>>, _: Admin, Query(export): Query<Export>) -> Response {
    let format = export.format.unwrap_or_default();
    download(&app, export.filter(), format)
}
