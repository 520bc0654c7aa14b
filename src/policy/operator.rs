//! The operators' names, and the compiled forms of their operands.

use std::borrow::Cow;
use std::cmp::Ordering;

use regex::{Regex, RegexBuilder};
use strum::{IntoStaticStr, VariantArray};

use super::field::Found;
use crate::model::{Number, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Operator {
    Equals,
    NotEquals,
    In,
    NotIn,
    StartsWith,
    EndsWith,
    Contains,
    Matches,
    NotMatches,
    LessThan,
    GreaterThan,
    LessThanOrEqual,
    GreaterThanOrEqual,
    Exists,
    Within,
    All,
    Any,
    EveryCommand,
    AnyCommand,
    /// A modifier: it is written among the operators, and never becomes a test.
    IgnoreCase,
}

impl Operator {
    pub(super) fn as_str(self) -> &'static str {
        self.into()
    }

    pub(super) fn is_negated(self) -> bool {
        matches!(self, Self::NotEquals | Self::NotIn | Self::NotMatches)
    }
}

/// Lowers each character by itself, so that folding a prefix gives a prefix of the folded whole.
#[inline]
pub(super) fn fold_case(text: &str, ignore_case: bool) -> Cow<'_, str> {
    if !ignore_case || text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return Cow::Borrowed(text);
    }
    Cow::Owned(text.chars().flat_map(char::to_lowercase).collect())
}

/// The operands of `equals` or `in`, sorted by type and value.
#[derive(Debug, PartialEq)]
pub(super) struct Choices {
    pub(super) texts: Box<[Box<str>]>,
    pub(super) numbers: Box<[Number]>,
    pub(super) flags: Box<[bool]>,
}

impl Choices {
    pub(super) fn new(values: &[Value], ignore_case: bool) -> Self {
        let (mut texts, mut numbers, mut flags) = (Vec::new(), Vec::new(), Vec::new());
        for value in values {
            match value {
                Value::Text(text) => texts.push(Box::from(fold_case(text, ignore_case))),
                Value::Number(number) => numbers.push(number.clone()),
                Value::Bool(flag) => flags.push(*flag),
                Value::Null | Value::List(_) | Value::Object(_) => {}
            }
        }
        Self { texts: sorted(texts), numbers: sorted(numbers), flags: sorted(flags) }
    }

    /// `None` if no choice has the value's type.
    #[inline]
    pub(super) fn include(&self, found: Found<'_>, ignore_case: bool) -> Option<bool> {
        match found {
            Found::Text(text) if !self.texts.is_empty() => {
                let text = fold_case(text, ignore_case);
                Some(if self.texts.len() <= 8 {
                    self.texts.iter().any(|choice| **choice == *text)
                } else {
                    self.texts.binary_search_by(|choice| (**choice).cmp(&text)).is_ok()
                })
            }
            Found::Number(number) if !self.numbers.is_empty() => {
                Some(self.numbers.binary_search(number).is_ok())
            }
            Found::Bool(flag) if !self.flags.is_empty() => Some(self.flags.contains(&flag)),
            _ => None,
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Found<'_>> {
        (self.texts.iter().map(|text| Found::Text(text)))
            .chain(self.numbers.iter().map(Found::Number))
            .chain(self.flags.iter().copied().map(Found::Bool))
    }

    pub(super) fn kind(&self) -> &'static str {
        match (self.texts.is_empty(), self.numbers.is_empty()) {
            (false, false) => "text or a number",
            (false, true) => "text",
            (true, false) => "a number",
            (true, true) => "a boolean",
        }
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Box<[T]> {
    items.sort_unstable();
    items.dedup();
    items.into()
}

/// One end of a range of numbers.
#[derive(Debug, PartialEq)]
pub(super) struct Bound {
    pub(super) limit: Number,
    /// The side of the limit on which a number passes.
    pub(super) side: Ordering,
    pub(super) inclusive: bool,
}

impl Bound {
    pub(super) fn admits(&self, number: &Number) -> bool {
        let order = number.cmp(&self.limit);
        order == self.side || (self.inclusive && order.is_eq())
    }
}

/// The most memory that one compiled pattern may take.
pub(super) const MAX_PATTERN_MEMORY: usize = 10 << 20;

/// A regular expression. Policies that write the same one share it.
#[derive(Debug)]
pub(super) struct Pattern {
    pub(super) regex: Regex,
    pub(super) ignore_case: bool,
}

impl Pattern {
    pub(super) fn compile(text: &str, ignore_case: bool) -> Result<Self, regex::Error> {
        let regex =
            RegexBuilder::new(text).case_insensitive(ignore_case).size_limit(MAX_PATTERN_MEMORY).build()?;
        Ok(Self { regex, ignore_case })
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.regex.as_str() == other.regex.as_str() && self.ignore_case == other.ignore_case
    }
}
