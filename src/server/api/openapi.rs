//! Completes and serves the API's description.

use std::sync::Arc;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;
use utoipa::openapi::OpenApi;

use crate::model::Object;
use crate::server::app::App;
use crate::server::http::Description;
use crate::server::http::ballots::DurationSchema;
use crate::server::http::problem::{self, Problem};
use crate::server::permission::RealCall;

const OVERVIEW: &str = "\
An agent asks with `POST /v1/permissions/request`. Policies approve the request, deny it or put it to a \
person, and `?wait=SECONDS` holds the answer until that person decides. An approval carries a short-lived \
token, which whatever does the work spends with `POST /v1/tokens/use`.

Send a key as `Authorization: Bearer KEY`. `sayso key create` makes one, with the role `agent`, `approver`, \
`service` or `admin`.

Errors are RFC 9457 problem documents with a stable `code`. A list is `{\"data\": […], \"next_cursor\": …}`; \
pass `next_cursor` as `cursor` for the next page. Times are RFC 3339. An unknown query parameter is \
refused, and a blank one counts as absent.";

/// The order in which a newcomer needs them. Any other tag follows.
const FIRST_TAGS: [&str; 8] = [
    "permissions",
    "tokens",
    "conversations",
    "standing approvals",
    "policies",
    "audit",
    "agents",
    "operations",
];

/// Which operations can give a problem.
#[derive(Clone, Copy)]
enum AppliesTo {
    Input,
    Credential,
    Id,
    Body,
}

/// The problems that the extractors give, so that no handler has to list them.
const SHARED_PROBLEMS: [(AppliesTo, &str, &str); 8] = [
    (AppliesTo::Input, "400", "The query, a header or the body is not valid"),
    (AppliesTo::Credential, "401", "The credential is missing, unknown or revoked"),
    (AppliesTo::Credential, "403", "The caller may not do this"),
    (AppliesTo::Id, "404", "Nothing that the caller may see has this id"),
    (AppliesTo::Body, "408", "The body did not arrive within `limits.read_timeout`"),
    (AppliesTo::Body, "413", "The body is over `limits.body_bytes`"),
    (AppliesTo::Credential, "429", "A limit was reached; see `Retry-After`"),
    (
        AppliesTo::Credential,
        "503",
        "The database could not be used, so nothing is granted; see `Retry-After`",
    ),
];

/// What an agent asks for. Any other field may be added, for policies to read.
#[derive(ToSchema)]
#[schema(as = Request, examples(json!({
    "action": "bank.transfer", "scope": {"amount": 25, "currency": "USD"}, "context": {"reason": "Invoice 2041"},
})))]
#[expect(dead_code, reason = "it only describes the JSON; `model::Request` reads it")]
pub(super) struct RequestSchema {
    /// No white space or control characters.
    #[schema(
        min_length = 1,
        max_length = 255,
        pattern = r"^[^\s\x00-\x1f\x7f-\x9f]+$",
        example = "email.send"
    )]
    action: String,
    /// What the action is done to.
    resource: Option<String>,
    /// The limits that the agent asks to work within. Policies and people can narrow them.
    scope: Option<Object>,
    /// Anything that helps a policy or a person to decide.
    context: Option<Object>,
    /// How long the token should last.
    ttl: Option<DurationSchema>,
}

/// What only the document as a whole can say.
#[derive(utoipa::OpenApi)]
#[openapi(components(schemas(Problem, RealCall)))]
struct Shared;

/// Adds what all operations share to what the handlers say of themselves.
pub(super) fn complete(mut handlers: OpenApi, app: &App) -> Description {
    handlers.merge(<Shared as utoipa::OpenApi>::openapi());
    let mut document = json!(handlers);
    let mut tags: Vec<Value> = FIRST_TAGS.map(|name| json!({"name": name})).into();
    let paths = document.get_mut("paths").into_iter().flat_map(members);
    for operation in paths.flat_map(members) {
        let tag = json!({"name": operation.pointer("/tags/0")});
        if !tags.contains(&tag) {
            tags.push(tag);
        }
        match_the_extractors(operation);
        add_problems(operation);
    }
    let root = app.config.public_url.as_ref().map_or("/", url::Url::path);
    let bearer = json!({"type": "http", "scheme": "bearer", "description": "A key from `sayso key create`"});
    let info = json!({"title": "Sayso", "version": env!("CARGO_PKG_VERSION"), "description": OVERVIEW});
    let real_call = json!({
        "oneOf": [{"$ref": "#/components/schemas/RealCall"}, {"type": "null"}],
        "description": "What the agent would get, given its key, pauses, budgets and standing approvals. \
            Null without `agent_id`, unless all agents are paused.",
    });
    for (parent, name, value) in [
        ("", "info", info),
        ("", "servers", json!([{"url": root}])),
        ("", "tags", json!(tags)),
        ("", "security", json!([{"key": []}])),
        ("/components", "securitySchemes", json!({"key": bearer})),
        // Only a server adds this to a report.
        ("/components/schemas/DecisionReport/properties", "real_call", real_call),
        // utoipa leaves out a field that is read but never written.
        ("/components/schemas/Presentation/properties", "token", json!({"type": "string"})),
        ("/components/schemas/Presentation", "required", json!(["token"])),
        (
            "/components/schemas/Presentation",
            "examples",
            json!([{"token": "sayso_token_…", "action": "bank.transfer"}]),
        ),
    ] {
        object_at(&mut document, parent).map(|parent| parent.insert(name.to_owned(), value));
    }
    Description { document }
}

pub(super) fn routes(description: &Description) -> Router<Arc<App>> {
    let text = description.document.to_string();
    Router::new().route("/openapi.json", get(([(CONTENT_TYPE, "application/json")], text)))
}

/// A query parameter may be blank, and an optional body may be absent but not `null`.
fn match_the_extractors(operation: &mut Value) {
    let parameters = operation.get_mut("parameters").and_then(Value::as_array_mut).into_iter().flatten();
    for parameter in parameters.filter_map(Value::as_object_mut) {
        if parameter.get("in").is_some_and(|place| place == "query") {
            parameter.insert("allowEmptyValue".to_owned(), true.into());
        }
    }
    if let Some(schema) = operation.pointer_mut("/requestBody/content/application~1json/schema")
        && let Some(choices) = schema.get("oneOf").and_then(Value::as_array)
        && let Some(named) = choices.iter().find(|choice| choice.get("$ref").is_some())
    {
        *schema = named.clone();
    }
}

fn add_problems(operation: &mut Value) {
    let parameters = || operation.get("parameters").and_then(Value::as_array).into_iter().flatten();
    let in_path = |parameter: &Value| parameter.get("in").is_some_and(|place| place == "path");
    let has_body = operation.get("requestBody").is_some();
    let applies = |takes: AppliesTo| match takes {
        AppliesTo::Input => has_body || !parameters().all(in_path),
        AppliesTo::Credential => operation.pointer("/tags/0").is_none_or(|tag| tag != "operations"),
        AppliesTo::Id => parameters().any(in_path),
        AppliesTo::Body => has_body,
    };
    let shared: Vec<(AppliesTo, &str, &str)> =
        SHARED_PROBLEMS.into_iter().filter(|&(takes, ..)| applies(takes)).collect();
    let (media_type, schema) = if operation.pointer("/tags/0").is_some_and(|tag| tag == "authzen") {
        ("text/plain", json!({"type": "string"}))
    } else {
        (problem::MEDIA_TYPE, json!({"$ref": "#/components/schemas/Problem"}))
    };
    let Some(responses) = object_at(operation, "/responses") else { return };
    for (_, status, description) in shared {
        responses.entry(status).or_insert(json!({"description": description}));
    }
    let failures = responses.iter_mut().filter(|(status, _)| status.starts_with(['4', '5']));
    for response in failures.filter_map(|(_, response)| response.as_object_mut()) {
        if let Some(content) = response.entry("content").or_insert(json!({})).as_object_mut() {
            content.insert(media_type.to_owned(), json!({"schema": schema}));
        }
    }
}

fn members(object: &mut Value) -> impl Iterator<Item = &mut Value> {
    object.as_object_mut().into_iter().flat_map(Map::values_mut)
}

fn object_at<'a>(value: &'a mut Value, pointer: &str) -> Option<&'a mut Map<String, Value>> {
    value.pointer_mut(pointer)?.as_object_mut()
}
