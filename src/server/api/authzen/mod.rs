//! The OpenID AuthZEN Authorization API 1.0: evaluations and discovery.

mod question;

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequest, Request, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderValue, StatusCode, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse as _, Response};
use axum::routing::get;
use futures_util::future::join_all;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::asking::{ask_and_use, why_stopped};
use super::observe::REQUEST_ID;
use crate::model::{self, Object, PermissionId, Role, Status};
use crate::server::app::App;
use crate::server::error::require_role;
use crate::server::http::extract::{Body, Caller};
use crate::server::http::problem::Problem;
use crate::server::permission::approval_url;
use question::{Batch, QuestionSchema};

const DISCOVERY: &str = "/.well-known/authzen-configuration";

pub(super) fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new()
        .routes(routes!(evaluation))
        .routes(routes!(evaluations))
        .routes(routes!(discovery))
        .route(&format!("{DISCOVERY}/{{*base}}"), get(discovery))
        .layer(axum::middleware::from_fn(conform_to_authzen))
}

#[derive(Serialize, ToSchema)]
struct Evaluation {
    /// True only if a grant has been spent.
    decision: bool,
    #[schema(inline)]
    context: Context,
}

#[derive(Default, Serialize, ToSchema)]
struct Context {
    /// The permission, unless nothing could be recorded.
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<PermissionId>,
    /// If false: `denied`, `pending`, `narrowed`, or an error's code.
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<&'static str>,
    reason: String,
    /// While pending.
    #[serde(skip_serializing_if = "Option::is_none")]
    approval_url: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Evaluations {
    Several { evaluations: Vec<Evaluation> },
    One(Evaluation),
}

#[derive(Serialize, ToSchema)]
struct DecisionPoint {
    policy_decision_point: String,
    access_evaluation_endpoint: String,
    access_evaluations_endpoint: String,
}

/// A JSON object that says it is one.
struct Document(Object);

impl FromRequest<Arc<App>> for Document {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Problem> {
        let declared =
            request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
        if !declared.is_some_and(|media_type| media_type.trim().eq_ignore_ascii_case("application/json")) {
            return Err(Problem::invalid("send `Content-Type: application/json`"));
        }
        Body::from_request(request, app).await.map(|Body(object)| Self(object))
    }
}

/// Evaluate one access request
///
/// For agents. The decision is recorded, and true means that it has been spent.
#[utoipa::path(
    post, path = "/access/v1/evaluation", tag = "authzen", operation_id = "authzen_evaluation", request_body = QuestionSchema,
    responses((status = 200, description = "The decision", body = Evaluation)),
)]
async fn evaluation(
    State(app): State<Arc<App>>,
    caller: Caller,
    Document(document): Document,
) -> Result<Json<Evaluation>, Problem> {
    let request = question::to_request(&document, &Object::new()).map_err(Problem::invalid)?;
    decide(&app, &caller, request).await.map(Json)
}

/// Evaluate several
///
/// Each item of `evaluations` replaces members of the top level. `options.evaluations_semantic` may end the list early.
#[utoipa::path(
    post, path = "/access/v1/evaluations", tag = "authzen", operation_id = "authzen_evaluations",
    request_body(content = QuestionSchema, example = json!({
        "subject": {"type": "user", "id": "u-17"}, "action": {"name": "read"},
        "evaluations": [{"resource": {"type": "invoice", "id": "2041"}}, {"resource": {"type": "invoice", "id": "2042"}}],
    })),
    responses((status = 200, description = "The decisions in order, or one if there was no list", body = Evaluations)),
)]
async fn evaluations(
    state: State<Arc<App>>,
    mut caller: Caller,
    document: Document,
) -> Result<Json<Evaluations>, Problem> {
    require_role(&caller, &[Role::Agent], "ask for permission")?;
    let Batch { questions, bytes, stops_at } = Batch::read(&document.0).map_err(Problem::invalid)?;
    if questions.is_empty() {
        return evaluation(state, caller, document).await.map(|Json(one)| Json(Evaluations::One(one)));
    }
    questions.iter().skip(1).try_for_each(|_| caller.key.count_call())?;
    caller.make_room_for(bytes).await?;
    let items = questions.into_iter().map(|question| decide_item(&state, &caller, question, &document.0));
    let mut evaluations: Vec<Evaluation> = Vec::new();
    if stops_at.is_none() {
        evaluations = join_all(items).await;
    } else {
        for item in items {
            evaluations.push(item.await);
            if evaluations.last().map(|last| last.decision) == stops_at {
                break;
            }
        }
    }
    Ok(Json(Evaluations::Several { evaluations }))
}

/// Find the AuthZEN endpoints
#[utoipa::path(
    get, path = "/.well-known/authzen-configuration", tag = "authzen", operation_id = "authzen_discovery", security(()),
    responses((status = 200, description = "Addresses made from `public_url`", body = DecisionPoint)),
)]
async fn discovery(State(app): State<Arc<App>>, uri: Uri) -> Result<Json<DecisionPoint>, Problem> {
    let own_base = app.config.public_url.as_ref().map_or("", |url| url.path().trim_end_matches('/'));
    if !["", own_base].contains(&uri.path().trim_start_matches(DISCOVERY)) {
        return Err(Problem::new(StatusCode::NOT_FOUND, "not_found", "`public_url` has another path"));
    }
    Ok(Json(DecisionPoint {
        policy_decision_point: app.base_url.clone(),
        access_evaluation_endpoint: format!("{}/access/v1/evaluation", app.base_url),
        access_evaluations_endpoint: format!("{}/access/v1/evaluations", app.base_url),
    }))
}

async fn decide(app: &App, caller: &Caller, request: model::Request) -> Result<Evaluation, Problem> {
    let mut caller = Caller { key: Arc::clone(&caller.key), body_memory: None };
    let permission = ask_and_use(app, &mut caller, request, ("authzen", None), None).await?;
    let (id, decision) = (permission.id, permission.status == Status::Used);
    let (code, reason) = why_stopped(&permission);
    let approval_url = (permission.status == Status::Pending).then(|| approval_url(&app.base_url, id));
    Ok(Evaluation {
        decision,
        context: Context { id: Some(id), code: (!decision).then_some(code), reason, approval_url },
    })
}

/// Decides one item of several, and makes a denial of any error. One item's failure must not hide that its neighbours
/// have been spent.
async fn decide_item(app: &App, caller: &Caller, question: &Object, defaults: &Object) -> Evaluation {
    let request = question::to_request(question, defaults);
    let decided = async { decide(app, caller, request.map_err(Problem::invalid)?).await };
    decided.await.unwrap_or_else(|Problem { code, detail, .. }| Evaluation {
        decision: false,
        context: Context { code: Some(code), reason: detail, ..Context::default() },
    })
}

/// Reshapes a response as the standard demands. An error is a bare message, and the caller's request id comes back
/// whatever its form.
async fn conform_to_authzen(request: Request, next: Next) -> Response {
    let id = request.headers().get(REQUEST_ID).cloned();
    let mut response = next.run(request).await;
    if let Some(Problem { detail, .. }) = response.extensions_mut().remove() {
        *response.body_mut() = detail.into();
        response.headers_mut().remove(CONTENT_LENGTH);
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    }
    (id.map(|id| [(REQUEST_ID, id)]), response).into_response()
}
