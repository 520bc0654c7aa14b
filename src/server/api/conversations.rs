//! Reporting what happens in a conversation, for policies that read its past.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use crate::model::{PermissionId, Role, Value};
use crate::server::app::App;
use crate::server::error::{Error, require_role};
use crate::server::http::extract::{Body, Caller, CallerAbout, IdempotencyKey};
use crate::server::http::problem::Problem;
use crate::server::permission::{Kept, Said};

/// What came of a call.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"ok": true, "result": {"status": "pending"}})))]
pub(super) struct CallResult {
    /// Whether it succeeded.
    ok: bool,
    /// Any JSON. Text that is JSON is parsed. If it is left out, it is unknown to policies.
    #[serde(default, deserialize_with = "even_if_null")]
    #[schema(value_type = Option<serde_json::Value>)]
    result: Option<Value>,
}

/// What became of a result.
#[derive(Serialize, ToSchema)]
pub(super) struct StoredResult {
    /// Whether `result` is stored. It is not if no live policy could read it, or if it is too large.
    kept: bool,
}

/// What the user said.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"session": "chat-17", "text": "Yes, cancel it."})))]
pub(super) struct UserMessage {
    /// The `context.session` of the conversation's requests.
    #[schema(min_length = 1)]
    session: String,
    /// If it is left out, the words are unknown to policies.
    text: Option<String>,
    /// Whose conversation it is. A service must say.
    agent_id: Option<String>,
}

/// The conversation that has a gap.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"session": "chat-17-fork"})))]
pub(super) struct Gap {
    /// The `context.session` of the conversation's requests.
    #[schema(min_length = 1)]
    session: String,
    /// Whose conversation it is. A service must say.
    agent_id: Option<String>,
}

fn even_if_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}

/// Report a call's result
///
/// For whoever spent the grant. The same report again succeeds.
#[utoipa::path(
    post, path = "/v1/permissions/{id}/result", tag = "conversations", operation_id = "report_result",
    params(("id" = PermissionId, Path)), request_body = CallResult,
    responses(
        (status = 200, description = "It is part of the conversation's past", body = StoredResult),
        (status = 409, description = "`not_spent`, or `result_conflict` if another result was reported"),
    ),
)]
pub(super) async fn result(
    State(app): State<Arc<App>>,
    CallerAbout(caller, id): CallerAbout,
    Body(CallResult { ok, result }): Body<CallResult>,
) -> Result<Json<StoredResult>, Problem> {
    Ok(Json(StoredResult { kept: app.permissions.report_result(&caller, id, ok, result).await? }))
}

/// Report what the user said
///
/// For agents and services. Send it before the conversation's next request.
#[utoipa::path(
    post, path = "/v1/messages", tag = "conversations", operation_id = "report_message", request_body = UserMessage,
    params(("Idempotency-Key" = Option<String>, Header, nullable = false, max_length = 255, pattern = "^[\\t -~]*$", description = "A conversation stores one message for each")),
    responses((status = 200, description = "It is part of the conversation's past", body = Kept)),
)]
pub(super) async fn message(
    State(app): State<Arc<App>>,
    caller: Caller,
    key: IdempotencyKey,
    Body(UserMessage { session, text, agent_id }): Body<UserMessage>,
) -> Result<Json<Kept>, Problem> {
    report(&app, &caller, (agent_id, session), Said::Message(text), key).await
}

/// Report a gap
///
/// For agents and services. It says that things have happened of which Sayso was not told, as in a conversation that
/// was forked from another. Every list then has any number of unknown items at this place.
#[utoipa::path(
    post, path = "/v1/gaps", tag = "conversations", operation_id = "report_gap", request_body = Gap,
    params(("Idempotency-Key" = Option<String>, Header, nullable = false, max_length = 255, pattern = "^[\\t -~]*$", description = "A conversation stores one gap for each")),
    responses((status = 200, description = "It is part of the conversation's past", body = Kept)),
)]
pub(super) async fn gap(
    State(app): State<Arc<App>>,
    caller: Caller,
    key: IdempotencyKey,
    Body(Gap { session, agent_id }): Body<Gap>,
) -> Result<Json<Kept>, Problem> {
    report(&app, &caller, (agent_id, session), Said::Gap, key).await
}

async fn report(
    app: &App,
    caller: &Caller,
    (named, session): (Option<String>, String),
    said: Said,
    IdempotencyKey(key): IdempotencyKey,
) -> Result<Json<Kept>, Problem> {
    require_role(caller, &[Role::Agent, Role::Service], "report on conversations")?;
    if session.is_empty() {
        return Err(Problem::invalid("`session` must not be empty"));
    }
    let agent = match (caller.role, named) {
        (Role::Service, None) => {
            return Err(Problem::invalid("a service must say whose conversation it is, in `agent_id`"));
        }
        // A workload has no key until its first call.
        (Role::Service, Some(name))
            if app.config.workloads.is_empty()
                && !app.store.read().await?.has_key(&name, Role::Agent).await? =>
        {
            return Err(Error::NotFound("agent").into());
        }
        (Role::Service, Some(name)) => name,
        (_, Some(name)) if name != caller.name => {
            return Err(
                Error::Forbidden("an agent can report only on its own conversations".to_owned()).into()
            );
        }
        _ => caller.name.clone(),
    };
    Ok(Json(app.permissions.report_message(caller, (&agent, &session), said, key.as_deref()).await?))
}
