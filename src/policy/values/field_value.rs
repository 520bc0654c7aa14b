//! The value that a field path finds.

use std::borrow::Cow;

use super::truth::Unknown;
use crate::model::{Number, Object, Value};

/// A field's value, borrowed from the request or the facts.
#[derive(Clone, Copy, Debug)]
pub(crate) enum FieldValue<'a> {
    Absent,
    /// There is a value, but it cannot be told. The words read after "the field is".
    Unclear(&'static str),
    Bool(bool),
    Number(&'a Number),
    Text(&'a str),
    List(&'a [Value]),
    Object(&'a Object),
}

impl<'a> FieldValue<'a> {
    pub(crate) fn is_present(self) -> bool {
        !matches!(self, Self::Absent)
    }

    #[inline]
    pub(crate) fn as_text(self) -> Result<&'a str, Unknown> {
        if let Self::Text(text) = self { Ok(text) } else { Err(self.mismatch("text")) }
    }

    pub(crate) fn as_number(self) -> Option<Cow<'a, Number>> {
        match self {
            Self::Number(number) => Some(Cow::Borrowed(number)),
            Self::Text(text) => Number::parse_plain(text).map(Cow::Owned),
            _ => None,
        }
    }

    /// Why a test that wants another type has no answer for this value.
    pub(crate) fn mismatch(self, wanted: &'static str) -> Unknown {
        match self {
            Self::Absent => Unknown::Absent,
            Self::Unclear(words) => Unknown::Unclear(words),
            _ => Unknown::WrongType { found: self.kind(), wanted },
        }
    }

    pub(crate) fn kind(self) -> &'static str {
        match self {
            Self::Absent => "absent",
            Self::Unclear(words) => words,
            Self::Bool(_) => "a boolean",
            Self::Number(_) => "a number",
            Self::Text(_) => "text",
            Self::List(_) => "a list",
            Self::Object(_) => "an object",
        }
    }
}

impl<'a> From<&'a Value> for FieldValue<'a> {
    #[inline]
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Absent,
            Value::Bool(flag) => Self::Bool(*flag),
            Value::Number(number) => Self::Number(number),
            Value::Text(text) => Self::Text(text),
            Value::List(items) => Self::List(items),
            Value::Object(object) => Self::Object(object),
        }
    }
}
