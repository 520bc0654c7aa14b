//! `all`, `any`, `where` and `length`: tests on the parts of a list or object.

use super::{Family, Operator, Parts, Shape, Test, run_all};
use crate::model::Number;
use crate::policy::condition::Conditions;
use crate::policy::facts::Subject;
use crate::policy::field::Found;
use crate::policy::lint::logic;
use crate::policy::load::Operand;
use crate::policy::truth::{self, Truth, Unknown};

const UNCHECKED_ITEM: Unknown = Unknown::Unclear("a list with an item that cannot be checked");
const UNCHECKED_FIELD: Unknown = Unknown::Unclear("an object with a field that cannot be checked");

#[derive(Debug, PartialEq)]
pub(in crate::policy) enum Items {
    All(Box<[Test]>),
    Any(Box<[Test]>),
    Where(Conditions),
    Length(Box<[Test]>),
}

impl Family for Items {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        Some(match operand.operator {
            Operator::All => Self::All(operand.tests()?),
            Operator::Any => Self::Any(operand.tests()?),
            Operator::Where => Self::Where(operand.conditions()?),
            _ => {
                let tests = operand.tests()?;
                if !tests.iter().all(|test| logic::may_judge(test, Found::Number(&0.into()))) {
                    return operand
                        .mismatch("a test on a number", "write `length: 3` or `length: {less_than: 20}`");
                }
                Self::Length(tests)
            }
        })
    }

    fn run(&self, found: Found<'_>, subject: &Subject<'_>) -> Truth {
        let on =
            |tests: &[Test], item| run_all(tests, Found::from(item), subject).map_err(|_| UNCHECKED_ITEM);
        let of_length = |tests: &[Test], length: usize| {
            run_all(tests, Found::Number(&Number::from(length as u64)), subject)
        };
        match (self, found) {
            (Self::All(_), Found::List([])) => Ok(false),
            (Self::All(tests), Found::List(items)) => truth::all(items.iter().map(|item| on(tests, item))),
            (Self::Any(tests), Found::List(items)) => truth::any(items.iter().map(|item| on(tests, item))),
            (Self::Where(conditions), Found::Object(item)) => {
                conditions.evaluate(subject, Some(item)).truth().map_err(|_| UNCHECKED_FIELD)
            }
            (Self::Length(tests), Found::List(items)) => of_length(tests, items.len()),
            (Self::Length(tests), Found::Text(text)) => of_length(tests, text.chars().count()),
            (Self::All(_) | Self::Any(_), _) => Err(Unknown::mismatch(found, "a list")),
            (Self::Where(_), _) => Err(Unknown::mismatch(found, "an object")),
            (Self::Length(_), _) => Err(Unknown::mismatch(found, "a list or text")),
        }
    }

    fn shapes(&self) -> &'static [Shape] {
        match self {
            Self::All(_) | Self::Any(_) => &[Shape::List],
            Self::Where(_) => &[Shape::Object],
            Self::Length(_) => &[Shape::Scalar, Shape::List],
        }
    }

    fn implies(&self, wanted: &Self) -> bool {
        match (self, wanted) {
            (Self::All(ours), Self::All(theirs) | Self::Any(theirs))
            | (Self::Any(ours), Self::Any(theirs))
            | (Self::Length(ours), Self::Length(theirs)) => {
                theirs.iter().all(|test| logic::guarantees(ours, test))
            }
            (Self::Where(ours), Self::Where(theirs)) => logic::entails(ours, theirs),
            _ => false,
        }
    }

    fn excludes(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Length(ours), Self::Length(theirs)) if logic::excludes(ours, theirs))
    }

    fn is_self_contained(&self) -> bool {
        !matches!(self, Self::Length(tests) if !tests.iter().all(|test| test.check.is_self_contained()))
    }

    fn parts(&self) -> Parts<'_> {
        match self {
            Self::All(tests) | Self::Any(tests) | Self::Length(tests) => Parts::Tests(tests),
            Self::Where(conditions) => Parts::Conditions(conditions),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::operators::assert_answers;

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
