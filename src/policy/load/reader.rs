//! Reads typed values from the tree. A failure is recorded and gives `None`, so that reading goes on.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use crate::model::{Number, Object, Value, duration};
use crate::policy::diagnostic::{Diagnostic, Span};
use crate::policy::field::is_invisible;
use crate::policy::yaml::{self, Entry, Node, Quoting, Shape};

/// Past this many, more diagnostics only bury the first.
const MAX_DIAGNOSTICS: usize = 1_000;

#[derive(Default)]
pub(in crate::policy) struct Reader {
    pub(in crate::policy) file: Arc<str>,
    pub(in crate::policy) errors: Vec<Diagnostic>,
    pub(super) warnings: Vec<Diagnostic>,
}

impl Reader {
    /// Moves on to a file and returns its documents.
    pub(in crate::policy) fn open(&mut self, name: &str, text: &str) -> Vec<Node> {
        self.file = name.into();
        let documents = yaml::parse(name, text, &mut self.errors);
        self.errors.truncate(MAX_DIAGNOSTICS);
        documents
    }

    pub(in crate::policy) fn fail<T>(
        &mut self,
        code: &'static str,
        span: Span,
        message: &str,
        help: &str,
    ) -> Option<T> {
        self.error(code, span, message, help);
        None
    }

    pub(super) fn error(&mut self, code: &'static str, span: Span, message: &str, help: &str) {
        if self.errors.len() < MAX_DIAGNOSTICS {
            self.errors.push(Diagnostic::error(code, &self.file, span, message).with_help(help));
        }
    }

    pub(in crate::policy) fn warn(&mut self, code: &'static str, span: Span, message: &str, help: &str) {
        if self.warnings.len() < MAX_DIAGNOSTICS {
            self.warnings.push(Diagnostic::warning(code, &self.file, span, message).with_help(help));
        }
    }

    pub(in crate::policy) fn mismatch<T>(
        &mut self,
        node: &Node,
        what: &str,
        wanted: &str,
        help: &str,
    ) -> Option<T> {
        let message = format!("`{what}` must be {wanted}, not {}", node.describe());
        self.fail("invalid_value", node.span, &message, help)
    }

    /// A scalar as it was written, so that `starts_with: 0800` keeps its digits.
    pub(in crate::policy) fn text<'n>(&mut self, node: &'n Node, what: &str) -> Option<&'n str> {
        match &node.shape {
            Shape::Scalar(_, Quoting::Repaired) => self.fail(
                "invalid_escape",
                node.span,
                "this text has a backslash escape that YAML does not know",
                "use single quotes, in which a backslash is itself",
            ),
            Shape::Scalar(text, _) => Some(text),
            _ => self.mismatch(node, what, "text", ""),
        }
    }

    /// One line of visible text, without the spaces around it.
    pub(in crate::policy) fn name(&mut self, node: &Node, what: &str) -> Option<String> {
        let name = self.text(node, what)?.trim();
        if name.is_empty() || name.chars().count() > 255 || name.chars().any(is_invisible) {
            return self.mismatch(node, what, "one line of 1 to 255 visible characters", "");
        }
        Some(name.to_owned())
    }

    pub(in crate::policy) fn flag(&mut self, node: &Node, what: &str) -> Option<bool> {
        match trimmed(node).and_then(|text| text.to_ascii_lowercase().parse().ok()) {
            None => self.mismatch(node, what, "`true` or `false`", ""),
            flag => flag,
        }
    }

    pub(in crate::policy) fn number(&mut self, node: &Node, what: &str) -> Option<Number> {
        let number = match &node.shape {
            Shape::Scalar(text, Quoting::Plain) => Number::parse(text),
            _ => trimmed(node).and_then(Number::parse_plain),
        };
        let help = "write plain digits such as `1000` or `0.5`, with no separator, unit or leading zero";
        number.or_else(|| self.mismatch(node, what, "a number", help))
    }

    pub(in crate::policy) fn integer(
        &mut self,
        node: &Node,
        what: &str,
        range: RangeInclusive<i64>,
    ) -> Option<i64> {
        let number = self.number(node, what)?;
        let whole = number.as_str().parse().or_else(|_| number.canonical().parse());
        whole.ok().filter(|whole| range.contains(whole)).or_else(|| {
            let wanted = match range.into_inner() {
                (i64::MIN, i64::MAX) => "a whole number".to_owned(),
                (least, i64::MAX) => format!("a whole number, at least {least}"),
                (least, most) => format!("a whole number from {least} to {most}"),
            };
            self.mismatch(node, what, &wanted, "")
        })
    }

    pub(in crate::policy) fn duration(&mut self, node: &Node, what: &str) -> Option<Duration> {
        let help = "write whole seconds, or text such as `90s`, `10m`, `2h` or `1d`";
        (trimmed(node).and_then(|text| duration::parse(text).ok()).filter(|length| !length.is_zero()))
            .or_else(|| self.mismatch(node, what, "a duration from `1s` to `3650d`", help))
    }

    pub(in crate::policy) fn entries<'n>(&mut self, node: &'n Node, what: &str) -> Option<&'n [Entry]> {
        match &node.shape {
            Shape::Map(entries) => Some(entries),
            _ => self.mismatch(node, what, "a mapping", ""),
        }
    }

    /// Reads every item, even after one fails.
    pub(in crate::policy) fn each<'n, I, T>(
        &mut self,
        items: &'n [I],
        mut read: impl FnMut(&mut Self, &'n I) -> Option<T>,
    ) -> Option<Vec<T>> {
        let mut values: Vec<T> = Vec::with_capacity(items.len());
        values.extend(items.iter().filter_map(|item| read(self, item)));
        (values.len() == items.len()).then_some(values)
    }

    /// A list that is not empty, or one item standing for a list of itself.
    pub(in crate::policy) fn one_or_more<T>(
        &mut self,
        node: &Node,
        what: &str,
        read: impl FnMut(&mut Self, &Node) -> Option<T>,
    ) -> Option<Vec<T>> {
        match &node.shape {
            Shape::List(items) if items.is_empty() => {
                self.fail("invalid_value", node.span, &format!("`{what}` must not be an empty list"), "")
            }
            Shape::List(items) => self.each(items, read),
            _ => self.each(std::slice::from_ref(node), read),
        }
    }

    /// Any value, as JSON would have it.
    pub(in crate::policy) fn value(&mut self, node: &Node) -> Option<Value> {
        match &node.shape {
            Shape::Null => Some(Value::Null),
            Shape::Scalar(_, quoting) => Some(yaml::scalar_value(self.text(node, "value")?, *quoting)),
            Shape::List(items) => self.each(items, Self::value).map(Value::List),
            Shape::Map(_) => self.object(node, "value").map(Value::Object),
        }
    }

    pub(in crate::policy) fn object(&mut self, node: &Node, what: &str) -> Option<Object> {
        let entries = self.entries(node, what)?;
        let pairs =
            self.each(entries, |reader, entry| Some((entry.key.to_string(), reader.value(&entry.value)?)));
        pairs.map(Object::from_iter)
    }
}

fn trimmed(node: &Node) -> Option<&str> {
    match &node.shape {
        Shape::Scalar(text, _) => Some(text.trim()),
        _ => None,
    }
}
