//! The operators. Each family is one file, with its operand, its test, and what it implies and excludes.
//!
//! A new one implements [`Family`], takes a `mod` line and a line in `families!` below, and an entry in
//! `config/policy.schema.json`.

mod address;
mod choice;
mod command;
mod glob;
mod host;
mod items;
mod mention;
mod network;
mod operand;
mod order;
mod other_field;
mod pattern;
mod presence;
mod reference;
mod statement;
mod text;
mod totals;
mod within;

use std::fmt;
use std::sync::LazyLock;
use std::time::UNIX_EPOCH;

use strum::{IntoStaticStr, VariantArray};

pub(crate) use choice::Choice;
pub(crate) use items::Items;
pub(crate) use operand::{Modifier, Modifiers, NestedOperand, Operand};
use other_field::OtherField;

use super::Conditions;
use super::index_hint::IndexHint;
use crate::model::{Request, Value};
use crate::policy::subject::{Facts, Subject};
use crate::policy::values::{FieldValue, Truth, Unknown, cost, truth};

/// What every family of operators can do. A check is the compiled operand, before any `not_`.
pub(crate) trait Family: Sized + PartialEq {
    /// Reports what is wrong with an operand, and then gives `None`.
    fn read(operand: &mut Operand<'_>) -> Option<Self>;

    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth;

    /// The shapes of value for which the check can be true.
    fn shapes(&self) -> &'static [ValueShape] {
        &[ValueShape::Scalar]
    }

    /// What the index can know of a value that passes.
    fn index_hints(&self) -> Vec<IndexHint<'_>> {
        Vec::new()
    }

    /// Whether it is proved that every value that passes this passes `wanted`.
    fn implies(&self, _wanted: &Self) -> bool {
        false
    }

    /// Whether it is proved that no value passes both. The caller tries both orders.
    fn excludes(&self, _other: &Self) -> bool {
        false
    }

    /// Whether the answer depends on the value alone, so that a proof can try values on it.
    fn is_self_contained(&self) -> bool {
        true
    }

    /// The tests that this one is made of.
    fn nested(&self) -> Nested<'_> {
        Nested::None
    }
}

/// The broad type of a value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ValueShape {
    Scalar,
    List,
    Object,
}

/// What a test is made of.
pub(crate) enum Nested<'t> {
    None,
    Tests(&'t [Test]),
    Conditions(&'t Conditions),
}

macro_rules! families {
    ($($module:ident::$family:ident: $($operator:ident),*;)*) => {
        /// Every operator, in the order of the table.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
        #[strum(serialize_all = "snake_case")]
        pub(crate) enum Operator {
            $($($operator,)*)*
        }

        /// A compiled operand, of whichever family.
        #[derive(Debug, PartialEq)]
        pub(crate) enum Check {
            $($family($module::$family),)*
        }

        impl Family for Check {
            fn read(operand: &mut Operand<'_>) -> Option<Self> {
                if reference::is_written_in(operand) {
                    return reference::Reference::read(operand).map(Self::Reference);
                }
                match operand.operator {
                    $($(Operator::$operator => $module::$family::read(operand).map(Self::$family),)*)*
                }
            }

            fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
                match self { $(Self::$family(check) => check.run(found, subject),)* }
            }

            fn shapes(&self) -> &'static [ValueShape] {
                match self { $(Self::$family(check) => check.shapes(),)* }
            }

            fn index_hints(&self) -> Vec<IndexHint<'_>> {
                match self { $(Self::$family(check) => check.index_hints(),)* }
            }

            fn implies(&self, wanted: &Self) -> bool {
                match (self, wanted) {
                    $((Self::$family(ours), Self::$family(theirs)) => ours == theirs || ours.implies(theirs),)*
                    _ => false,
                }
            }

            fn excludes(&self, other: &Self) -> bool {
                match (self, other) {
                    $((Self::$family(ours), Self::$family(theirs)) => ours.excludes(theirs),)*
                    _ => !self.shapes().iter().any(|shape| other.shapes().contains(shape)),
                }
            }

            fn is_self_contained(&self) -> bool {
                match self { $(Self::$family(check) => check.is_self_contained(),)* }
            }

            fn nested(&self) -> Nested<'_> {
                match self { $(Self::$family(check) => check.nested(),)* }
            }
        }
    };
}

families! {
    choice::Choice: Equals, NotEquals, In, NotIn;
    text::Text: StartsWith, EndsWith, Contains;
    pattern::Pattern: Matches, NotMatches;
    glob::Glob: Glob;
    order::Bound: LessThan, GreaterThan, LessThanOrEqual, GreaterThanOrEqual;
    presence::Presence: Exists;
    within::Within: Within;
    items::Items: All, Any, Where, Length;
    totals::Total: Count, Sum;
    mention::Mention: AppearsIn;
    host::Hosts: HostIn;
    network::Networks: IpIn;
    address::Addresses: EveryAddress, AnyAddress;
    command::Commands: EveryCommand, AnyCommand;
    statement::Statements: EveryStatement, AnyStatement;
    // No operator of its own: any operand that is another field.
    reference::Reference: ;
}

impl Check {
    /// The field that it compares with, if its operand is one.
    pub(crate) fn other_field(&self) -> Option<&OtherField> {
        match self {
            Self::Reference(reference) => Some(&reference.other),
            Self::Mention(mention) => Some(&mention.other),
            _ => None,
        }
    }

    /// The work of running it on a value. The tests inside `all`, `any` and `where` pay for themselves.
    #[inline]
    fn cost(&self, found: FieldValue<'_>) -> usize {
        let bytes = match (self, found) {
            (Self::Presence(_), _) => 0,
            (_, FieldValue::Text(text)) => text.len(),
            (Self::Addresses(_), _) => found.as_list().map_or(0, |(items, _)| items.map(Value::size).sum()),
            _ => 0,
        };
        let per_byte = match self {
            Self::Choice(_)
            | Self::Text(_)
            | Self::Pattern(_)
            | Self::Bound(_)
            | Self::Items(_)
            | Self::Statements(_) => 1,
            _ => cost::RESOLVED_BYTE,
        };
        cost::TEST + bytes * per_byte
    }
}

impl Operator {
    pub(crate) fn as_str(self) -> &'static str {
        self.into()
    }

    #[inline]
    pub(crate) fn is_negated(self) -> bool {
        matches!(self, Self::NotEquals | Self::NotIn | Self::NotMatches)
    }
}

/// One operator with its operand.
#[derive(Debug)]
pub(crate) struct Test {
    pub(crate) operator: Operator,
    pub(crate) check: Check,
    pub(crate) wording: Box<Wording>,
}

/// A test as it was written, for people to read. Fingerprints are made of it.
#[derive(Debug)]
pub(crate) struct Wording {
    pub(crate) operand: Value,
    /// Such as ` ignoring case`.
    pub(crate) modifiers: String,
}

impl Test {
    #[inline]
    pub(crate) fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        if !subject.spend(self.check.cost(found)) {
            return Err(Unknown::TOO_LARGE);
        }
        // Most tests are of these families, and cost less than a call to the general form.
        let holds = match &self.check {
            Check::Choice(check) => check.run(found, subject),
            Check::Text(check) => check.run(found, subject),
            Check::Bound(check) => check.run(found, subject),
            check => run_out_of_line(check, found, subject),
        };
        holds.map(|holds| holds != self.operator.is_negated())
    }

    /// What the test makes of a value, with no request around it. `None` if it depends on more than the value.
    pub(crate) fn try_on(&self, value: FieldValue<'_>) -> Option<Truth> {
        static ANY_REQUEST: LazyLock<Option<Request>> =
            LazyLock::new(|| Request::parse(r#"{"action": "a"}"#).ok());
        let request = ANY_REQUEST.as_ref().filter(|_| self.check.is_self_contained())?;
        Some(self.run(value, &Subject::new(request, &Facts::new("", UNIX_EPOCH))))
    }

    /// Whether a negation appears here, at any depth.
    pub(crate) fn has_negation(&self) -> bool {
        match self.check.nested() {
            Nested::None => self.operator.is_negated(),
            Nested::Tests(tests) => tests.iter().any(Self::has_negation),
            Nested::Conditions(conditions) => conditions.has_negation(),
        }
    }

    /// The tests that are made of no others, at any depth.
    pub(crate) fn leaves(&self) -> Vec<&Self> {
        match self.check.nested() {
            Nested::None => vec![self],
            Nested::Tests(tests) => tests.iter().flat_map(Self::leaves).collect(),
            Nested::Conditions(conditions) => conditions
                .all_fields()
                .into_iter()
                .flat_map(|field| &field.tests)
                .flat_map(Self::leaves)
                .collect(),
        }
    }

    /// The operand's texts, as they were written.
    pub(crate) fn texts(&self) -> impl Iterator<Item = &str> {
        self.wording.operand.as_items().iter().filter_map(Value::as_text)
    }
}

#[inline(never)]
fn run_out_of_line(check: &Check, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
    check.run(found, subject)
}

pub(crate) fn run_all(tests: &[Test], found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
    truth::all(tests.iter().map(|test| test.run(found, subject)))
}

pub(crate) fn describe(tests: &[Test]) -> String {
    tests.iter().map(Test::to_string).collect::<Vec<_>>().join(" and ")
}

/// Tests are equal if they mean the same, however they were written.
impl PartialEq for Test {
    fn eq(&self, other: &Self) -> bool {
        self.check == other.check && self.operator.is_negated() == other.operator.is_negated()
    }
}

impl fmt::Display for Test {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (operator, Wording { operand, modifiers }) = (self.operator.as_str(), &*self.wording);
        match self.check.nested() {
            Nested::None => write!(formatter, "{operator} {operand}{modifiers}"),
            Nested::Tests([of, is]) if self.operator == Operator::Count => {
                let inside = |test: &Self| {
                    if let Nested::Tests(tests) = test.check.nested() {
                        describe(tests)
                    } else {
                        String::new()
                    }
                };
                write!(formatter, "count of ({}) is ({})", inside(of), inside(is))
            }
            Nested::Tests(tests) => write!(formatter, "{operator} ({})", describe(tests)),
            Nested::Conditions(conditions) => write!(formatter, "{operator} ({conditions})"),
        }
    }
}

/// What tests, written as in a policy, make of each value. `None` is unknown.
#[cfg(test)]
#[track_caller]
fn assert_answers(tests: &str, cases: &[(serde_json::Value, Option<bool>)]) {
    for (value, expected) in cases {
        assert_eq!(
            crate::policy::tests::answer(tests, &serde_json::json!({"x": value})),
            *expected,
            "{tests} on {value}"
        );
    }
}
