//! Checking and spending tokens.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Response};
use jiff::Timestamp;
use serde::Serialize;

use crate::model::{Object, Permission, PermissionId};
use crate::policy::WantedReport;
use crate::server::app::App;
use crate::server::http::extract::{Body, Caller};
use crate::server::http::problem::Problem;
use crate::server::permission::{Presentation, Refusal, TokenCheck};
use crate::server::secret::SHORT_TOKEN_BYTES;

/// What a token stands for. For an unknown token, everything after `reason` is null.
#[derive(Serialize, utoipa::ToSchema)]
struct TokenStatus<'a> {
    valid: bool,
    /// If not valid: `token_unknown`, `token_expired`, `token_used`, `token_revoked`, `token_paused` or `token_mismatch`.
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    permission_id: Option<PermissionId>,
    agent_id: Option<&'a str>,
    action: Option<&'a str>,
    resource: Option<&'a str>,
    #[schema(value_type = Option<Object>)]
    scope: Option<&'a Object>,
    #[schema(value_type = Option<Object>)]
    context: Option<&'a Object>,
    /// The request's other top-level fields. Like `context`, they are not compared.
    #[schema(value_type = Option<Object>)]
    extras: Option<Object>,
    uses_remaining: Option<u32>,
    /// What a live policy could read of the call's result. If absent, nothing needs reporting.
    #[serde(skip_serializing_if = "Option::is_none")]
    report: Option<WantedReport>,
    #[schema(value_type = Option<String>, format = DateTime)]
    expires_at: Option<Timestamp>,
}

fn describe(app: &App, permission: Option<&Permission>, refusal: Option<&Refusal>) -> Response {
    let is_usable = matches!(refusal, None | Some(Refusal::Mismatch(_)));
    Json(TokenStatus {
        valid: refusal.is_none(),
        report: permission
            .filter(|_| refusal.is_none())
            .and_then(|permission| app.permissions.wanted_report(permission)),
        code: refusal.map(Refusal::code),
        reason: refusal.map(Refusal::to_string),
        permission_id: permission.map(|permission| permission.id),
        agent_id: permission.map(|permission| permission.agent_id.as_str()),
        action: permission.map(|permission| permission.request.action()),
        resource: permission.and_then(|permission| permission.request.resource()),
        scope: permission.map(|permission| &permission.scope),
        context: permission.map(|permission| permission.request.context()),
        extras: permission.map(|permission| permission.request.extra_fields()),
        uses_remaining: permission.map(|permission| if is_usable { permission.uses_remaining() } else { 0 }),
        expires_at: permission.and_then(|permission| permission.expires_at),
    })
    .into_response()
}

/// Check a token without using it
///
/// For services, and the agent that asked.
#[utoipa::path(
    post, path = "/v1/tokens/verify", tag = "tokens", operation_id = "verify_token", request_body = Presentation,
    responses((status = 200, description = "Whether a use would succeed", body = TokenStatus)),
)]
pub(super) async fn verify(
    State(app): State<Arc<App>>,
    mut caller: Caller,
    Body(presented): Body<Presentation>,
) -> Result<Response, Problem> {
    make_room(&app, &mut caller, &presented).await?;
    Ok(match app.permissions.verify_token(&caller, &presented).await? {
        TokenCheck::Valid(permission) => describe(&app, Some(&permission), None),
        TokenCheck::Refused(refusal, permission) => describe(&app, permission.as_ref(), Some(&refusal)),
    })
}

/// Use a token
///
/// For services, and the agent that asked. Call it just before acting, and act only on a 200.
#[utoipa::path(
    post, path = "/v1/tokens/use", tag = "tokens", operation_id = "use_token", request_body = Presentation,
    responses(
        (status = 200, description = "One use was consumed", body = TokenStatus),
        (status = 403, description = "`token_unknown`, `token_expired`, `token_used`, `token_revoked`, `token_paused` or `token_mismatch`; nothing was consumed"),
    ),
)]
pub(super) async fn spend(
    State(app): State<Arc<App>>,
    mut caller: Caller,
    Body(presented): Body<Presentation>,
) -> Result<Response, Problem> {
    make_room(&app, &mut caller, &presented).await?;
    let check = app.permissions.use_token(&caller, presented).await?;
    Ok(describe(&app, Some(&spent(&app, check)?), None))
}

async fn make_room(app: &App, caller: &mut Caller, presented: &Presentation) -> Result<(), Problem> {
    // Only a longer token can say that its request is large, and most calls are spared opening it twice.
    match Some(&presented.token)
        .filter(|token| token.len() > SHORT_TOKEN_BYTES)
        .and_then(|token| app.secret.open_token(token))
    {
        Some((_, bytes)) => caller.make_room_for(bytes).await,
        None => Ok(()),
    }
}

/// Counts a use, and makes a problem of its refusal.
pub(super) fn spent(app: &App, check: TokenCheck) -> Result<Permission, Problem> {
    match check {
        TokenCheck::Valid(permission) => {
            app.metrics.token_presented("used");
            Ok(permission)
        }
        TokenCheck::Refused(refusal, _) => {
            app.metrics.token_presented(refusal.code());
            Err(Problem::new(StatusCode::FORBIDDEN, refusal.code(), refusal))
        }
    }
}
