//! What an agent asks for.

mod parts;

use std::time::Duration;

use sha2::{Digest as _, Sha256};

use super::parts::{MAX_PARTS, PARTS_KEY, entries, listed_items};
use super::{Digest, Object, Value, duration, json};

/// A request or body of up to this size counts against no limit on memory.
pub(crate) const SMALL_BYTES: u32 = 8 << 10;
const MAX_ACTION_CHARS: usize = 255;

/// Fields with a meaning of their own. Any other top-level field is an extra.
#[derive(Clone, Copy, Debug, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum StandardField {
    Action,
    Resource,
    Scope,
    Context,
    Ttl,
}

/// The server supplies these to policies, so an agent's own claims about them are dropped.
const SUPPLIED_FIELDS: [&str; 3] = ["agent_id", "agent", "now"];

static EMPTY: Object = Object::new();

/// A permission request: an `action`, and optionally `resource`, `scope`, `context`, `ttl` and extras.
#[derive(Clone, Debug)]
pub struct Request {
    text: String,
    fields: Object,
    /// Where each standard field is in `fields`, since nearly every policy and step reads one.
    positions: [Option<u32>; 5],
    has_dotted_key: bool,
    has_parts: bool,
}

/// Why some text is not a [`Request`].
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InvalidRequest(String);

impl Request {
    /// Reads a request from JSON.
    ///
    /// # Errors
    /// If the JSON is malformed, repeats a key or nests too deeply, or a standard field has the wrong form.
    pub fn parse(text: &str) -> Result<Self, InvalidRequest> {
        let value = json::parse(text).map_err(|error| InvalidRequest(format!("invalid JSON: {error}")))?;
        let Value::Object(mut fields) = value else {
            return Err(InvalidRequest(format!("a request must be a JSON object, not {}", value.kind())));
        };
        fields.retain(|name| !SUPPLIED_FIELDS.contains(&name));
        let request = Self::new(text.to_owned(), fields);
        if listed_items(request.scope()).len() > MAX_PARTS {
            return Err(InvalidRequest(format!("`scope.{PARTS_KEY}` may list at most {MAX_PARTS} requests")));
        }
        validate(&request.fields, None)?;
        entries(request.scope()).try_for_each(|entry| validate(entry, Some(request.action())))?;
        Ok(request)
    }

    pub(crate) fn from_fields(fields: &Object) -> Result<Self, InvalidRequest> {
        Self::parse(&json::to_text(fields))
    }

    /// What the agent wants to do, such as `email.send`.
    pub fn action(&self) -> &str {
        self.standard(StandardField::Action).and_then(Value::as_text).unwrap_or_default()
    }

    /// What the agent wants to do it to.
    pub fn resource(&self) -> Option<&str> {
        self.standard(StandardField::Resource).and_then(Value::as_text)
    }

    pub(crate) fn scope(&self) -> &Object {
        self.standard(StandardField::Scope).and_then(Value::as_object).unwrap_or(&EMPTY)
    }

    pub(crate) fn context(&self) -> &Object {
        self.standard(StandardField::Context).and_then(Value::as_object).unwrap_or(&EMPTY)
    }

    /// The id of the conversation that it belongs to, with all its parts.
    pub(crate) fn session(&self) -> Option<&str> {
        self.context().get("session")?.as_text().filter(|session| !session.is_empty())
    }

    pub(crate) fn ttl(&self) -> Option<Duration> {
        self.standard(StandardField::Ttl).and_then(|ttl| duration::from_value(ttl).ok())
    }

    pub(crate) fn extras(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.fields.iter().filter(|(name, _)| name.parse::<StandardField>().is_err())
    }

    pub(crate) fn extra_fields(&self) -> Object {
        self.extras().map(|(name, value)| (name, value.clone())).collect()
    }

    /// Every top-level field that a policy may read from the body.
    pub(crate) fn fields(&self) -> &Object {
        &self.fields
    }

    /// For a call that a proxy describes, whether its body is in the scope.
    pub(crate) fn saw_body(&self) -> Option<bool> {
        match self.scope().get("body_seen") {
            Some(&Value::Bool(is_seen)) if self.action().starts_with("http.") => Some(is_seen),
            _ => None,
        }
    }

    /// Whether a key has a dot in it, at any depth.
    #[inline]
    pub(crate) fn has_dotted_key(&self) -> bool {
        self.has_dotted_key
    }

    #[inline]
    pub(crate) fn has_parts(&self) -> bool {
        self.has_parts
    }

    /// The bytes of [`Self::text`].
    pub(crate) fn size(&self) -> u32 {
        u32::try_from(self.text.len()).unwrap_or(u32::MAX)
    }

    /// The JSON exactly as it was sent.
    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// A hash that is the same for identical requests, whatever their key order, spacing and spelling of numbers.
    pub(crate) fn hash(&self) -> Digest {
        hash_of(&self.fields)
    }

    /// The same request asking for another scope.
    pub(crate) fn with_scope(&self, scope: Object) -> Self {
        let mut fields = self.fields.clone();
        fields.insert("scope", Value::Object(scope));
        Self::new(json::to_text(&fields), fields)
    }

    /// The value of a standard field. `null` counts as absent.
    #[inline]
    pub(crate) fn standard(&self, field: StandardField) -> Option<&Value> {
        self.fields.value_at((*self.positions.get(field as usize)?)? as usize)
    }

    fn new(text: String, fields: Object) -> Self {
        let mut positions = [None; 5];
        for ((name, value), position) in fields.iter().zip(0..) {
            if let Some(slot) =
                name.parse::<StandardField>().ok().and_then(|field| positions.get_mut(field as usize))
            {
                *slot = (!value.is_null()).then_some(position);
            }
        }
        let scope = fields.get("scope").and_then(Value::as_object);
        let has_parts = scope.is_some_and(|scope| !listed_items(scope).is_empty());
        Self { has_dotted_key: fields.has_dotted_key(), has_parts, text, fields, positions }
    }
}

/// Checks the standard fields of a request, or those that a part states for itself.
fn validate(fields: &Object, inherited_action: Option<&str>) -> Result<(), InvalidRequest> {
    let refuse = |problem: String| Err(InvalidRequest(problem));
    for (name, kind) in
        [("action", "text"), ("resource", "text"), ("scope", "an object"), ("context", "an object")]
    {
        if let Some(value) = fields.get(name).filter(|value| !value.is_null() && value.kind() != kind) {
            return refuse(format!("`{name}` must be {kind}, not {}", value.kind()));
        }
    }
    let Some(action) = fields.get("action").map_or(inherited_action, Value::as_text) else {
        return refuse("`action` is required".to_owned());
    };
    if !(1..=MAX_ACTION_CHARS).contains(&action.chars().count()) {
        return refuse(format!("`action` must be 1 to {MAX_ACTION_CHARS} characters"));
    }
    if action.chars().any(|character| character.is_whitespace() || character.is_control()) {
        return refuse("`action` must not contain white space or control characters".to_owned());
    }
    let in_scope = fields.get("scope").and_then(Value::as_object).and_then(|scope| scope.get("ttl"));
    for (name, ttl) in [("ttl", fields.get("ttl")), ("scope.ttl", in_scope)] {
        match ttl.filter(|ttl| !ttl.is_null()).map(duration::from_value) {
            Some(Err(error)) => return refuse(format!("`{name}`: {error}")),
            Some(Ok(Duration::ZERO)) => return refuse(format!("`{name}` must be at least one second")),
            _ => {}
        }
    }
    Ok(())
}

fn hash_of(fields: &Object) -> Digest {
    Sha256::digest(json::canonical(fields)).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drops_what_the_server_supplies() {
        let request =
            Request::parse(r#"{"action":"a","agent_id":"x","agent":{},"now":1,"amount":5}"#).unwrap();
        assert_eq!(request.extras().map(|(name, _)| name).collect::<Vec<_>>(), ["amount"]);
    }

    #[test]
    fn names_the_field_at_fault() {
        for (text, message) in [
            ("[]", "a request must be a JSON object, not a list"),
            (r#"{"action":null}"#, "`action` is required"),
            (r#"{"action":""}"#, "`action` must be 1 to 255 characters"),
            (r#"{"action":"a b"}"#, "`action` must not contain white space or control characters"),
            (r#"{"action":"a","resource":1}"#, "`resource` must be text, not a number"),
            (r#"{"action":"a","scope":[]}"#, "`scope` must be an object, not a list"),
            (r#"{"action":"a","scope":{"ttl":0}}"#, "`scope.ttl` must be at least one second"),
        ] {
            assert_eq!(Request::parse(text).unwrap_err().to_string(), message);
        }
    }
}
