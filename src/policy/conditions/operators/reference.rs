//! `{field: PATH}` as the operand of a comparison, `in` or `within`.

use super::choice::Choice;
use super::operand::Operand;
use super::order::Bound;
use super::within::Within;
use super::{Check, Family, Operator};
use crate::model::{Object, Value};
use crate::policy::subject::{FieldPath, Subject};
use crate::policy::values::{FieldValue, Truth, Unknown};
use crate::policy::yaml::{Node, Shape};

const NO_OPERAND: Unknown = Unknown::Unclear("compared with a field that is absent or of the wrong type");

/// A comparison with another field. The path always starts from the request, even under `where`.
#[derive(Debug)]
pub(crate) struct Reference {
    comparison: Comparison,
    pub(crate) path: FieldPath,
    ignore_case: bool,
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

/// Whether the operand is `{field: PATH}`. Under `where`, `field` is one of the item's own keys.
pub(super) fn is_written_in(operand: &Operand<'_>) -> bool {
    !matches!(operand.operator, Operator::Where | Operator::All | Operator::Any | Operator::Length)
        && path_in(operand.node).is_some()
}

fn path_in(node: &Node) -> Option<&Node> {
    let Shape::Map(entries) = &node.shape else { return None };
    let [only] = &**entries else { return None };
    only.key.eq_ignore_ascii_case("field").then_some(&only.value)
}

impl Reference {
    pub(crate) fn is_by_order(&self) -> bool {
        matches!(self.comparison, Comparison::Order(_))
    }

    /// The check that the other field's value makes, if it can be an operand.
    fn resolve(&self, other: FieldValue<'_>) -> Option<Check> {
        let is_scalar = |value: &FieldValue<'_>| {
            matches!(value, FieldValue::Text(_) | FieldValue::Number(_) | FieldValue::Bool(_))
        };
        Some(match (self.comparison, other) {
            (Comparison::Equals, _) if is_scalar(&other) => {
                Check::Choice(Choice::new([other], self.ignore_case))
            }
            (Comparison::In, FieldValue::List(items)) if items.iter().all(|item| is_scalar(&item.into())) => {
                Check::Choice(Choice::new(items.iter().map(FieldValue::from), self.ignore_case))
            }
            (Comparison::Within, FieldValue::Text(folder)) if !folder.is_empty() => {
                Check::Within(Within::new(folder, self.ignore_case)?)
            }
            (Comparison::Order(operator), _) => Check::Bound(Bound::new(operator, other)?),
            _ => return None,
        })
    }
}

impl Family for Reference {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let Some(comparison) = Comparison::of(operand.operator) else {
            let help = "a field can be the operand of `equals`, `in`, `within`, `less_than` and their kin";
            return operand.mismatch("written out", help);
        };
        let node = path_in(operand.node)?;
        let text = operand.reader.text(node, "field")?;
        let path = operand.interner.path(operand.reader, text, node.span)?;
        operand.written = Some(Value::Object(Object::from([("field", text.into())])));
        let ignore_case = !matches!(comparison, Comparison::Order(_)) && operand.ignore_case();
        Some(Self { comparison, path, ignore_case })
    }

    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        match (found, subject.find(&self.path)) {
            (FieldValue::Absent, _) => Err(Unknown::Absent),
            _ if subject.mistrusts(&self.path, None) => Err(NO_OPERAND),
            (FieldValue::Text(_) | FieldValue::Number(_) | FieldValue::Bool(_), FieldValue::List([]))
                if self.comparison == Comparison::In =>
            {
                Ok(false)
            }
            // Under `all`, a long operand would otherwise be read again for each item.
            (_, other) => {
                match &*subject.cached(std::ptr::from_ref(self).addr(), "", || self.resolve(other))? {
                    Some(check) => check.run(found, subject),
                    None => Err(NO_OPERAND),
                }
            }
        }
    }

    fn is_self_contained(&self) -> bool {
        false
    }
}

impl PartialEq for Reference {
    fn eq(&self, other: &Self) -> bool {
        (self.comparison, self.path.id, self.ignore_case)
            == (other.comparison, other.path.id, other.ignore_case)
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
