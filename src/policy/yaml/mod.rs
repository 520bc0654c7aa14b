//! YAML as a tree that remembers where each value was written.

mod escapes;
mod parse;

use std::rc::Rc;

pub(super) use parse::parse;

use super::diagnostic::Span;
use crate::model::{Number, Value};

/// Cheap to clone, which is how an alias shares its anchor's value.
#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) shape: Shape,
    pub(super) span: Span,
}

#[derive(Clone, Debug)]
pub(super) enum Shape {
    Null,
    Scalar(Rc<str>, Quoting),
    List(Rc<[Node]>),
    /// Merge keys are already applied, and no key repeats.
    Map(Rc<[Entry]>),
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) key: Rc<str>,
    pub(super) key_span: Span,
    pub(super) value: Node,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quoting {
    Plain,
    /// Single quotes, a block or `!!str`: text with no escapes.
    Literal,
    Double,
    /// Double quotes, around an escape that YAML does not know. Its backslash was kept.
    Repaired,
}

impl Node {
    /// What the node is, as a message names it.
    pub(super) fn describe(&self) -> String {
        match &self.shape {
            Shape::Null => "blank".to_owned(),
            Shape::Scalar(text, _) if text.is_empty() => "empty text".to_owned(),
            Shape::Scalar(text, _) => format!("`{}`", text.chars().take(80).collect::<String>()),
            Shape::List(_) => "a list".to_owned(),
            Shape::Map(_) => "a mapping".to_owned(),
        }
    }
}

/// Only JSON's spellings are numbers, and only `true` and `false` are booleans: `NO` and `007` are text.
pub(super) fn scalar_value(text: &str, quoting: Quoting) -> Value {
    match (quoting, text) {
        (Quoting::Plain, "true" | "True" | "TRUE") => Value::Bool(true),
        (Quoting::Plain, "false" | "False" | "FALSE") => Value::Bool(false),
        (Quoting::Plain, _) => Number::parse(text).map_or_else(|| text.into(), Value::Number),
        _ => text.into(),
    }
}
