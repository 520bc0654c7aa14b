//! Reads typed values from the tree. A failure is recorded and gives `None`, so that reading goes on.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::diagnostic::{Diagnostic, LoadError, sort_and_dedup};
use super::node::{Entry, Node, Quoting, Shape, scalar_value};
use super::parse;
use super::source::{Source, Span};
use crate::model::text::is_barred_from_names;
use crate::model::{Number, Object, Value, duration};

/// The most errors, or warnings, that are kept. More only bury the first.
const MAX_DIAGNOSTICS: usize = 1_000;

/// The file that is being read, and the diagnostics so far.
#[derive(Default)]
pub(crate) struct Reader {
    pub(crate) file: Arc<str>,
    pub(crate) errors: Vec<Diagnostic>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Reader {
    /// Moves on to a file and returns its documents.
    pub(crate) fn open(&mut self, name: &str, text: &str) -> Vec<Node> {
        self.file = name.into();
        let documents = parse::documents(name, text, &mut self.errors);
        self.errors.truncate(MAX_DIAGNOSTICS);
        documents
    }

    /// Fails if any error was reported.
    pub(crate) fn finish(mut self, sources: &[Source]) -> Result<(), LoadError> {
        if self.errors.is_empty() {
            return Ok(());
        }
        sort_and_dedup(&mut self.errors);
        Err(LoadError::new(self.errors, sources))
    }

    pub(crate) fn fail<T>(&mut self, code: &'static str, span: Span, message: &str, help: &str) -> Option<T> {
        self.error(code, span, message, help);
        None
    }

    pub(crate) fn error(&mut self, code: &'static str, span: Span, message: &str, help: &str) {
        if self.errors.len() < MAX_DIAGNOSTICS {
            self.errors.push(Diagnostic::error(code, &self.file, span, message).with_help(help));
        }
    }

    pub(crate) fn warn(&mut self, code: &'static str, span: Span, message: &str, help: &str) {
        if self.warnings.len() < MAX_DIAGNOSTICS {
            self.warnings.push(Diagnostic::warning(code, &self.file, span, message).with_help(help));
        }
    }

    pub(crate) fn mismatch<T>(&mut self, node: &Node, what: &str, wanted: &str, help: &str) -> Option<T> {
        let message = format!("`{what}` must be {wanted}, not {}", node.describe());
        self.fail("invalid_value", node.span, &message, help)
    }

    /// A scalar as it was written, so that `starts_with: 0800` keeps its digits.
    pub(crate) fn text<'n>(&mut self, node: &'n Node, what: &str) -> Option<&'n str> {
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
    pub(crate) fn name(&mut self, node: &Node, what: &str) -> Option<String> {
        let name = self.text(node, what)?.trim();
        if name.is_empty() || name.chars().count() > 255 || name.chars().any(is_barred_from_names) {
            return self.mismatch(node, what, "one line of 1 to 255 visible characters", "");
        }
        Some(name.to_owned())
    }

    /// One name or a list of them, sorted and with no repeats.
    pub(crate) fn names(&mut self, node: &Node, what: &str) -> Option<Vec<String>> {
        let mut names = self.one_or_more(node, what, |reader, item| reader.name(item, what))?;
        names.sort_unstable();
        names.dedup();
        Some(names)
    }

    /// A field path that was parsed from `text`. The error of `parsed` is the help to report.
    pub(crate) fn path<T>(&mut self, parsed: Result<T, String>, text: &str, span: Span) -> Option<T> {
        parsed.map_or_else(
            |help| self.fail("invalid_path", span, &format!("`{text}` is not a field"), &help),
            Some,
        )
    }

    pub(crate) fn flag(&mut self, node: &Node, what: &str) -> Option<bool> {
        match trimmed(node).and_then(|text| text.to_ascii_lowercase().parse().ok()) {
            None => self.mismatch(node, what, "`true` or `false`", ""),
            flag => flag,
        }
    }

    pub(crate) fn number(&mut self, node: &Node, what: &str) -> Option<Number> {
        let number = match &node.shape {
            Shape::Scalar(text, Quoting::Plain) => Number::parse(text),
            _ => trimmed(node).and_then(Number::parse_plain),
        };
        let help = "write plain digits such as `1000` or `0.5`, with no separator, unit or leading zero";
        number.or_else(|| self.mismatch(node, what, "a number", help))
    }

    pub(crate) fn integer(&mut self, node: &Node, what: &str, range: RangeInclusive<i64>) -> Option<i64> {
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

    pub(crate) fn duration(&mut self, node: &Node, what: &str) -> Option<Duration> {
        let help = "write whole seconds, or text such as `90s`, `10m`, `2h` or `1d`";
        (trimmed(node).and_then(|text| duration::parse(text).ok()).filter(|length| !length.is_zero()))
            .or_else(|| self.mismatch(node, what, "a duration from `1s` to `3650d`", help))
    }

    pub(crate) fn entries<'n>(&mut self, node: &'n Node, what: &str) -> Option<&'n [Entry]> {
        match &node.shape {
            Shape::Map(entries) => Some(entries),
            _ => self.mismatch(node, what, "a mapping", ""),
        }
    }

    /// Reads every item, even after one fails.
    pub(crate) fn each<'n, I, T>(
        &mut self,
        items: &'n [I],
        mut read: impl FnMut(&mut Self, &'n I) -> Option<T>,
    ) -> Option<Vec<T>> {
        let mut values: Vec<T> = Vec::with_capacity(items.len());
        values.extend(items.iter().filter_map(|item| read(self, item)));
        (values.len() == items.len()).then_some(values)
    }

    /// A list that is not empty, or one item standing for a list of itself.
    pub(crate) fn one_or_more<T>(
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
    pub(crate) fn value(&mut self, node: &Node) -> Option<Value> {
        match &node.shape {
            Shape::Null => Some(Value::Null),
            Shape::Scalar(_, quoting) => Some(scalar_value(self.text(node, "value")?, *quoting)),
            Shape::List(items) => self.each(items, Self::value).map(Value::List),
            Shape::Map(_) => self.object(node, "value").map(Value::Object),
        }
    }

    pub(crate) fn object(&mut self, node: &Node, what: &str) -> Option<Object> {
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
