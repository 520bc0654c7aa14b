//! `all`, `any`, `where` and `length`: tests on the items of a list, or the fields of an object.
//!
//! What can be proved about them follows from the tests inside, so the lints work it out.

use super::operand::{NestedOperand, Operand};
use super::{Check, Family, Nested, Operator, Test, ValueShape, run_all};
use crate::model::Number;
use crate::policy::conditions::Conditions;
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Length, Truth, Unknown, truth};

const UNKNOWN_LENGTH: Unknown = Unknown::Unclear("a list whose length is not known");
pub(super) const UNCHECKED_ITEM: Unknown = Unknown::Unclear("a list with an item that cannot be checked");
const UNCHECKED_FIELD: Unknown = Unknown::Unclear("an object with a field that cannot be checked");

/// A test that is made of others.
#[derive(Debug, PartialEq)]
pub(crate) enum Items {
    All(Box<[Test]>),
    Any(Box<[Test]>),
    Where(Conditions),
    Length(Box<[Test]>),
}

impl Family for Items {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        Some(match (operand.operator, operand.nested.take()?) {
            (_, NestedOperand::Conditions(conditions)) => Self::Where(conditions),
            (Operator::All, NestedOperand::Tests(tests)) => Self::All(tests),
            (Operator::Any, NestedOperand::Tests(tests)) => Self::Any(tests),
            (_, NestedOperand::Tests(tests)) => {
                let takes_a_number = |test: &Test| {
                    test.try_on(FieldValue::Number(&0.into())).is_none_or(|truth| truth.is_ok())
                };
                if !tests.iter().all(takes_a_number) {
                    return operand
                        .mismatch("a test on a number", "write `length: 3` or `length: {less_than: 20}`");
                }
                Self::Length(tests)
            }
        })
    }

    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        let on = |tests: &[Test], item| {
            run_all(tests, FieldValue::from(item), subject).map_err(|cause| cause.reworded(UNCHECKED_ITEM))
        };
        match (self, found) {
            (Self::All(tests), _) => match found.as_list()? {
                (_, length) if length.most == 0 => Ok(false),
                (items, _) => truth::all(items.map(|item| on(tests, item))),
            },
            (Self::Any(tests), _) => truth::any(found.as_list()?.0.map(|item| on(tests, item))),
            (Self::Where(conditions), FieldValue::Object(item)) => conditions
                .evaluate(subject, Some(item))
                .truth()
                .map_err(|(_, cause)| cause.reworded(UNCHECKED_FIELD)),
            (Self::Where(_), _) => Err(found.mismatch("an object")),
            (Self::Length(tests), FieldValue::Text(text)) => {
                run_on_length(tests, Length::exactly(text.chars().count()), subject)
            }
            (Self::Length(tests), _) => run_on_length(
                tests,
                found.as_list().map_err(|_| found.mismatch("a list or text"))?.1,
                subject,
            ),
        }
    }

    fn shapes(&self) -> &'static [ValueShape] {
        match self {
            Self::All(_) | Self::Any(_) => &[ValueShape::List],
            Self::Where(_) => &[ValueShape::Object],
            Self::Length(_) => &[ValueShape::Scalar, ValueShape::List],
        }
    }

    fn is_self_contained(&self) -> bool {
        !matches!(self, Self::Length(tests) if !tests.iter().all(|test| test.check.is_self_contained()))
    }

    fn nested(&self) -> Nested<'_> {
        match self {
            Self::All(tests) | Self::Any(tests) | Self::Length(tests) => Nested::Tests(tests),
            Self::Where(conditions) => Nested::Conditions(conditions),
        }
    }
}

/// The answer that tests give for every length that a list may have, if that is one answer.
pub(super) fn run_on_length(tests: &[Test], length: Length, subject: &Subject<'_>) -> Truth {
    let run = |count: u64| run_all(tests, FieldValue::Number(&Number::from(count)), subject);
    let answer = run(length.fewest)?;
    if length.known().is_some() {
        return Ok(answer);
    }
    // An answer can change only at a number that a test names.
    for test in tests {
        for number in numbers_in(&test.check, subject).ok_or(UNKNOWN_LENGTH)? {
            let near = [number as u64, (number as u64).saturating_add(1)];
            for count in near.into_iter().filter(|count| (length.fewest..=length.most).contains(count)) {
                (run(count)? == answer).then_some(()).ok_or(UNKNOWN_LENGTH)?;
            }
        }
    }
    Ok(answer)
}

fn numbers_in(check: &Check, subject: &Subject<'_>) -> Option<Vec<f64>> {
    match check {
        Check::Presence(_) => Some(Vec::new()),
        Check::Choice(choice) => {
            Some(choice.values().filter_map(|value| Some(value.as_number()?.nearest())).collect())
        }
        Check::Bound(bound) => Some(vec![bound.number()?.nearest()]),
        Check::Reference(reference) => numbers_in(reference.resolve(subject).ok()?.whole_check()?, subject),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::conditions::operators::assert_answers;

    #[test]
    fn where_tests_the_fields_of_one_item_together() {
        let (cheap, dear, other) = (
            json!({"price": 5, "sku": "A1"}),
            json!({"price": 500, "sku": "A2"}),
            json!({"price": 5, "sku": "B"}),
        );
        let item = "{where: {price: {less_than: 100}, sku: {starts_with: A}}}";
        let cases = [
            (json!([cheap, cheap]), Some(true)),
            (json!([cheap, cheap, cheap]), Some(false)),
            (json!([cheap, dear]), Some(false)),
            (json!([cheap, {"sku": "A3"}]), None),
            (json!([cheap, 5]), None),
            (json!([]), Some(false)),
            (cheap.clone(), None),
        ];
        assert_answers(&format!("{{all: {item}, length: {{less_than: 3}}}}"), &cases);
        assert_answers(
            &format!("{{any: {item}}}"),
            &[(json!([dear, other]), Some(false)), (json!([5, cheap]), Some(true))],
        );
    }

    #[test]
    fn the_paths_of_an_item_are_its_own() {
        let tests = "{where: {now: 1, none_of: [{action: delete}, {'[\"a.b\"]': {exists: true}}]}}";
        let cases = [
            (json!({"now": 1, "action": "read"}), Some(true)),
            (json!({"now": 1, "action": "delete"}), Some(false)),
            (json!({"now": 1, "action": "read", "a.b": 1}), Some(false)),
            (json!({"now": 1}), None),
        ];
        assert_answers(tests, &cases);
    }

    #[test]
    fn length_counts_items_or_characters() {
        assert_answers(
            "{length: 2}",
            &[
                (json!([1, 2]), Some(true)),
                (json!("éé"), Some(true)),
                (json!([]), Some(false)),
                (json!(22), None),
            ],
        );
    }
}
