//! What a policy asks of a request, and whether a subject meets it.
//!
//! [`Conditions`] are tests on fields, and alternatives that are conditions themselves. Each test is one of the
//! [`operators`].

mod compiled_regex;
mod computed;
mod index_hint;
mod interner;
mod needs;
mod operators;

use std::fmt;
use std::sync::Arc;

pub(super) use computed::{EarlierList, ListUse, quote, shorten};
pub(super) use index_hint::{Anchor, IndexHint, View};
pub(super) use interner::{Declaration, Interner};
pub(super) use operators::{
    Check, Choice, Family, Items, Modifier, Modifiers, Nested, NestedOperand, Operand, Operator, Test,
    ValueShape, run_all,
};

use super::subject::{FieldPath, Subject};
use super::values::{FieldValue, Unknown, truth};
use super::yaml::Span;
use crate::model::Object;

const DOTTED_KEY: Unknown = Unknown::Unclear("spelled by a key that has a dot in it");

/// Tests on fields, and groups of alternatives. All must hold.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Conditions {
    pub(crate) fields: Box<[Condition]>,
    pub(crate) groups: Box<[Group]>,
}

/// The tests on one field. All must hold.
#[derive(Debug)]
pub(crate) struct Condition {
    pub(crate) path: FieldPath,
    /// The list that the path starts from, if it is `earlier.NAME` and that is declared.
    pub(crate) list: Option<Arc<EarlierList>>,
    pub(crate) tests: Box<[Test]>,
    pub(crate) span: Span,
}

/// An `any_of`, or its negation, `none_of`.
#[derive(Debug, PartialEq)]
pub(crate) struct Group {
    pub(crate) is_negated: bool,
    pub(crate) branches: Box<[Conditions]>,
}

/// What some conditions make of a subject, with the test or group that settled it.
pub(crate) enum Outcome<'p> {
    Holds,
    FailsTest(&'p Condition, &'p Test),
    FailsGroup(&'p Group),
    /// With the first field that could not be checked.
    Unknown(&'p FieldPath, Unknown),
}

impl<'p> Outcome<'p> {
    pub(crate) fn truth(self) -> Result<bool, (&'p FieldPath, Unknown)> {
        match self {
            Self::Holds => Ok(true),
            Self::FailsTest(..) | Self::FailsGroup(_) => Ok(false),
            Self::Unknown(path, cause) => Err((path, cause)),
        }
    }
}

impl Conditions {
    /// Tries the conditions on a subject. Under `where`, the paths start from `item`.
    #[inline]
    pub(crate) fn evaluate(&self, subject: &Subject<'_>, item: Option<&Object>) -> Outcome<'_> {
        let mut unknown: Option<(&FieldPath, Unknown)> = None;
        for condition in &self.fields {
            if subject.mistrusts(&condition.path, item) {
                unknown = unknown.or(Some((&condition.path, DOTTED_KEY)));
                continue;
            }
            if condition.path.is_computed() {
                match condition.evaluate_computed(subject, item) {
                    Ok(None) => {}
                    Ok(Some(test)) => return Outcome::FailsTest(condition, test),
                    Err(cause) => unknown = unknown.or(Some((&condition.path, cause))),
                }
                continue;
            }
            let found =
                item.map_or_else(|| subject.find(&condition.path), |item| condition.path.find_in(item));
            let is_kept = subject.keeps_answers_on(&condition.path) && item.is_none();
            for test in &condition.tests {
                let answer = match is_kept {
                    true => subject.answer_once(test, || test.run(found, subject)),
                    false => test.run(found, subject),
                };
                match answer {
                    Ok(true) => {}
                    Ok(false) => return Outcome::FailsTest(condition, test),
                    Err(cause) => unknown = unknown.or(Some((&condition.path, cause))),
                }
            }
        }
        for group in &self.groups {
            match group.evaluate(subject, item) {
                Ok(true) => {}
                Ok(false) => return Outcome::FailsGroup(group),
                Err(cause) => unknown = unknown.or(Some(cause)),
            }
        }
        unknown.map_or(Outcome::Holds, |(path, cause)| Outcome::Unknown(path, cause))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.fields.is_empty() && self.groups.is_empty()
    }

    /// Whether any field's condition is as `wanted`, here or in an alternative.
    pub(crate) fn has_field<'p>(&'p self, wanted: &mut impl FnMut(&'p Condition) -> bool) -> bool {
        self.fields.iter().any(&mut *wanted) || self.branches().any(|branch| branch.has_field(wanted))
    }

    /// The conditions on fields, those of every alternative included.
    pub(crate) fn all_fields(&self) -> Vec<&Condition> {
        let mut fields: Vec<&Condition> = self.fields.iter().collect();
        fields.extend(self.branches().flat_map(Self::all_fields));
        fields
    }

    /// Whether a `not_` operator or a `none_of` appears here, at any depth.
    pub(crate) fn has_negation(&self) -> bool {
        self.fields.iter().flat_map(|condition| &condition.tests).any(Test::has_negation)
            || self.groups.iter().any(|group| group.is_negated)
            || self.branches().any(Self::has_negation)
    }

    /// The `any_of` groups, each as its alternatives.
    pub(crate) fn alternatives(&self) -> impl Iterator<Item = &[Self]> {
        self.groups.iter().filter(|group| !group.is_negated).map(|group| &*group.branches)
    }

    /// One readable line for each field and group.
    pub(crate) fn describe(&self) -> Vec<String> {
        self.fields.iter().map(Condition::to_string).chain(self.groups.iter().map(Group::to_string)).collect()
    }

    fn branches(&self) -> impl Iterator<Item = &Self> {
        self.groups.iter().flat_map(|group| &group.branches)
    }
}

impl Condition {
    /// Puts the field's value together, for `then`. It also gets the place of the event that the value is from, or
    /// that makes some of it unknown.
    pub(crate) fn read<T>(
        &self,
        subject: &Subject<'_>,
        then: impl FnOnce(FieldValue<'_>, Option<usize>) -> T,
    ) -> T {
        computed::read((&self.path, self.list.as_deref()), subject, None, then)
    }

    /// The first test that fails, if any does.
    #[inline(never)]
    fn evaluate_computed(
        &self,
        subject: &Subject<'_>,
        item: Option<&Object>,
    ) -> Result<Option<&Test>, Unknown> {
        let is_kept = item.is_none() && subject.keeps_answers_on(&self.path);
        let mut outcome = Ok(None);
        for test in &self.tests {
            let run = || {
                computed::read((&self.path, self.list.as_deref()), subject, item, |found, event| {
                    test.run(found, subject).map_err(|cause| computed::blame(cause, event))
                })
            };
            match if is_kept { subject.answer_once(test, run) } else { run() } {
                Ok(true) => {}
                Ok(false) => return Ok(Some(test)),
                Err(cause) => outcome = outcome.and(Err(cause)),
            }
        }
        outcome
    }
}

impl Group {
    #[inline(never)]
    fn evaluate(&self, subject: &Subject<'_>, item: Option<&Object>) -> Result<bool, (&FieldPath, Unknown)> {
        let truths = self.branches.iter().map(|branch| branch.evaluate(subject, item).truth());
        truth::any(truths).map(|holds| holds != self.is_negated)
    }
}

impl PartialEq for Condition {
    fn eq(&self, other: &Self) -> bool {
        self.path == other.path && self.tests == other.tests
    }
}

impl fmt::Display for Conditions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.describe().join(" and "))
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.path, operators::describe(&self.tests))
    }
}

impl fmt::Display for Group {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let branches: Vec<String> = self.branches.iter().map(Conditions::to_string).collect();
        write!(formatter, "{} ({})", if self.is_negated { "none_of" } else { "any_of" }, branches.join("; "))
    }
}
