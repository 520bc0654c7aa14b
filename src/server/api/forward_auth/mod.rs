//! Answers a reverse proxy that asks whether to let a call through. Most allow any 2xx, so only a spent grant gets one.

mod body;
mod call;
mod headers;
mod target;

use std::sync::Arc;

use axum::extract::{FromRequest as _, FromRequestParts as _, Request, State};
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse as _, Response};
use axum::routing::any;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::json;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::asking::{ask_and_use, why_stopped};
use crate::model::text::clip;
use crate::model::{Permission, Status};
use crate::server::app::App;
use crate::server::http::extract::{Bytes, Caller, Id, Purpose};
use crate::server::http::problem::{self, Problem};
use crate::server::permission::approval_url;
use call::Proxy;

const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
const RETRY_SECONDS: u32 = 5;
/// nginx keeps 4 KiB of an answer's headers, and a character may take nine bytes there.
const MAX_REASON_UNITS: usize = 300;

pub(super) fn routes() -> OpenApiRouter<Arc<App>> {
    // Envoy uses the call's own method, and appends its path.
    let envoy = any(async |app, request| check(app, Id(Proxy::Envoy), request).await);
    OpenApiRouter::new()
        .routes(routes!(check))
        .route("/v1/forward-auth/envoy/", envoy.clone())
        .route("/v1/forward-auth/envoy/{*path}", envoy)
}

/// Check a call for a reverse proxy
///
/// The call is the action `http.METHOD`. nginx, Caddy and Traefik describe it in `X-Forwarded-Method`, `-Proto`, `-Host`
/// and `-Uri`. Envoy uses the call's method, and appends its path to this one.
#[utoipa::path(
    get, path = "/v1/forward-auth/{proxy}", tag = "proxies", operation_id = "check_for_proxy", security(()),
    params(("proxy" = String, Path, description = "`nginx`, `caddy`, `traefik` or `envoy`", example = "nginx"),
        ("Sayso-Key" = String, Header, description = "The agent's key", example = "$SAYSO_KEY"),
        ("X-Forwarded-Method" = Option<String>, Header, nullable = false, description = "Required, except from Envoy", example = "GET"),
        ("X-Forwarded-Proto" = Option<String>, Header, nullable = false, description = "By default, `http`", example = "https"),
        ("X-Forwarded-Host" = Option<String>, Header, nullable = false, description = "Required, except from Envoy", example = "api.example.com"),
        ("X-Forwarded-Uri" = Option<String>, Header, nullable = false, description = "Required, except from Envoy", example = "/invoices/2041"),
        ("Sayso-Wait" = Option<u32>, Header, nullable = false, description = "Wait for a person for up to this many seconds")),
    responses(
        (status = 200, description = "A grant has been spent on this call", body = String, content_type = "text/plain"),
        (status = 403, description = "`denied`, `pending`, `narrowed`, `expired`, `cancelled` or `invalid_request`, with `id` and `approval_url` where there are any"),
    ),
)]
async fn check(State(app): State<Arc<App>>, Id(proxy): Id<Proxy>, request: Request) -> Response {
    match decide(&app, proxy, request).await {
        Ok(permission) => answer(&app, &permission),
        Err(problem) => {
            // nginx turns any refusal but 401 and 403 into a bare 500.
            let status = match problem.status() {
                StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE => StatusCode::FORBIDDEN,
                StatusCode::TOO_MANY_REQUESTS if proxy == Proxy::Nginx => StatusCode::FORBIDDEN,
                status => status,
            };
            ([("sayso-reason", in_a_header(&problem.detail))], problem.with_status(status)).into_response()
        }
    }
}

async fn decide(app: &Arc<App>, proxy: Proxy, request: Request) -> Result<Permission, Problem> {
    let (mut parts, body) = request.into_parts();
    // Not `Authorization`, which is the guarded API's own.
    let key = parts.headers.get("sayso-key").and_then(|key| key.to_str().ok()).filter(|key| !key.is_empty());
    let key = key.ok_or_else(|| Problem::unauthorized("send the agent's key as `Sayso-Key`"))?;
    let mut caller = Caller::presenting(key, &parts, app).await?;
    let Purpose(purpose) = Purpose::from_request_parts(&mut parts, app).await?;
    let Bytes(body) = Bytes::from_request(Request::new(body), app).await?;
    let request = call::describe(proxy, &parts, &body).map_err(Problem::invalid)?;
    drop(body);
    ask_and_use(app, &mut caller, request, (proxy.into(), purpose), wait(proxy, &parts)?).await
}

fn wait(proxy: Proxy, parts: &Parts) -> Result<Option<u32>, Problem> {
    // Caddy and Envoy put the call's own query on the check.
    let query = parts.uri.query().filter(|_| matches!(proxy, Proxy::Nginx | Proxy::Traefik));
    let in_query =
        query.into_iter().flat_map(|query| query.split('&')).find_map(|pair| pair.strip_prefix("wait="));
    let in_header = parts.headers.get("sayso-wait").map(|seconds| seconds.to_str().unwrap_or_default());
    let seconds = in_query.or(in_header).map(str::parse).transpose();
    seconds.map_err(|_| Problem::invalid("`Sayso-Wait` and `wait` must be whole seconds"))
}

/// The response to a check. The headers repeat the body for nginx, which passes none on.
fn answer(app: &App, permission: &Permission) -> Response {
    let id = [("sayso-id", permission.id.to_string())];
    if permission.status == Status::Used {
        return (id, "allowed\n").into_response();
    }
    let (code, reason) = why_stopped(permission);
    let link = (permission.status == Status::Pending).then(|| approval_url(&app.base_url, permission.id));
    let body = json!({
        "type": "about:blank", "title": "Forbidden", "status": 403, "code": code, "detail": reason,
        "id": permission.id, "approval_url": link,
    });
    let headers =
        [(CONTENT_TYPE.as_str(), problem::MEDIA_TYPE.to_owned()), ("sayso-reason", in_a_header(&reason))];
    let mut response = (StatusCode::FORBIDDEN, id, headers, body.to_string()).into_response();
    if let Some(Ok(link)) = link.map(HeaderValue::try_from) {
        response.headers_mut().insert("sayso-approval-url", link);
        response.headers_mut().insert(RETRY_AFTER, RETRY_SECONDS.into());
    }
    response
}

fn in_a_header(reason: &str) -> String {
    utf8_percent_encode(&clip(reason, MAX_REASON_UNITS), ESCAPED).to_string()
}
