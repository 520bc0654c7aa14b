//! Another field as the operand of a comparison, `in` or `within`.

use std::rc::Rc;

use super::choice::Choice;
use super::operand::Operand;
use super::order::Bound;
use super::other_field::{NO_OPERAND, OtherField};
use super::within::Within;
use super::{Check, Family, Operator};
use crate::model::Value;
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown};

/// A comparison with another field.
#[derive(Debug, PartialEq)]
pub(crate) struct Reference {
    comparison: Comparison,
    pub(crate) other: OtherField,
    ignore_case: bool,
}

/// What the other field makes of the comparison, for one subject.
pub(super) enum Resolved {
    Whole(Check),
    /// `in` a list that has no items.
    Empty,
    /// `in` a list with unknown items: only being among the known ones is an answer.
    Partial(Choice, Unknown),
    Unknown(Unknown),
}

impl Resolved {
    pub(super) fn whole_check(&self) -> Option<&Check> {
        if let Self::Whole(check) = self { Some(check) } else { None }
    }
}

/// The operators that can take a field, without their `not_`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Comparison {
    Equals,
    In,
    Within,
    Order(Operator),
}

impl Comparison {
    fn of(operator: Operator) -> Option<Self> {
        use Operator::{GreaterThan, GreaterThanOrEqual, LessThan, LessThanOrEqual};
        Some(match operator {
            Operator::Equals | Operator::NotEquals => Self::Equals,
            Operator::In | Operator::NotIn => Self::In,
            Operator::Within => Self::Within,
            LessThan | LessThanOrEqual | GreaterThan | GreaterThanOrEqual => Self::Order(operator),
            _ => return None,
        })
    }
}

/// Whether the operand is another field. Under `where`, `field` is one of the item's own keys.
pub(super) fn is_written_in(operand: &Operand<'_>) -> bool {
    operand.nested.is_none()
        && operand.operator != Operator::AppearsIn
        && OtherField::is_written_in(operand.node)
}

impl Reference {
    pub(crate) fn is_by_order(&self) -> bool {
        matches!(self.comparison, Comparison::Order(_))
    }

    /// Under `all`, a long operand would otherwise be read again for each item.
    pub(super) fn resolve(&self, subject: &Subject<'_>) -> Result<Rc<Resolved>, Unknown> {
        subject.cached(std::ptr::from_ref(self).addr(), "", || {
            self.other.with_value(subject, |other, cause| {
                self.resolve_with(other, cause, subject).unwrap_or(Resolved::Unknown(cause))
            })
        })
    }

    fn resolve_with(&self, other: FieldValue<'_>, cause: Unknown, subject: &Subject<'_>) -> Option<Resolved> {
        Some(Resolved::Whole(match (self.comparison, other) {
            (Comparison::Equals, _) if is_scalar(other) => {
                Check::Choice(Choice::new([other], self.ignore_case))
            }
            (Comparison::In, _) => {
                let (items, length) = other.as_list().ok()?;
                let known = items.filter(|item| !matches!(item, Value::Unknown { .. }));
                known
                    .clone()
                    .all(|item| is_scalar(item.into()) && subject.spend(item.size()))
                    .then_some(())?;
                let choice = Choice::new(known.map(FieldValue::from), self.ignore_case);
                match length.known() {
                    Some(0) => return Some(Resolved::Empty),
                    Some(_) => Check::Choice(choice),
                    None => return Some(Resolved::Partial(choice, cause)),
                }
            }
            (Comparison::Within, FieldValue::Text(folder)) if !folder.is_empty() => {
                Check::Within(Within::new(folder, self.ignore_case)?)
            }
            (Comparison::Order(operator), _) => Check::Bound(Bound::new(operator, other)?),
            _ => return None,
        }))
    }
}

fn is_scalar(value: FieldValue<'_>) -> bool {
    matches!(value, FieldValue::Text(_) | FieldValue::Number(_) | FieldValue::Bool(_))
}

impl Family for Reference {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let Some(comparison) = Comparison::of(operand.operator) else {
            let help = "a field can be the operand of `equals`, `in`, `within`, `less_than` and their kin";
            return operand.mismatch("written out", help);
        };
        let other = OtherField::read(operand)?;
        let ignore_case = !matches!(comparison, Comparison::Order(_)) && operand.ignore_case();
        Some(Self { comparison, other, ignore_case })
    }

    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        if !found.is_present() {
            return Err(Unknown::Absent);
        } else if subject.mistrusts(&self.other.path, None) {
            return Err(NO_OPERAND);
        }
        match &*self.resolve(subject)? {
            Resolved::Whole(check) => check.run(found, subject),
            Resolved::Empty if is_scalar(found) => Ok(false),
            Resolved::Empty => Err(found.mismatch("text or a number")),
            Resolved::Partial(choice, _) if choice.includes(found) == Some(true) => Ok(true),
            Resolved::Partial(_, cause) | Resolved::Unknown(cause) => Err(*cause),
        }
    }

    fn is_self_contained(&self) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::tests::answer;

    #[test]
    fn one_field_is_compared_with_another() {
        for (operator, x, y, expected) in [
            ("equals", json!("ops"), json!("ops"), Some(true)),
            ("equals", json!(1), json!(1.0), Some(true)),
            ("equals", json!(1), json!("1"), None),
            ("equals", json!(null), json!(null), None),
            ("equals", json!([1]), json!([1]), None),
            ("not_equals", json!("ops"), json!("data"), Some(true)),
            ("not_equals", json!("ops"), json!(null), None),
            ("less_than", json!(5), json!("10"), Some(true)),
            ("less_than", json!("2030-01-02"), json!("2030-01-01"), Some(false)),
            ("less_than", json!(5), json!("ten"), None),
            ("in", json!("a"), json!(["a", "b"]), Some(true)),
            ("in", json!("a"), json!([]), Some(false)),
            ("in", json!("a"), json!("abc"), None),
            ("not_in", json!("a"), json!(["b", ["a"]]), None),
            ("within", json!("/srv/a/b"), json!("/srv/a"), Some(true)),
            ("within", json!("/srv/a/../b"), json!("/srv/a"), Some(false)),
            ("within", json!("b"), json!(""), None),
        ] {
            let tests = format!("{{{operator}: {{field: scope.y}}}}");
            assert_eq!(answer(&tests, &json!({"x": x, "y": y})), expected, "{x} {operator} {y}");
        }
        let capped = "{all: {where: {price: {less_than: {field: scope.y}}}}}";
        assert_eq!(answer(capped, &json!({"x": [{"price": 1}, {"price": 9}], "y": 5})), Some(false));
    }
}
