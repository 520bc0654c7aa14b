//! Field paths, such as `scope.amount`.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use crate::model::text::is_barred_from_names;
use crate::model::{Number, Object, Request, StandardField, Value};
use crate::policy::effects::EffectField;
use crate::policy::values::FieldValue;

/// The top-level fields that every request may have, and that policies name most.
pub(crate) const STANDARD_ROOTS: [&str; 4] = ["action", "resource", "scope", "context"];

const NO_WILDCARD_HERE: &str =
    "a `*` stands for the items or values of a field of the request, as in `scope.items.*`";

/// A dotted path such as `scope.amount`. Equal paths in one set share an id and an allocation.
#[derive(Clone, Debug)]
pub(crate) struct FieldPath {
    pub(in crate::policy) id: u32,
    /// Set if the whole path is one standard field, such as `action`.
    pub(in crate::policy) standard: Option<StandardField>,
    shared: Arc<(Box<str>, Origin)>,
}

/// Where a field's value comes from.
#[derive(Debug)]
pub(crate) enum Origin {
    Body(BodyPath),
    AgentId,
    Label(Box<str>),
    Hour,
    Weekday,
    Date,
    Time,
    Effect(EffectField),
    /// The path has a `*`, and starts from the request or an item.
    Gathered(Box<[PathStep]>),
    /// The path starts from a list of earlier events: these are its steps after `earlier.NAME`.
    Earlier(Box<[PathStep]>),
}

/// A key or a position, or `None` for `*`.
pub(crate) type PathStep = Option<Box<str>>;

impl FieldPath {
    /// The first id that a set hands out. Id 0 belongs to [`Self::agent_id`].
    pub(in crate::policy) const FIRST_FREE_ID: u32 = 1;

    pub(in crate::policy) fn agent_id() -> Self {
        Self { id: 0, standard: None, shared: Arc::new(("agent_id".into(), Origin::AgentId)) }
    }

    /// Reads a path from the top of a request. The error is the help to show beside the path.
    pub(in crate::policy) fn parse(text: &str, id: u32) -> Result<Self, String> {
        let parts = keys_of(text)?;
        let origin = match parts.as_slice() {
            ["agent_id"] => Origin::AgentId,
            ["agent", "labels", label] => Origin::Label((*label).into()),
            ["now", "hour"] => Origin::Hour,
            ["now", "weekday"] => Origin::Weekday,
            ["now", "date"] => Origin::Date,
            ["now", "time"] => Origin::Time,
            ["agent", "labels", name @ ..] if !name.is_empty() => {
                return Err(format!("write a label with a dot as `agent.labels[\"{}\"]`", name.join(".")));
            }
            ["agent" | "agent_id", ..] => {
                return Err("the agent's fields are `agent_id` and `agent.labels.NAME`".to_owned());
            }
            ["now", ..] => {
                return Err(
                    "the time's fields are `now.time`, `now.hour`, `now.weekday` and `now.date`".to_owned()
                );
            }
            _ => Origin::Body(BodyPath {
                root: parts.first().and_then(|root| root.parse().ok()),
                parts: parts.iter().map(|&part| part.into()).collect(),
            }),
        };
        let (root, rest) = text.split_at(text.find(['.', '[']).unwrap_or(text.len()));
        match STANDARD_ROOTS.into_iter().find(|known| *known != root && known.eq_ignore_ascii_case(root)) {
            Some(known) => Err(format!("paths are case-sensitive; write `{known}{rest}`")),
            None => Ok(Self { id, standard: text.parse().ok(), shared: Arc::new((text.into(), origin)) }),
        }
    }

    /// As [`Self::parse`], for a path that a test reads, which may have a `*`.
    pub(in crate::policy) fn parse_for_a_test(text: &str, id: u32) -> Result<Self, String> {
        let steps = split(text)?;
        match steps.iter().position(Option::is_none) {
            None => Self::parse(text, id),
            Some(0) => Err(NO_WILDCARD_HERE.to_owned()),
            Some(_) => match Self::parse(
                text.split(['.', '[']).next().filter(|root| !root.is_empty()).unwrap_or("_"),
                id,
            )?
            .origin()
            {
                Origin::Body(_) => Ok(Self::of(id, text, Origin::Gathered(owned(&steps)))),
                _ => Err(NO_WILDCARD_HERE.to_owned()),
            },
        }
    }

    /// Reads `earlier.NAME…`, in a policy that declares lists. Also gives the name.
    pub(in crate::policy) fn parse_earlier(text: &str, id: u32) -> Result<(Self, &str), String> {
        match split(text)?.as_slice() {
            [_, Some(_), Some(key), ..] if key.parse::<usize>().is_err() => {
                Err("a list of events is followed by `0` for the newest, or by `*` for all".to_owned())
            }
            [_, Some(name), rest @ ..] => Ok((Self::of(id, text, Origin::Earlier(owned(rest))), name)),
            _ => Err("name a list that `earlier` declares: `earlier.NAME`".to_owned()),
        }
    }

    /// Whether the path's first key is `earlier`.
    pub(in crate::policy) fn starts_with_earlier(text: &str) -> bool {
        split(text).is_ok_and(|steps| steps.first() == Some(&Some("earlier")))
    }

    fn of(id: u32, text: &str, origin: Origin) -> Self {
        Self { id, standard: None, shared: Arc::new((text.into(), origin)) }
    }

    /// Whether its value has to be put together, and cannot just be found.
    #[inline]
    pub(in crate::policy) fn is_computed(&self) -> bool {
        self.standard.is_none() && matches!(self.origin(), Origin::Gathered(_) | Origin::Earlier(_))
    }

    /// Its first key, unless that is `*` or the server supplies the field.
    pub(in crate::policy) fn first_key(&self) -> Option<&str> {
        match self.origin() {
            Origin::Gathered(steps) => steps.first()?.as_deref(),
            _ => self.keys().first().map(|key| &**key),
        }
    }

    /// The path of an effect's field. Its id is beyond any that a set hands out.
    pub(in crate::policy) fn of_effect(field: EffectField) -> Self {
        let text = format!("effect.{}", <&str>::from(field));
        Self::of(u32::MAX - 1 - field as u32, &text, Origin::Effect(field))
    }

    /// A path from an item of a list, in which no name has a meaning of its own.
    pub(in crate::policy) fn parse_in_item(text: &str) -> Result<Self, String> {
        let steps = split(text)?;
        let origin = match steps.iter().map(|step| step.map(Box::from)).collect() {
            Some(parts) => Origin::Body(BodyPath { root: None, parts }),
            None => Origin::Gathered(owned(&steps)),
        };
        Ok(Self::of(u32::MAX, text, origin))
    }

    pub(in crate::policy) fn as_str(&self) -> &str {
        &self.shared.0
    }

    pub(in crate::policy) fn origin(&self) -> &Origin {
        &self.shared.1
    }

    /// What the request has at this path.
    pub(crate) fn value_in<'a>(&self, request: &'a Request) -> Option<&'a Value> {
        let Origin::Body(path) = self.origin() else { return None };
        path.value_in(request)
    }

    /// The number, or plain decimal in text, that the request has at this path.
    pub(crate) fn number_in(&self, request: &Request) -> Option<Number> {
        FieldValue::from(self.value_in(request)?).as_number().map(Cow::into_owned)
    }

    /// What an item has at this path, under `where`.
    pub(in crate::policy) fn find_in<'a>(&self, item: &'a Object) -> FieldValue<'a> {
        let found = self.keys().split_first().and_then(|(first, rest)| descend(item.get(first)?, rest));
        found.map_or(FieldValue::Absent, FieldValue::from)
    }

    /// Whether the object has a value that the path would reach if some of its dots were part of a key.
    pub(in crate::policy) fn spells_a_dotted_key_in(&self, object: &Object) -> bool {
        is_spelled(self.keys(), object, false)
    }

    /// The keys that lead to the field. None for a field that the server supplies.
    pub(in crate::policy) fn keys(&self) -> &[Box<str>] {
        if let Origin::Body(path) = self.origin() { &path.parts } else { &[] }
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.as_str())
    }
}

/// A path into what the agent sent.
#[derive(Debug)]
pub(crate) struct BodyPath {
    /// The first part, if it is a field that requests find without a search.
    root: Option<StandardField>,
    parts: Box<[Box<str>]>,
}

impl BodyPath {
    #[inline]
    pub(in crate::policy) fn value_in<'a>(&self, request: &'a Request) -> Option<&'a Value> {
        let (first, rest) = self.parts.split_first()?;
        let root = self.root.map_or_else(|| request.fields().get(first), |field| request.standard(field))?;
        descend(root, rest)
    }
}

#[inline]
fn descend<'a>(value: &'a Value, keys: &[Box<str>]) -> Option<&'a Value> {
    keys.iter().try_fold(value, |value, key| child(value, key))
}

/// What a value has under a key or at a position. Whatever is inside an unknown value is unknown.
#[inline]
pub(crate) fn child<'a>(value: &'a Value, key: &str) -> Option<&'a Value> {
    match value {
        Value::Object(object) => object.get(key),
        Value::List(items) => items.get(key.parse::<usize>().ok()?),
        Value::Unknown { .. } => Some(value),
        _ => None,
    }
}

fn owned(steps: &[Option<&str>]) -> Box<[PathStep]> {
    steps.iter().map(|step| step.map(Box::from)).collect()
}

/// The keys of a path that names one value.
fn keys_of(text: &str) -> Result<Vec<&str>, String> {
    let keys = split(text)?.into_iter().collect::<Option<Vec<&str>>>();
    keys.ok_or_else(|| "name one field; a `*` can stand only in the path of a condition".to_owned())
}

/// Whether the keys reach a value once some of them are joined by dots. `has_joined` says whether the way here has
/// already taken several keys for one.
fn is_spelled(keys: &[Box<str>], object: &Object, has_joined: bool) -> bool {
    (1..=keys.len()).any(|count| {
        let (joined, mut rest) = keys.split_at(count);
        let mut value = object.get(&joined.join("."));
        while let (Some(list @ Value::List(_)), Some((index, after))) = (value, rest.split_at_checked(1)) {
            (value, rest) = (descend(list, index), after);
        }
        match (value, rest) {
            (Some(value), []) => (has_joined || count > 1) && !value.is_null(),
            (Some(Value::Object(inner)), _) => is_spelled(rest, inner, has_joined || count > 1),
            _ => false,
        }
    })
}

/// The steps of `a.*.b["c.d"]`, with `None` for `*`. The error is the help to show beside the path.
fn split(text: &str) -> Result<Vec<Option<&str>>, String> {
    let (mut keys, mut rest): (Vec<Option<&str>>, &str) = (Vec::new(), text);
    loop {
        let quoted = ['"', '\'']
            .into_iter()
            .find_map(|quote| rest.strip_prefix('[')?.strip_prefix(quote)?.split_once(&format!("{quote}]")));
        let (key, after) =
            quoted.unwrap_or_else(|| rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len())));
        if quoted.is_none() && rest.starts_with('[') {
            return Err(advice_on_items(text, rest));
        }
        if quoted.is_none() && key.starts_with('"') && !key.ends_with('"') && after.contains('"') {
            return Err(r#"a key with a dot goes in brackets, as in `scope.labels["a.b"]`"#.to_owned());
        }
        if key.is_empty() || !(after.is_empty() || after.starts_with(['.', '['])) {
            return Err("a path is names joined by single dots, such as `scope.amount`".to_owned());
        }
        if (quoted.is_none() && key.trim() != key) || key.chars().any(is_barred_from_names) {
            return Err("remove the stray space or invisible character".to_owned());
        }
        keys.push(Some(key).filter(|&key| quoted.is_some() || key != "*"));
        if after.is_empty() {
            return Ok(keys);
        }
        rest = after.strip_prefix('.').unwrap_or(after);
    }
}

/// The help for a path whose `rest` starts with a bracket that holds no quoted key.
fn advice_on_items(text: &str, rest: &str) -> String {
    let list = text.strip_suffix(rest).unwrap_or_default().trim_end_matches('.');
    let rest = rest.trim_start_matches('[');
    match rest.split_once(']').unwrap_or((rest, "")) {
        ("*" | "", after) => {
            format!("to test every item, write `{list}.*{after}: {{all: …}}`, or `any` for some item")
        }
        (inside, after) if inside.parse::<usize>().is_ok() => {
            format!("index a list with a dot: `{list}.{inside}{after}`")
        }
        (inside, after) => format!("put the key in quotes: `{list}[\"{inside}\"]{after}`"),
    }
}

impl PartialEq for FieldPath {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && self.as_str() == other.as_str()
    }
}

impl Eq for FieldPath {}

impl serde::Serialize for FieldPath {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}
