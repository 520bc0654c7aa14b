//! AuthZEN's subject, action and resource, as a request. Unknown members are passed over, as the standard demands.

use crate::model::{MAX_PARTS, Object, Request, Value, json};

const ENTITIES: [&str; 3] = ["subject", "action", "resource"];
const MEMBERS: [&str; 4] = ["subject", "action", "resource", "context"];
/// Items repeat their defaults, so a small body could otherwise store a great deal.
const MAX_BATCH_BYTES: usize = 4 << 20;

/// Who wants to do what, to what.
#[derive(utoipa::ToSchema)]
#[schema(as = AccessRequest, examples(json!({
    "subject": {"type": "user", "id": "u-17"}, "action": {"name": "read"}, "resource": {"type": "invoice", "id": "2041"},
})))]
#[expect(dead_code, reason = "it only describes the JSON; `to_request` reads it")]
pub(super) struct QuestionSchema {
    /// `type`, `id` and any `properties`. It becomes `scope.subject`.
    subject: Option<Object>,
    /// `name` is the action, and any `properties` become `scope.action`.
    action: Option<Object>,
    /// The resource is `TYPE:ID`, and any `properties` become `scope.resource`.
    resource: Option<Object>,
    context: Option<Object>,
    /// For `/evaluations`: up to 256 of the same.
    evaluations: Option<Vec<Object>>,
    /// For `/evaluations`.
    options: Option<Object>,
}

/// The items of a call to `/evaluations`.
pub(super) struct Batch<'d> {
    /// One that is at fault fails by itself.
    pub questions: Vec<&'d Object>,
    /// Their size, with their defaults.
    pub bytes: u32,
    /// The decision after which no further item is asked.
    pub stops_at: Option<bool>,
}

impl<'d> Batch<'d> {
    pub(super) fn read(document: &'d Object) -> Result<Self, String> {
        let semantic =
            object(document, "", "options")?.and_then(|options| present(options, "evaluations_semantic"));
        let stops_at = match semantic.map(Value::as_text) {
            None | Some(Some("execute_all")) => None,
            Some(Some("deny_on_first_deny")) => Some(false),
            Some(Some("permit_on_first_permit")) => Some(true),
            _ => {
                let choices = "`execute_all`, `deny_on_first_deny` or `permit_on_first_permit`";
                return Err(format!("`options.evaluations_semantic` must be {choices}"));
            }
        };
        let items: &[Value] = match present(document, "evaluations") {
            None => &[],
            Some(Value::List(items)) if items.len() <= MAX_PARTS => items,
            Some(_) => return Err(format!("`evaluations` must be a list of at most {MAX_PARTS}")),
        };
        let size = |object: &Object, name| present(object, name).map(|member| json::to_text(member).len());
        let defaults = MEMBERS.map(|name| (name, size(document, name).unwrap_or(0)));
        let (mut questions, mut bytes): (Vec<&Object>, usize) = (Vec::new(), 0);
        for (place, item) in items.iter().enumerate() {
            let item = item.as_object().ok_or_else(|| format!("`evaluations.{place}` must be an object"))?;
            if let Some(name) =
                ENTITIES.into_iter().find(|name| present(item, name).or(present(document, name)).is_none())
            {
                return Err(format!("`evaluations.{place}` has no `{name}`, and neither has the top level"));
            }
            bytes +=
                defaults.iter().map(|&(name, default)| size(item, name).unwrap_or(default)).sum::<usize>();
            if bytes > MAX_BATCH_BYTES {
                return Err(format!("with their defaults, the evaluations are over {MAX_BATCH_BYTES} bytes"));
            }
            questions.push(item);
        }
        Ok(Self { questions, bytes: bytes as u32, stops_at })
    }
}

/// The request that a question stands for. Each member of `question` replaces that of `defaults` whole.
pub(super) fn to_request(question: &Object, defaults: &Object) -> Result<Request, String> {
    let member =
        |name: &str| object(if present(question, name).is_some() { question } else { defaults }, "", name);
    let [subject, action, resource] =
        ENTITIES.map(|name| member(name)?.ok_or_else(|| format!("`{name}` is required")));
    let (subject, action, resource) = (subject?, action?, resource?);

    let mut whole_subject = Object::from([
        ("type", text(subject, "subject.", "type")?.into()),
        ("id", text(subject, "subject.", "id")?.into()),
    ]);
    insert_some(&mut whole_subject, "properties", object(subject, "subject.", "properties")?);
    let mut scope = Object::from([("subject", Value::Object(whole_subject))]);
    insert_some(&mut scope, "action", object(action, "action.", "properties")?);
    insert_some(&mut scope, "resource", object(resource, "resource.", "properties")?);

    // A colon in the type would let one type's resource pass for another's.
    let kind = text(resource, "resource.", "type")?.replace('%', "%25").replace(':', "%3A");
    let mut fields = Object::from([
        ("action", text(action, "action.", "name")?.into()),
        ("resource", format!("{kind}:{}", text(resource, "resource.", "id")?).into()),
        ("scope", Value::Object(scope)),
    ]);
    insert_some(&mut fields, "context", member("context")?);
    Request::from_fields(&fields).map_err(|error| error.to_string())
}

fn present<'o>(object: &'o Object, name: &str) -> Option<&'o Value> {
    object.get(name).filter(|value| !value.is_null())
}

fn object<'o>(parent: &'o Object, path: &str, name: &str) -> Result<Option<&'o Object>, String> {
    let mistyped = |value: &Value| format!("`{path}{name}` must be an object, not {}", value.kind());
    present(parent, name).map(|value| value.as_object().ok_or_else(|| mistyped(value))).transpose()
}

fn text<'o>(parent: &'o Object, path: &str, name: &str) -> Result<&'o str, String> {
    let value = present(parent, name).ok_or_else(|| format!("`{path}{name}` is required"))?;
    value.as_text().ok_or_else(|| format!("`{path}{name}` must be text, not {}", value.kind()))
}

fn insert_some(parent: &mut Object, name: &str, object: Option<&Object>) {
    object.map(|object| parent.insert(name, Value::Object(object.clone())));
}
