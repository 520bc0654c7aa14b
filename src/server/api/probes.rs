//! Probes and metrics. They need no key, and tell nothing of any request.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Serialize;
use tokio::sync::Mutex;

use crate::server::app::App;
use crate::server::http::problem::Problem;
use crate::server::store::{self, Store};

/// Anyone may probe, so probes share one trial write for this long.
const PROBE_LIFETIME: Duration = Duration::from_millis(500);
/// How long the metrics wait for a trial write.
const SCRAPE_TIMEOUT: Duration = Duration::from_millis(500);

/// The latest trial write, and when it was made.
type LastProbe = Mutex<Option<(Instant, store::Result<()>)>>;

// Apart, so that readiness never answers from a scrape's earlier write.
static FOR_READINESS: LastProbe = Mutex::const_new(None);
static FOR_METRICS: LastProbe = Mutex::const_new(None);

#[derive(Serialize, utoipa::ToSchema)]
pub(super) struct Health {
    status: &'static str,
    version: &'static str,
}

const HEALTHY: Json<Health> = Json(Health { status: "ok", version: env!("CARGO_PKG_VERSION") });

/// Whether the process is up
#[utoipa::path(
    get, path = "/healthz", tag = "operations", operation_id = "health", security(()),
    responses((status = 200, description = "It is", body = Health)),
)]
pub(super) async fn health() -> Json<Health> {
    HEALTHY
}

/// Whether this node can store decisions
#[utoipa::path(
    get, path = "/readyz", tag = "operations", operation_id = "readiness", security(()),
    responses((status = 200, description = "It can", body = Health), (status = 503, description = "It cannot, or is stopping")),
)]
pub(super) async fn readiness(State(app): State<Arc<App>>) -> Result<Json<Health>, Problem> {
    if app.stopping.is_cancelled() {
        return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", "this node is stopping")
            .retry_after(1));
    }
    Ok(probe(&FOR_READINESS, app.store.clone()).await.map(|()| HEALTHY)?)
}

async fn probe(last: &LastProbe, store: Store) -> store::Result<()> {
    let mut last = last.lock().await;
    match &*last {
        Some((at, outcome)) if at.elapsed() < PROBE_LIFETIME && !(outcome.is_ok() && store.is_full()) => {
            outcome.clone()
        }
        _ => {
            let outcome = store.try_writing().await;
            last.insert((Instant::now(), outcome)).1.clone()
        }
    }
}

/// Prometheus metrics
#[utoipa::path(
    get, path = "/metrics", tag = "operations", operation_id = "metrics", security(()),
    responses((status = 200, description = "OpenMetrics text", body = String, content_type = "application/openmetrics-text")),
)]
pub(super) async fn metrics(State(app): State<Arc<App>>) -> impl IntoResponse {
    // An idle node writes nothing to SQLite, so it would not know that the disk has filled.
    if !app.store.is_postgres() {
        let _ =
            tokio::time::timeout(SCRAPE_TIMEOUT, tokio::spawn(probe(&FOR_METRICS, app.store.clone()))).await;
    }
    if app.store.is_full() {
        app.metrics.database_up.set(0);
    }
    app.metrics.waiters.set(app.permissions.waiters.count() as i64);
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], app.metrics.render())
}
