//! `count` and `sum`: tests on a number that the items of a list add up to.

use super::items::{Items, UNCHECKED_ITEM, run_on_length};
use super::operand::{NestedOperand, Operand};
use super::other_field::sum_of;
use super::{Check, Family, Nested, Operator, Test, ValueShape, run_all};
use crate::model::Value;
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Length, Truth};

/// A test on a total of a list.
#[derive(Debug, PartialEq)]
pub(crate) enum Total {
    /// An `any` with the tests on an item, and a `length` with the tests on how many pass them.
    Count(Box<[Test]>),
    Sum(Box<[Test]>),
}

impl Family for Total {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let NestedOperand::Tests(tests) = operand.nested.take()? else { return None };
        if operand.operator == Operator::Count {
            return Some(Self::Count(tests));
        }
        match tests
            .iter()
            .all(|test| test.try_on(FieldValue::Number(&0.into())).is_none_or(|truth| truth.is_ok()))
        {
            true => Some(Self::Sum(tests)),
            false => operand.mismatch("a test on a number", "write `sum: {less_than: 100}`"),
        }
    }

    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        let (of, is) = match self {
            Self::Sum(tests) => return run_all(tests, FieldValue::Number(&sum_of(found, subject)?), subject),
            Self::Count(tests) => match &**tests {
                [
                    Test { check: Check::Items(Items::Any(of)), .. },
                    Test { check: Check::Items(Items::Length(is)), .. },
                ] => (of, is),
                _ => return Err(UNCHECKED_ITEM),
            },
        };
        let (items, length) = found.as_list()?;
        let (mut passing, mut cause) = (Length { fewest: 0, most: length.most }, None);
        for item in items.filter(|item| !matches!(item, Value::Unknown { .. })) {
            match run_all(of, item.into(), subject) {
                Ok(true) => passing.fewest += 1,
                Ok(false) if passing.most < u64::MAX => passing.most -= 1,
                Ok(false) => {}
                Err(why) => cause = cause.or(Some(why.reworded(UNCHECKED_ITEM))),
            }
        }
        run_on_length(is, passing, subject).map_err(|why| cause.unwrap_or(why))
    }

    fn shapes(&self) -> &'static [ValueShape] {
        &[ValueShape::List]
    }

    fn nested(&self) -> Nested<'_> {
        let (Self::Count(tests) | Self::Sum(tests)) = self;
        Nested::Tests(tests)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::conditions::operators::assert_answers;
    use crate::policy::tests::answer;

    #[test]
    fn count_is_unknown_only_where_an_item_could_change_it() {
        let cases = [
            (json!(["gift_1", "card_1"]), Some(true)),
            (json!(["gift_1", "gift_2"]), Some(false)),
            (json!([]), Some(true)),
            (json!(["card_1", 7]), Some(true)),
            (json!(["gift_1", 7]), None),
            (json!(["gift_1", "gift_2", 7]), Some(false)),
            (json!("gift_1"), None),
        ];
        assert_answers("{count: {of: {starts_with: gift_}, is: {less_than: 2}}}", &cases);
        assert_answers(
            "{count: {of: a, is: {in: [0, 2]}}}",
            &[(json!([1, 2]), None), (json!(["a", "a"]), Some(true))],
        );
    }

    #[test]
    fn a_sum_is_exact() {
        let cases = [
            (json!([0.1, "0.2"]), Some(true)),
            (json!([0.1, 0.2, 1e-30]), Some(false)),
            (json!([]), Some(false)),
            (json!([0.3, null]), None),
            (json!(0.3), None),
        ];
        assert_answers("{sum: 0.3}", &cases);
    }

    #[test]
    fn one_total_is_compared_with_another() {
        let same_length = "{length: {equals: {length_of: scope.y}}}";
        assert_eq!(answer(same_length, &json!({"x": [1, 2], "y": ["a", "b"]})), Some(true));
        assert_eq!(answer(same_length, &json!({"x": [1, 2], "y": ["a"]})), Some(false));
        assert_eq!(answer(same_length, &json!({"x": [1, 2]})), None);
        let covered = "{less_than_or_equal: {sum_of: scope.y.*.amount}}";
        assert_eq!(answer(covered, &json!({"x": 5, "y": [{"amount": 2}, {"amount": 3}]})), Some(true));
        assert_eq!(answer(covered, &json!({"x": 5, "y": [{"amount": 9}, {}]})), None);
    }
}
