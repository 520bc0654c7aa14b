//! An operand that is another field: `{field: PATH}`, `{length_of: PATH}` or `{sum_of: PATH}`.

use std::sync::Arc;

use bigdecimal::BigDecimal;
use strum::{IntoStaticStr, VariantArray};

use super::operand::Operand;
use crate::model::{Number, Object, Value};
use crate::policy::conditions::computed::{self, EarlierList};
use crate::policy::subject::{FieldPath, Subject};
use crate::policy::values::{FieldValue, Unknown, cost};
use crate::policy::yaml::{Node, Shape};

pub(super) const NO_OPERAND: Unknown =
    Unknown::Unclear("compared with a field that is absent or of the wrong type");
/// For adding one number, beside its digits.
const WORK_FOR_A_NUMBER: usize = 512;

/// Its path always starts from the request, even under `where`.
#[derive(Debug)]
pub(crate) struct OtherField {
    pub(crate) path: FieldPath,
    pub(crate) list: Option<Arc<EarlierList>>,
    measure: Measure,
}

/// What is taken of the field.
#[derive(Clone, Copy, Debug, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
enum Measure {
    Field,
    LengthOf,
    SumOf,
}

impl OtherField {
    pub(super) fn is_written_in(node: &Node) -> bool {
        written_in(node).is_some()
    }

    pub(super) fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let Some((measure, node)) = written_in(operand.node) else {
            return operand.mismatch("a field", "write `{field: PATH}`");
        };
        let text = operand.reader.text(node, measure.into())?;
        let (path, list) = operand.interner.path_for_a_test(operand.reader, text, node.span)?;
        operand.written = Some(Value::Object(Object::from([(measure.into(), text.into())])));
        Some(Self { path, list, measure })
    }

    /// Whether nothing is read in the items of the field.
    pub(crate) fn only_counts(&self) -> bool {
        self.measure == Measure::LengthOf
    }

    /// Gives `then` the operand, and the cause to report if that is not good enough.
    pub(super) fn with_value<T>(
        &self,
        subject: &Subject<'_>,
        then: impl FnOnce(FieldValue<'_>, Unknown) -> T,
    ) -> T {
        computed::read((&self.path, self.list.as_deref()), subject, None, |found, event| {
            let cause = match found {
                FieldValue::Unclear(words) if self.list.is_some() && event.is_none() => {
                    Unknown::Unclear(words)
                }
                _ => computed::blame(NO_OPERAND, event),
            };
            let number = match (self.measure, found) {
                (Measure::Field, _) => return then(found, cause),
                (Measure::LengthOf, FieldValue::Text(text)) => Some((text.chars().count() as u64).into()),
                (Measure::LengthOf, _) => {
                    found.as_list().ok().and_then(|(_, length)| length.known()).map(Number::from)
                }
                (Measure::SumOf, _) => sum_of(found, subject).ok(),
            };
            then(number.as_ref().map_or(FieldValue::Absent, FieldValue::Number), cause)
        })
    }

    /// Runs a test on the operand. If that is from the past, the past's share of the work pays.
    pub(super) fn paying<T>(&self, subject: &Subject<'_>, run: impl FnOnce() -> T) -> T {
        if self.list.is_some() { subject.reading_the_past(run) } else { run() }
    }
}

impl PartialEq for OtherField {
    fn eq(&self, other: &Self) -> bool {
        (self.path.id, self.measure) == (other.path.id, other.measure)
    }
}

/// The exact sum of a list of numbers, or of plain decimals in text.
pub(super) fn sum_of(found: FieldValue<'_>, subject: &Subject<'_>) -> Result<Number, Unknown> {
    let mut sum = BigDecimal::default();
    for item in found.as_list()?.0 {
        let number = FieldValue::from(item)
            .as_number()
            .ok_or(Unknown::Unclear("a list with an item that is no number"))?;
        let digits = number.exact();
        let length = digits.digits() + digits.fractional_digit_count().unsigned_abs();
        subject
            .spend(WORK_FOR_A_NUMBER + length as usize * cost::COPIED_BYTE)
            .then_some(())
            .ok_or(Unknown::TOO_LARGE)?;
        sum += digits;
    }
    Number::parse(&sum.to_plain_string()).ok_or(Unknown::TOO_LARGE)
}

fn written_in(node: &Node) -> Option<(Measure, &Node)> {
    let Shape::Map(entries) = &node.shape else { return None };
    let [only] = &**entries else { return None };
    let measure = Measure::VARIANTS.iter().find(|&&measure| only.key.eq_ignore_ascii_case(measure.into()))?;
    Some((*measure, &only.value))
}
