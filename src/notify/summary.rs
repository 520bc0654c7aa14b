//! What an approver sees, on every channel and page.

use jiff::Timestamp;

use super::mask::{self, Reach};
use crate::model::text::visible;
use crate::model::{Object, Permission, Request, Status, Value, json};

const MAX_REPEATED_PATH: usize = 120;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Masking {
    /// For anything that leaves Sayso.
    Mask,
    Show,
}

/// Every text is one line with nothing invisible in it. None is escaped for HTML.
pub(crate) struct Summary {
    pub agent: String,
    pub action: String,
    pub resource: Option<String>,
    /// What is granted, or would be.
    pub scope: Vec<Field>,
    pub context: Vec<Field>,
    pub extras: Vec<Field>,
    pub policy: Option<String>,
    pub description: Option<String>,
    pub reason: String,
    pub doubts: Vec<String>,
    /// While pending.
    pub deadline: Option<Timestamp>,
    /// Whether a person has granted less than the policy would.
    pub narrowed: bool,
    /// Whether anything was masked.
    pub masked: bool,
    /// Whether something that was masked only looks like a credential, and could be anything.
    pub masked_by_guess: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Field {
    /// A dotted path.
    pub name: String,
    pub value: String,
}

impl Summary {
    pub(crate) fn new(permission: &Permission, masking: Masking) -> Self {
        let masked = (masking == Masking::Mask).then(|| masked(permission));
        let shown = masked.as_ref().unwrap_or(permission);
        let (request, review) = (&shown.request, shown.review.as_ref());
        let line = |text: &str| visible(text).into_owned();
        let description = review.and_then(|review| review.description.as_deref());
        Self {
            agent: line(&shown.agent_id),
            action: bare_or_quoted(request.action()),
            resource: request.resource().map(bare_or_quoted),
            scope: fields(&shown.scope),
            context: fields(request.context()),
            extras: fields(request.extras()),
            policy: shown.policy.as_deref().map(line),
            description: description
                .map(|text| line(&text.split_whitespace().collect::<Vec<&str>>().join(" "))),
            reason: line(&shown.reason),
            doubts: shown.doubts.iter().map(|doubt| line(&doubt.to_string())).collect(),
            deadline: shown.expires_at.filter(|_| shown.status == Status::Pending),
            narrowed: review.is_some_and(|review| review.narrowed),
            masked: is_masked(shown, permission),
            masked_by_guess: masked.is_some()
                && (request.fields() != &masked_fields(permission, Reach::Certain)
                    || shown.scope != mask::object(&permission.scope, Reach::Certain)),
        }
    }
}

/// The permission with the credentials in its request masked.
pub(super) fn masked(permission: &Permission) -> Permission {
    Permission {
        request: Request::from_fields(&masked_fields(permission, Reach::Guesses))
            .unwrap_or_else(|_| permission.request.clone()),
        scope: mask::object(&permission.scope, Reach::Guesses),
        reason: mask::text(&permission.reason, Reach::Guesses).into_owned(),
        ..permission.clone()
    }
}

pub(super) fn is_masked(shown: &Permission, whole: &Permission) -> bool {
    shown.request.fields() != whole.request.fields() || shown.scope != whole.scope
}

fn masked_fields(permission: &Permission, reach: Reach) -> Object {
    let mut fields = mask::object(permission.request.fields(), reach);
    // The action is a name, and masking could take it past its length limit.
    fields.insert("action", permission.request.action().into());
    fields
}

fn fields<'a>(entries: impl IntoIterator<Item = (&'a str, &'a Value)>) -> Vec<Field> {
    let mut fields: Vec<Field> = Vec::new();
    for (key, value) in entries {
        flatten(path_part(key), value, &mut fields);
    }
    fields
}

fn flatten(name: String, value: &Value, fields: &mut Vec<Field>) {
    let is_nested = |item: &Value| matches!(item, Value::List(_) | Value::Object(_));
    match value {
        Value::Object(object) if !object.is_empty() => {
            let parent = parent_path(name, fields);
            for (key, inner) in object {
                flatten(format!("{parent}.{}", path_part(key)), inner, fields);
            }
        }
        Value::List(items) if items.iter().any(is_nested) => {
            let parent = parent_path(name, fields);
            for (index, item) in items.iter().enumerate() {
                flatten(format!("{parent}.{index}"), item, fields);
            }
        }
        Value::List(items) => {
            let show = |item: &Value| item.as_text().map_or_else(|| item.to_string(), quoted);
            let items: Vec<String> = items.iter().map(show).collect();
            fields.push(Field { name, value: format!("[{}]", items.join(", ")) });
        }
        Value::Text(text) => fields.push(Field { name, value: bare_or_quoted(text) }),
        other => fields.push(Field { name, value: other.to_string() }),
    }
}

/// A long path is shown once. Repeated for each field under it, it would let a small request fill the memory.
fn parent_path(name: String, fields: &mut Vec<Field>) -> String {
    if name.len() <= MAX_REPEATED_PATH {
        return name;
    }
    fields.push(Field { name, value: "(the fields marked … below)".to_owned() });
    "…".to_owned()
}

fn path_part(key: &str) -> String {
    let is_plain = key.chars().all(|character| character.is_ascii_alphanumeric() || "_-".contains(character));
    if is_plain && !key.bytes().all(|byte| byte.is_ascii_digit()) { key.to_owned() } else { quoted(key) }
}

/// Bare text is exactly what was sent. Text that could be misread, or taken for a number or a list,
/// is put in quotes, and only there does a backslash start an escape.
fn bare_or_quoted(text: &str) -> String {
    let is_plain = !text.is_empty()
        && text.trim() == text
        && !text.starts_with(['"', '['])
        && visible(text) == text
        && json::parse(text).is_err();
    if is_plain || text == mask::MASK { text.to_owned() } else { quoted(text) }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", visible(&text.replace('\\', r"\\").replace('"', "\\\"")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(object: &str) -> Vec<String> {
        let fields = fields(json::parse(object).unwrap().as_object().unwrap());
        fields.iter().map(|Field { name, value }| format!("{name}: {value}")).collect()
    }

    #[test]
    fn nested_values_become_dotted_paths() {
        assert_eq!(
            lines(r#"{"a":{"b":1.50,"c":[{"d":null}],"e":{}},"to":["x, y",2]}"#),
            ["a.b: 1.50", "a.c.0.d: null", "a.e: {}", r#"to: ["x, y", 2]"#]
        );
    }

    #[test]
    fn different_requests_never_look_the_same() {
        for (one, other) in [
            (r#"{"a":5}"#, r#"{"a":"5"}"#),
            (r#"{"a":"x\ny"}"#, r#"{"a":"x\\ny"}"#),
            (r#"{"a":"x\ny"}"#, r#"{"a":"\"x\\ny\""}"#),
            (r#"{"a":{"b":1}}"#, r#"{"a.b":1}"#),
            (r#"{"a":[[1]]}"#, r#"{"a":{"0":[1]}}"#),
            (r#"{"a":["x","y"]}"#, r#"{"a":["x\", \"y"]}"#),
            (r#"{"a":"b: c"}"#, r#"{"a: b":"c"}"#),
        ] {
            assert_ne!(lines(one), lines(other));
        }
    }

    #[test]
    fn a_long_path_is_not_repeated_for_every_field_under_it() {
        let key = "k".repeat(1_000);
        let shown = lines(&format!(r#"{{"{key}":{{"a":1,"b":2}}}}"#));
        assert_eq!(shown, [format!("{key}: (the fields marked … below)"), "….a: 1".into(), "….b: 2".into()]);
    }
}
