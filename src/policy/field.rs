//! Field paths, and the values that they find.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use crate::model::{Number, Request, StandardField, Value};

/// The top-level fields that every request may have, and that policies name most.
pub(super) const STANDARD_ROOTS: [&str; 4] = ["action", "resource", "scope", "context"];

/// A dotted path such as `scope.amount`. Equal paths in one set share an id and an allocation.
#[derive(Clone, Debug)]
pub(crate) struct FieldPath {
    pub(super) id: u32,
    /// Set if the whole path is one standard field, such as `action`.
    pub(super) standard: Option<StandardField>,
    shared: Arc<(Box<str>, Origin)>,
}

/// Where a field's value comes from.
#[derive(Debug)]
pub(super) enum Origin {
    Body(BodyPath),
    AgentId,
    Label(Box<str>),
    Hour,
    Weekday,
    Date,
}

impl FieldPath {
    /// Id 0 belongs to [`Self::agent_id`].
    pub(super) const FIRST_FREE_ID: u32 = 1;

    pub(super) fn agent_id() -> Self {
        Self { id: 0, standard: None, shared: Arc::new(("agent_id".into(), Origin::AgentId)) }
    }

    /// The error is the help to show beside the path.
    pub(super) fn parse(text: &str, id: u32) -> Result<Self, String> {
        let parts: Vec<&str> = text.split('.').collect();
        if parts.iter().any(|part| part.is_empty()) {
            return Err("a path is names joined by single dots, such as `scope.amount`".to_owned());
        }
        if parts.iter().any(|part| part.trim() != *part) || text.chars().any(is_invisible) {
            return Err("remove the stray space or invisible character".to_owned());
        }
        if text.contains('[') || parts.contains(&"*") {
            return Err("index a list as in `scope.to.0`, or test its items with `all` or `any`".to_owned());
        }
        let origin = match parts.as_slice() {
            ["agent_id"] => Origin::AgentId,
            ["agent", "labels", label] => Origin::Label((*label).into()),
            ["now", "hour"] => Origin::Hour,
            ["now", "weekday"] => Origin::Weekday,
            ["now", "date"] => Origin::Date,
            ["agent" | "agent_id", ..] => {
                return Err("the agent's fields are `agent_id` and `agent.labels.NAME`".to_owned());
            }
            ["now", ..] => {
                return Err("the time's fields are `now.hour`, `now.weekday` and `now.date`".to_owned());
            }
            _ => Origin::Body(BodyPath {
                root: parts.first().and_then(|root| root.parse().ok()),
                parts: parts.iter().map(|&part| part.into()).collect(),
            }),
        };
        let (root, rest) = text.split_at(text.find('.').unwrap_or(text.len()));
        match STANDARD_ROOTS.into_iter().find(|known| *known != root && known.eq_ignore_ascii_case(root)) {
            Some(known) => Err(format!("paths are case-sensitive; write `{known}{rest}`")),
            None => Ok(Self { id, standard: text.parse().ok(), shared: Arc::new((text.into(), origin)) }),
        }
    }

    pub(super) fn as_str(&self) -> &str {
        &self.shared.0
    }

    pub(super) fn origin(&self) -> &Origin {
        &self.shared.1
    }

    /// The number, or plain decimal in text, that the request has at this path.
    pub(crate) fn number_in(&self, request: &Request) -> Option<Number> {
        let Origin::Body(path) = self.origin() else { return None };
        Found::from(path.value_in(request)?).as_number().map(Cow::into_owned)
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.as_str())
    }
}

/// Control characters, zero-width characters and those that reorder text.
pub(super) fn is_invisible(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{200B}' | '\u{2028}'..='\u{202E}' | '\u{2060}'..='\u{2069}' | '\u{FEFF}')
}

#[derive(Debug)]
pub(super) struct BodyPath {
    /// The first part, if it is a field that requests find without a search.
    root: Option<StandardField>,
    pub(super) parts: Box<[Box<str>]>,
}

impl BodyPath {
    #[inline]
    pub(super) fn value_in<'a>(&self, request: &'a Request) -> Option<&'a Value> {
        let (first, rest) = self.parts.split_first()?;
        let root = self.root.map_or_else(|| request.fields().get(first), |field| request.standard(field))?;
        rest.iter().try_fold(root, |value, part| match value {
            Value::Object(object) => object.get(part),
            Value::List(items) => items.get(part.parse::<usize>().ok()?),
            _ => None,
        })
    }
}

/// A field's value, borrowed from the request or the facts.
#[derive(Clone, Copy, Debug)]
pub(super) enum Found<'a> {
    Absent,
    Bool(bool),
    Number(&'a Number),
    Text(&'a str),
    List(&'a [Value]),
    Object,
}

impl<'a> Found<'a> {
    pub(super) fn is_present(self) -> bool {
        !matches!(self, Self::Absent)
    }

    pub(super) fn as_number(self) -> Option<Cow<'a, Number>> {
        match self {
            Self::Number(number) => Some(Cow::Borrowed(number)),
            Self::Text(text) => Number::parse_plain(text).map(Cow::Owned),
            _ => None,
        }
    }

    pub(super) fn kind(self) -> &'static str {
        match self {
            Self::Absent => "absent",
            Self::Bool(_) => "a boolean",
            Self::Number(_) => "a number",
            Self::Text(_) => "text",
            Self::List(_) => "a list",
            Self::Object => "an object",
        }
    }
}

impl<'a> From<&'a Value> for Found<'a> {
    #[inline]
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Absent,
            Value::Bool(flag) => Self::Bool(*flag),
            Value::Number(number) => Self::Number(number),
            Value::Text(text) => Self::Text(text),
            Value::List(items) => Self::List(items),
            Value::Object(_) => Self::Object,
        }
    }
}
