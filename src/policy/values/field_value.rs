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
    /// A list that was gathered, by a `*` or from the past.
    Gathered(&'a Gathered<'a>),
}

/// A list that is made of values from elsewhere. An item that is [`Value::Unknown`] need not stand for exactly one.
#[derive(Debug)]
pub(crate) struct Gathered<'a> {
    pub(crate) items: Vec<&'a Value>,
    pub(crate) length: Length,
}

/// How many items a list may have.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Length {
    pub(crate) fewest: u64,
    /// [`u64::MAX`] for any number.
    pub(crate) most: u64,
}

impl Length {
    pub(crate) const PERHAPS_ONE: Self = Self { fewest: 0, most: 1 };
    pub(crate) const ANY: Self = Self { fewest: 0, most: u64::MAX };

    pub(crate) const fn exactly(count: usize) -> Self {
        Self { fewest: count as u64, most: count as u64 }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self { fewest: self.fewest + other.fewest, most: self.most.saturating_add(other.most) }
    }

    pub(crate) fn known(self) -> Option<u64> {
        (self.fewest == self.most).then_some(self.most)
    }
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

    /// The items of either kind of list, and how many there are.
    pub(crate) fn as_list(self) -> Result<(impl Iterator<Item = &'a Value> + Clone, Length), Unknown> {
        let (own, gathered, length): (&[Value], &[&Value], _) = match self {
            Self::List(items) => (items, &[], Length::exactly(items.len())),
            Self::Gathered(list) => (&[], &list.items, list.length),
            _ => return Err(self.mismatch("a list")),
        };
        Ok((own.iter().chain(gathered.iter().copied()), length))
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
            Self::List(_) | Self::Gathered(_) => "a list",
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
            Value::Unknown { unknown } => Self::Unclear(unknown),
        }
    }
}
