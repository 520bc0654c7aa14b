//! `equals`, `not_equals`, `in` and `not_in`.

use super::operand::Operand;
use super::{Family, Operator};
use crate::model::{Number, Value};
use crate::policy::conditions::index_hint::{Anchor, IndexHint, View, number_key};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, fold_case};
use crate::policy::yaml::{Node, Reader, Shape};

/// The operands, sorted by type and value. Text is folded if case is ignored.
#[derive(Debug, PartialEq)]
pub(crate) struct Choice {
    texts: Box<[Box<str>]>,
    numbers: Box<[Number]>,
    flags: Box<[bool]>,
    pub(crate) ignore_case: bool,
}

impl Choice {
    pub(super) fn new<'v>(values: impl IntoIterator<Item = FieldValue<'v>>, ignore_case: bool) -> Self {
        let (mut texts, mut numbers, mut flags) = (Vec::new(), Vec::new(), Vec::new());
        for value in values {
            match value {
                FieldValue::Text(text) => texts.push(Box::from(fold_case(text, ignore_case))),
                FieldValue::Number(number) => numbers.push(number.clone()),
                FieldValue::Bool(flag) => flags.push(flag),
                _ => {}
            }
        }
        Self { texts: sorted(texts), numbers: sorted(numbers), flags: sorted(flags), ignore_case }
    }

    /// Whether a value is among the choices. `None` if no choice has the value's type.
    #[inline]
    pub(crate) fn includes(&self, found: FieldValue<'_>) -> Option<bool> {
        match found {
            FieldValue::Text(text) if !self.texts.is_empty() => {
                let text = fold_case(text, self.ignore_case);
                Some(if self.texts.len() <= 8 {
                    self.texts.iter().any(|choice| **choice == *text)
                } else {
                    self.texts.binary_search_by(|choice| (**choice).cmp(&text)).is_ok()
                })
            }
            FieldValue::Number(number) if !self.numbers.is_empty() => {
                Some(self.numbers.binary_search(number).is_ok())
            }
            FieldValue::Bool(flag) if !self.flags.is_empty() => Some(self.flags.contains(&flag)),
            _ => None,
        }
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = FieldValue<'_>> {
        (self.texts.iter().map(|text| FieldValue::Text(text)))
            .chain(self.numbers.iter().map(FieldValue::Number))
            .chain(self.flags.iter().copied().map(FieldValue::Bool))
    }

    fn kind(&self) -> &'static str {
        match (self.texts.is_empty(), self.numbers.is_empty()) {
            (false, false) => "text or a number",
            (false, true) => "text",
            (true, false) => "a number",
            (true, true) => "a boolean",
        }
    }
}

impl Family for Choice {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let values = match operand.operator {
            Operator::In | Operator::NotIn => operand.list(read_value)?,
            operator => vec![read_value(operand.reader, operand.node, operator.as_str())?],
        };
        operand.written = operand.reader.value(operand.node);
        Some(Self::new(values.iter().map(FieldValue::from), operand.ignore_case()))
    }

    #[inline]
    fn run(&self, found: FieldValue<'_>, _: &Subject<'_>) -> Truth {
        self.includes(found).ok_or_else(|| found.mismatch(self.kind()))
    }

    fn index_hints(&self) -> Vec<IndexHint<'_>> {
        vec![match (&*self.texts, &*self.numbers, &*self.flags) {
            (texts, [], []) => IndexHint::new(
                View::Text { folded: self.ignore_case },
                Anchor::Whole,
                texts.iter().map(|text| text.as_bytes()),
            ),
            ([], numbers, []) => IndexHint::new(
                View::Number,
                Anchor::Whole,
                numbers.iter().map(|number| number_key(number).to_vec()),
            ),
            _ => return Vec::new(),
        }]
    }

    fn implies(&self, wanted: &Self) -> bool {
        self.ignore_case == wanted.ignore_case
            && self.values().all(|value| wanted.includes(value) == Some(true))
    }

    fn excludes(&self, other: &Self) -> bool {
        self.ignore_case == other.ignore_case
            && self.values().all(|value| other.includes(value) != Some(true))
    }
}

fn read_value(reader: &mut Reader, node: &Node, what: &str) -> Option<Value> {
    let help = match node.shape {
        Shape::Scalar(..) => return reader.value(node),
        Shape::Null => "for an absent field, use `exists: false`",
        Shape::List(_) => "for several values, use one list under `in` or `not_in`",
        Shape::Map(_) if what.ends_with("in") => {
            "for the list in another field, write `in: {field: scope.owners}`"
        }
        Shape::Map(_) => {
            "name a nested field by its dotted path, or compare with one as in `equals: {field: scope.owner}`"
        }
    };
    let message = format!("`{what}` compares text, numbers and booleans, not {}", node.describe());
    reader.fail("invalid_value", node.span, &message, help)
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Box<[T]> {
    items.sort_unstable();
    items.dedup();
    items.into()
}
