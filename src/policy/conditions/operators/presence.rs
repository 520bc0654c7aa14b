//! `exists`: whether a field is there.

use super::operand::Operand;
use super::{Family, ValueShape};
use crate::model::Value;
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown};

/// Whether a field must be there, or must not.
#[derive(Debug, PartialEq)]
pub(crate) struct Presence {
    pub(crate) is_wanted: bool,
}

impl Family for Presence {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let is_wanted = operand.reader.flag(operand.node, operand.operator.as_str())?;
        operand.written = Some(Value::Bool(is_wanted));
        Some(Self { is_wanted })
    }

    fn run(&self, found: FieldValue<'_>, _: &Subject<'_>) -> Truth {
        match found {
            FieldValue::Unclear(words) => Err(Unknown::Unclear(words)),
            _ => Ok(found.is_present() == self.is_wanted),
        }
    }

    fn shapes(&self) -> &'static [ValueShape] {
        if self.is_wanted { &[ValueShape::Scalar, ValueShape::List, ValueShape::Object] } else { &[] }
    }

    fn excludes(&self, other: &Self) -> bool {
        self != other
    }
}
