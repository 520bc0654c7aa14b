//! A JSON value whose numbers are exact and whose keys are sorted.

mod object;

use compact_str::CompactString;
use serde::Serialize;

pub(super) use object::Entry;
pub(crate) use object::Object;

use super::Number;

/// Any JSON value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub(crate) enum Value {
    Null,
    Bool(bool),
    Number(Number),
    Text(CompactString),
    List(Vec<Value>),
    Object(Object),
    /// Only in an event of a conversation: a value that is not at hand. The words read after "the field is".
    Unknown {
        unknown: &'static str,
    },
}

impl Value {
    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub(crate) fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    pub(crate) fn as_object(&self) -> Option<&Object> {
        match self {
            Self::Object(object) => Some(object),
            _ => None,
        }
    }

    /// The items of a list. A lone value stands for a list of one.
    pub(crate) fn as_items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            lone => std::slice::from_ref(lone),
        }
    }

    /// Roughly the bytes of memory that it takes.
    pub(crate) fn size(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Text(text) => text.len(),
                Self::List(items) => items.iter().map(Self::size).sum(),
                Self::Object(object) => object.size(),
                Self::Number(number) => number.as_str().len(),
                Self::Null | Self::Bool(_) | Self::Unknown { .. } => 0,
            }
    }

    /// Whether a key has a dot in it, at any depth.
    pub(super) fn has_dotted_key(&self) -> bool {
        match self {
            Self::List(items) => items.iter().any(Self::has_dotted_key),
            Self::Object(object) => object.has_dotted_key(),
            _ => false,
        }
    }

    /// See [`Object::twin_key`].
    pub(super) fn twin_key(&self) -> Option<&str> {
        match self {
            Self::List(items) => items.iter().find_map(Self::twin_key),
            Self::Object(object) => object.twin_key(),
            _ => None,
        }
    }

    /// The value's type as a message names it.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "a boolean",
            Self::Number(_) => "a number",
            Self::Text(_) => "text",
            Self::List(_) => "a list",
            Self::Object(_) => "an object",
            Self::Unknown { unknown } => unknown,
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<u64> for Value {
    fn from(whole: u64) -> Self {
        Self::Number(whole.into())
    }
}
