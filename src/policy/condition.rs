//! Conditions, and the three-valued meaning of each test.

use std::fmt;
use std::sync::Arc;

use super::diagnostic::Span;
use super::facts::ParsedLines;
use super::field::{FieldPath, Found};
use super::operator::{Bound, Choices, Operator, Pattern, fold_case};
use super::paths::{self, Place};
use super::shell::CommandPattern;
use crate::model::Value;

/// True, false, or unknown and why.
pub(super) type Truth = Result<bool, Unknown>;

/// Why a test has no answer. It reads after "the field is".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unknown {
    Absent,
    WrongType { found: &'static str, wanted: &'static str },
    AmbiguousPath,
    OtherSpelling,
    OpaqueCommand,
    UncheckedItem,
}

impl fmt::Display for Unknown {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent => formatter.write_str("absent"),
            Self::WrongType { found, wanted } => write!(formatter, "{found}, not {wanted}"),
            Self::AmbiguousPath => formatter.write_str("a path that could lead anywhere"),
            Self::OtherSpelling => formatter.write_str("spelled so that it may or may not be that place"),
            Self::OpaqueCommand => formatter.write_str("a command whose effect cannot be read from its text"),
            Self::UncheckedItem => formatter.write_str("a list with an item that cannot be checked"),
        }
    }
}

/// The tests on one field. All must hold.
#[derive(Debug)]
pub(super) struct Condition {
    pub(super) path: FieldPath,
    pub(super) tests: Box<[Test]>,
    pub(super) span: Span,
}

#[derive(Debug)]
pub(super) struct Test {
    pub(super) operator: Operator,
    pub(super) check: Check,
    pub(super) ignore_case: bool,
    /// The operand as it was written, for people to read.
    pub(super) operand: Box<Value>,
}

/// What a test computes, before any negation. Text is already folded if the test ignores case.
#[derive(Debug, PartialEq)]
pub(super) enum Check {
    OneOf(Choices),
    /// A prefix with a slash is a path's, which `..` could leave or enter.
    Prefix {
        text: Box<str>,
        is_path: bool,
    },
    Suffix(Box<str>),
    Substring(Box<str>),
    Pattern(Arc<Pattern>),
    Bound(Bound),
    Exists(bool),
    Within(Box<Place<'static>>),
    AllItems(Box<[Test]>),
    AnyItem(Box<[Test]>),
    EveryCommand(Box<[CommandPattern]>),
    AnyCommand(Box<[CommandPattern]>),
}

impl Test {
    #[inline]
    pub(super) fn run<'a>(&self, found: Found<'a>, lines: &ParsedLines<'a>) -> Truth {
        // Most tests are of these kinds, and cost less than a call to the general form.
        match (&self.check, found, self.ignore_case) {
            (Check::OneOf(choices), _, false) if let Some(holds) = choices.include(found, false) => {
                Ok(holds != self.operator.is_negated())
            }
            (Check::Prefix { text: prefix, is_path: false }, Found::Text(text), false) => {
                Ok(text.starts_with(&**prefix))
            }
            (Check::Bound(bound), Found::Number(number), _) => Ok(bound.admits(number)),
            _ => self.run_any(found, lines),
        }
    }

    #[inline(never)]
    fn run_any<'a>(&self, found: Found<'a>, lines: &ParsedLines<'a>) -> Truth {
        let mismatch = |wanted| match found {
            Found::Absent => Unknown::Absent,
            _ => Unknown::WrongType { found: found.kind(), wanted },
        };
        let text = || if let Found::Text(text) = found { Ok(text) } else { Err(mismatch("text")) };
        let folded = || text().map(|text| fold_case(text, self.ignore_case));
        let items = || if let Found::List(items) = found { Ok(items) } else { Err(mismatch("a list")) };
        let on_item = |tests: &[Test], item: &'a Value| {
            run_all(tests, item.into(), lines).map_err(|_| Unknown::UncheckedItem)
        };

        let holds = match &self.check {
            Check::OneOf(choices) => {
                choices.include(found, self.ignore_case).ok_or_else(|| mismatch(choices.kind()))?
            }
            Check::Prefix { is_path: true, .. } if paths::climbs(text()?) => {
                return Err(Unknown::AmbiguousPath);
            }
            Check::Prefix { text: prefix, .. } => folded()?.starts_with(&**prefix),
            Check::Suffix(suffix) => folded()?.ends_with(&**suffix),
            Check::Substring(part) => folded()?.contains(&**part),
            Check::Pattern(pattern) => pattern.regex.is_match(text()?),
            Check::Bound(bound) => bound.admits(&*found.as_number().ok_or_else(|| mismatch("a number"))?),
            Check::Exists(wanted) => found.is_present() == *wanted,
            Check::Within(folder) => {
                let place = Place::resolve(text()?, self.ignore_case).ok_or(Unknown::AmbiguousPath)?;
                place.is_within(folder).ok_or(Unknown::OtherSpelling)?
            }
            Check::AllItems(tests) => {
                !items()?.is_empty() && conjunction(items()?.iter().map(|item| on_item(tests, item)))?
            }
            Check::AnyItem(tests) => {
                !conjunction(items()?.iter().map(|item| on_item(tests, item).map(|holds| !holds)))?
            }
            Check::EveryCommand(commands) => {
                lines.read(text()?, |line| line.every_command(commands)).ok_or(Unknown::OpaqueCommand)?
            }
            Check::AnyCommand(commands) => {
                lines.read(text()?, |line| line.any_command(commands)).ok_or(Unknown::OpaqueCommand)?
            }
        };
        Ok(holds != self.operator.is_negated())
    }

    /// Whether a `not_` operator appears here, at any depth.
    pub(super) fn has_negation(&self) -> bool {
        match &self.check {
            Check::AllItems(tests) | Check::AnyItem(tests) => tests.iter().any(Self::has_negation),
            _ => self.operator.is_negated(),
        }
    }
}

pub(super) fn run_all<'a>(tests: &[Test], found: Found<'a>, lines: &ParsedLines<'a>) -> Truth {
    conjunction(tests.iter().map(|test| test.run(found, lines)))
}

/// False if any is false; otherwise unknown if any is unknown.
fn conjunction(truths: impl Iterator<Item = Truth>) -> Truth {
    let mut outcome: Truth = Ok(true);
    for truth in truths {
        match truth {
            Ok(false) => return truth,
            Err(_) if outcome.is_ok() => outcome = truth,
            _ => {}
        }
    }
    outcome
}

/// Tests are equal if they mean the same, however they were written.
impl PartialEq for Test {
    fn eq(&self, other: &Self) -> bool {
        self.check == other.check
            && self.ignore_case == other.ignore_case
            && self.operator.is_negated() == other.operator.is_negated()
    }
}

impl fmt::Display for Test {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operator = self.operator.as_str();
        match &self.check {
            Check::AllItems(tests) | Check::AnyItem(tests) => {
                write!(formatter, "{operator} ({})", join(tests))
            }
            _ if self.ignore_case => write!(formatter, "{operator} {} ignoring case", self.operand),
            _ => write!(formatter, "{operator} {}", self.operand),
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.path, join(&self.tests))
    }
}

fn join(tests: &[Test]) -> String {
    tests.iter().map(Test::to_string).collect::<Vec<_>>().join(" and ")
}
