//! What stands under an operator, as its family reads it.

use std::sync::Arc;

use strum::{IntoStaticStr, VariantArray};

use super::{Check, Family as _, Operator, Test, Wording};
use crate::model::Value;
use crate::policy::conditions::Conditions;
use crate::policy::conditions::compiled_regex::Regex;
use crate::policy::conditions::interner::Interner;
use crate::policy::sql::Dialect;
use crate::policy::yaml::{Keyword as _, Node, Reader, Shape};

/// A key that is written among the operators, to change what those beside it do.
#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Modifier {
    IgnoreCase,
    Dialect,
}

/// What the modifiers beside some operators say, and whether any operator has asked.
#[derive(Default)]
pub(crate) struct Modifiers<'n> {
    pub(crate) ignore_case: bool,
    pub(crate) dialect: Option<&'n Node>,
    pub(crate) used: Vec<Modifier>,
}

/// The tests or conditions under `all`, `any`, `length` or `where`.
pub(crate) enum NestedOperand {
    Tests(Box<[Test]>),
    Conditions(Conditions),
}

/// What stands under one operator.
pub(crate) struct Operand<'a> {
    pub(crate) operator: Operator,
    pub(super) node: &'a Node,
    pub(crate) reader: &'a mut Reader,
    pub(crate) interner: &'a mut Interner,
    /// Tests are read from the inside out, so the loader has put these here before the family reads.
    pub(crate) nested: Option<NestedOperand>,
    /// How to show the operand, if not as text or a list. Fingerprints include it.
    pub(super) written: Option<Value>,
    modifiers: Modifiers<'a>,
    wording: String,
}

impl<'a> Operand<'a> {
    pub(crate) fn new(
        operator: Operator,
        node: &'a Node,
        modifiers: &Modifiers<'a>,
        reader: &'a mut Reader,
        interner: &'a mut Interner,
    ) -> Self {
        let modifiers = Modifiers { used: Vec::new(), ..*modifiers };
        Self {
            operator,
            node,
            reader,
            interner,
            nested: None,
            written: None,
            modifiers,
            wording: String::new(),
        }
    }

    /// Has the operator's family read it. Gives the test, and the modifiers that the family asked for.
    pub(crate) fn into_test(mut self) -> Option<(Test, Vec<Modifier>)> {
        let check = Check::read(&mut self)?;
        let written = self.written.or_else(|| match &self.node.shape {
            Shape::List(_) => self.reader.value(self.node),
            Shape::Scalar(text, _) => Some(Value::from(&**text)),
            Shape::Null | Shape::Map(_) => Some(Value::Null),
        })?;
        let wording = Box::new(Wording { operand: written, modifiers: self.wording });
        Some((Test { operator: self.operator, check, wording }, self.modifiers.used))
    }

    /// Whether `ignore_case` is on. Asking counts as using it.
    pub(crate) fn ignore_case(&mut self) -> bool {
        if self.modifiers.ignore_case {
            self.modifiers.used.push(Modifier::IgnoreCase);
            self.wording += " ignoring case";
        }
        self.modifiers.ignore_case
    }

    /// The `dialect` beside the operator, which must be there.
    pub(super) fn dialect(&mut self) -> Option<Dialect> {
        let Some(node) = self.modifiers.dialect else {
            let message = format!("`{}` needs a `dialect`", self.operator.as_str());
            return self.reader.fail(
                "missing_key",
                self.node.span,
                &message,
                "add `dialect: postgres`, `mysql` or `sqlite` beside it",
            );
        };
        let dialect: Dialect = self.reader.keyword(node, "dialect")?;
        self.modifiers.used.push(Modifier::Dialect);
        self.wording.extend([" in ", dialect.spelling()]);
        Some(dialect)
    }

    /// The operand as text that is not empty.
    pub(super) fn text(&mut self) -> Option<&'a str> {
        non_empty(self.reader, self.node, self.operator.as_str())
    }

    /// The operand as a list. A bare `a, b` would be one item, so this insists on a list.
    pub(super) fn list<T>(&mut self, read: fn(&mut Reader, &Node, &str) -> Option<T>) -> Option<Vec<T>> {
        let what = self.operator.as_str();
        match self.node.shape {
            Shape::List(_) => {
                self.reader.one_or_more(self.node, what, |reader, item| read(reader, item, what))
            }
            _ => self.mismatch("a list", "put the items in brackets: `[a, b]`"),
        }
    }

    /// The operand as one text or a list of them. The error of `parse` is what to write instead.
    pub(super) fn one_or_more<T>(
        &mut self,
        parse: impl Fn(&str) -> Result<T, &'static str>,
    ) -> Option<Vec<T>> {
        let what = self.operator.as_str();
        self.reader.one_or_more(self.node, what, |reader, item| {
            let text = non_empty(reader, item, what)?;
            parse(text).map_or_else(
                |help| {
                    reader.fail("invalid_value", item.span, &format!("`{what}` cannot take `{text}`"), help)
                },
                Some,
            )
        })
    }

    /// Compiles a regular expression, to which `ignore_case` applies.
    pub(super) fn regex(&mut self, text: &str) -> Option<Arc<Regex>> {
        let ignore_case = self.ignore_case();
        self.interner.regex(self.reader, text, ignore_case, self.node.span)
    }

    pub(super) fn mismatch<T>(&mut self, wanted: &str, help: &str) -> Option<T> {
        self.reader.mismatch(self.node, self.operator.as_str(), wanted, help)
    }
}

fn non_empty<'n>(reader: &mut Reader, node: &'n Node, what: &str) -> Option<&'n str> {
    match reader.text(node, what)? {
        "" => reader.fail("invalid_value", node.span, &format!("`{what}` must not be empty"), ""),
        text => Some(text),
    }
}
