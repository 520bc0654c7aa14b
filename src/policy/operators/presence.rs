//! `exists`

use super::{Family, Shape};
use crate::model::Value;
use crate::policy::facts::Subject;
use crate::policy::field::Found;
use crate::policy::load::Operand;
use crate::policy::truth::{Truth, Unknown};

#[derive(Debug, PartialEq)]
pub(in crate::policy) struct Presence {
    pub(in crate::policy) is_wanted: bool,
}

impl Family for Presence {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let is_wanted = operand.reader.flag(operand.node, operand.operator.as_str())?;
        operand.written = Some(Value::Bool(is_wanted));
        Some(Self { is_wanted })
    }

    fn run(&self, found: Found<'_>, _: &Subject<'_>) -> Truth {
        match found {
            Found::Unclear(words) => Err(Unknown::Unclear(words)),
            _ => Ok(found.is_present() == self.is_wanted),
        }
    }

    fn shapes(&self) -> &'static [Shape] {
        if self.is_wanted { &[Shape::Scalar, Shape::List, Shape::Object] } else { &[] }
    }

    fn excludes(&self, other: &Self) -> bool {
        self != other
    }
}
