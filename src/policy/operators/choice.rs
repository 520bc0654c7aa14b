//! `equals`, `not_equals`, `in` and `not_in`.

use super::{Family, Operator, fold_case};
use crate::model::{Number, Value};
use crate::policy::facts::Subject;
use crate::policy::field::Found;
use crate::policy::index::{Anchor, Clue, View, number_key};
use crate::policy::load::{Operand, Reader};
use crate::policy::truth::{Truth, Unknown};
use crate::policy::yaml::{Node, Shape};

/// The operands, sorted by type and value. Text is folded if case is ignored.
#[derive(Debug, PartialEq)]
pub(in crate::policy) struct Choice {
    texts: Box<[Box<str>]>,
    numbers: Box<[Number]>,
    flags: Box<[bool]>,
    pub(in crate::policy) ignore_case: bool,
}

impl Choice {
    pub(super) fn new<'v>(values: impl IntoIterator<Item = Found<'v>>, ignore_case: bool) -> Self {
        let (mut texts, mut numbers, mut flags) = (Vec::new(), Vec::new(), Vec::new());
        for value in values {
            match value {
                Found::Text(text) => texts.push(Box::from(fold_case(text, ignore_case))),
                Found::Number(number) => numbers.push(number.clone()),
                Found::Bool(flag) => flags.push(flag),
                Found::Absent | Found::Unclear(_) | Found::List(_) | Found::Object(_) => {}
            }
        }
        Self { texts: sorted(texts), numbers: sorted(numbers), flags: sorted(flags), ignore_case }
    }

    /// `None` if no choice has the value's type.
    #[inline]
    pub(in crate::policy) fn includes(&self, found: Found<'_>) -> Option<bool> {
        match found {
            Found::Text(text) if !self.texts.is_empty() => {
                let text = fold_case(text, self.ignore_case);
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

    pub(in crate::policy) fn values(&self) -> impl Iterator<Item = Found<'_>> {
        (self.texts.iter().map(|text| Found::Text(text)))
            .chain(self.numbers.iter().map(Found::Number))
            .chain(self.flags.iter().copied().map(Found::Bool))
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
        Some(Self::new(values.iter().map(Found::from), operand.ignore_case()))
    }

    #[inline]
    fn run(&self, found: Found<'_>, _: &Subject<'_>) -> Truth {
        self.includes(found).ok_or_else(|| Unknown::mismatch(found, self.kind()))
    }

    fn clues(&self) -> Vec<Clue<'_>> {
        vec![match (&*self.texts, &*self.numbers, &*self.flags) {
            (texts, [], []) => Clue::new(
                View::Text { folded: self.ignore_case },
                Anchor::Whole,
                texts.iter().map(|text| text.as_bytes()),
            ),
            ([], numbers, []) => Clue::new(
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
