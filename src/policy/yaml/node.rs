//! The tree of a YAML document, in which each value remembers where it was written.

use std::rc::Rc;

use super::source::Span;
use crate::model::{Number, Value};

/// A value and its place. It is cheap to clone, which is how an alias shares its anchor's value.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub(crate) shape: Shape,
    pub(crate) span: Span,
}

/// What a node holds.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Null,
    Scalar(Rc<str>, Quoting),
    List(Rc<[Node]>),
    /// Merge keys are already applied, and no key repeats.
    Map(Rc<[Entry]>),
}

/// A key of a mapping, and its value.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) key: Rc<str>,
    pub(crate) key_span: Span,
    pub(crate) value: Node,
}

/// How a scalar was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quoting {
    Plain,
    /// Single quotes, a block or `!!str`: text with no escapes.
    Literal,
    Double,
    /// Double quotes, around an escape that YAML does not know. Its backslash was kept.
    Repaired,
}

impl Node {
    /// What the node is, as a message names it.
    pub(crate) fn describe(&self) -> String {
        match &self.shape {
            Shape::Null => "blank".to_owned(),
            Shape::Scalar(text, _) if text.is_empty() => "empty text".to_owned(),
            Shape::Scalar(text, _) => format!("`{}`", text.chars().take(80).collect::<String>()),
            Shape::List(_) => "a list".to_owned(),
            Shape::Map(_) => "a mapping".to_owned(),
        }
    }
}

/// A scalar as a JSON value. Only JSON's spellings are numbers, and only `true` and `false` are booleans: `NO` and
/// `007` are text.
pub(crate) fn scalar_value(text: &str, quoting: Quoting) -> Value {
    match (quoting, text) {
        (Quoting::Plain, "true" | "True" | "TRUE") => Value::Bool(true),
        (Quoting::Plain, "false" | "False" | "FALSE") => Value::Bool(false),
        (Quoting::Plain, _) => Number::parse(text).map_or_else(|| text.into(), Value::Number),
        _ => text.into(),
    }
}
