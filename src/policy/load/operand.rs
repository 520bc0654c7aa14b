//! The tests on one field, and the operand of each as its family reads it.

use strum::{IntoStaticStr, VariantArray};

use super::conditions::{self, Root, names_a_group};
use super::keyword::Keyword;
use super::{Reader, Shared};
use crate::model::Value;
use crate::policy::condition::Conditions;
use crate::policy::operators::{Check, Family as _, Operator, Test, Wording};
use crate::policy::sql::Dialect;
use crate::policy::yaml::{Entry, Node, Shape};

/// Written among the operators, to change what those beside it do.
#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(in crate::policy) enum Modifier {
    IgnoreCase,
    Dialect,
}

pub(super) struct TestReader<'a> {
    pub(super) reader: &'a mut Reader,
    pub(super) shared: &'a mut Shared,
    pub(super) field: &'a str,
    /// Whether this is under `all` or `any`.
    pub(super) is_of_items: bool,
    /// As inherited from around `all` or `any`.
    pub(super) ignore_case: bool,
}

/// What the modifiers beside some operators say, and whether any operator has asked.
#[derive(Default)]
struct Modifiers<'n> {
    ignore_case: bool,
    dialect: Option<&'n Node>,
    used: Vec<Modifier>,
}

impl TestReader<'_> {
    pub(super) fn read(&mut self, node: &Node) -> Option<Box<[Test]>> {
        let mut modifiers = Modifiers { ignore_case: self.ignore_case, ..Modifiers::default() };
        let help = match &node.shape {
            Shape::Scalar(..) => return Some([self.test(Operator::Equals, node, &mut modifiers)?].into()),
            Shape::Map(entries) => return self.operators(node, entries, modifiers),
            Shape::List(items) if items.iter().any(|item| matches!(item.shape, Shape::Map(_))) => {
                "for alternatives, write `any_of: [{FIELD: …}, {FIELD: …}]`; conditions side by side must all hold"
            }
            Shape::List(_) => "for one of several values, write `{in: […]}`",
            Shape::Null => "for an absent field, write `{exists: false}`",
        };
        self.reader.mismatch(node, self.field, "a value or a mapping of operators", help)
    }

    fn operators<'n>(
        &mut self,
        node: &Node,
        entries: &'n [Entry],
        mut modifiers: Modifiers<'n>,
    ) -> Option<Box<[Test]>> {
        let mut operators: Vec<(Operator, &Entry)> = Vec::new();
        let mut stated: Vec<(Modifier, &Entry)> = Vec::new();
        for entry in entries {
            match (Operator::find(&entry.key), Modifier::find(&entry.key)) {
                (Some(operator), _) => self.note(&mut operators, operator, entry),
                (_, Some(modifier)) => self.note(&mut stated, modifier, entry),
                _ => self.unknown_operator(entry),
            }
        }
        let all_known = operators.len() + stated.len() == entries.len();
        stated.retain(|&(modifier, entry)| match modifier {
            Modifier::IgnoreCase => {
                modifiers.ignore_case = self.reader.flag(&entry.value, "ignore_case").unwrap_or(false);
                modifiers.ignore_case
            }
            Modifier::Dialect => modifiers.dialect.replace(&entry.value).is_none(),
        });
        let tests: Vec<Option<Test>> = operators
            .iter()
            .map(|(operator, entry)| self.test(*operator, &entry.value, &mut modifiers))
            .collect();
        let tests: Box<[Test]> = tests.into_iter().collect::<Option<_>>().filter(|_| all_known)?;
        if tests.is_empty() {
            let message = format!("`{}` has no operator", self.field);
            return self.reader.fail("invalid_value", node.span, &message, "add one, such as `exists: true`");
        }
        let Some((idle, entry)) = stated.iter().find(|(modifier, _)| !modifiers.used.contains(modifier))
        else {
            return Some(tests);
        };
        let message = match idle {
            Modifier::IgnoreCase => "`ignore_case` has no text comparison beside it",
            Modifier::Dialect => "`dialect` has no `every_statement` or `any_statement` beside it",
        };
        self.reader.fail("unused_key", entry.key_span, message, "remove it, or move it beside one")
    }

    fn note<'n, K: Keyword>(&mut self, seen: &mut Vec<(K, &'n Entry)>, keyword: K, entry: &'n Entry) {
        if seen.iter().any(|(earlier, _)| *earlier == keyword) {
            self.reader.repeated(entry, keyword);
        } else {
            seen.push((keyword, entry));
        }
    }

    fn unknown_operator(&mut self, Entry { key, key_span, value }: &Entry) {
        let field = self.field;
        let is_nested = matches!(value.shape, Shape::Map(_)) || matches!(field, "scope" | "context");
        let name = if key.contains(['.', '[']) { format!("[\"{key}\"]") } else { format!(".{key}") };
        let help = match (Operator::nearest(key), Modifier::nearest(key)) {
            _ if names_a_group(field) => format!("`{field}` takes a list: `{field}: [{{{key}: …}}, …]`"),
            _ if names_a_group(key) && !self.is_of_items => {
                format!("it goes beside the fields: `{key}: [{{{field}: …}}, …]`")
            }
            _ if &**key == "field" && !self.is_of_items => {
                "to compare with another field, write `{equals: {field: …}}`".to_owned()
            }
            (near, _) if key.starts_with("not_") && near.is_none_or(|near| !near.is_negated()) => {
                format!(
                    "the negated operators are `not_equals`, `not_in` and `not_matches`; for any other, write `none_of: [{{{field}: …}}]`"
                )
            }
            (near, None) if self.is_of_items && (near.is_none() || is_nested) => {
                format!("to test a field of each item, write `{{where: {{{key}: …}}}}`")
            }
            (None, None) if is_nested => format!("name a nested field by its path: `{field}{name}`"),
            (None, Some(_)) => Modifier::advice(key),
            _ => Operator::advice(key),
        };
        self.reader.error("unknown_operator", *key_span, &format!("unknown operator `{key}`"), &help);
    }

    fn test(&mut self, operator: Operator, node: &Node, modifiers: &mut Modifiers<'_>) -> Option<Test> {
        let mut operand = Operand {
            operator,
            node,
            reader: self.reader,
            shared: self.shared,
            written: None,
            field: self.field,
            modifiers: Modifiers { used: Vec::new(), ..*modifiers },
            wording: String::new(),
        };
        let check = Check::read(&mut operand)?;
        let written = operand.written.or_else(|| match &node.shape {
            Shape::List(_) => operand.reader.value(node),
            Shape::Scalar(text, _) => Some(Value::from(&**text)),
            Shape::Null | Shape::Map(_) => Some(Value::Null),
        })?;
        modifiers.used.append(&mut operand.modifiers.used);
        Some(Test {
            operator,
            check,
            wording: Box::new(Wording { operand: written, modifiers: operand.wording }),
        })
    }
}

/// What stands under one operator.
pub(in crate::policy) struct Operand<'a> {
    pub(in crate::policy) operator: Operator,
    pub(in crate::policy) node: &'a Node,
    pub(in crate::policy) reader: &'a mut Reader,
    pub(in crate::policy) shared: &'a mut Shared,
    /// How to show the operand, if not as text or a list.
    pub(in crate::policy) written: Option<Value>,
    field: &'a str,
    modifiers: Modifiers<'a>,
    wording: String,
}

impl<'a> Operand<'a> {
    pub(in crate::policy) fn ignore_case(&mut self) -> bool {
        if self.modifiers.ignore_case {
            self.modifiers.used.push(Modifier::IgnoreCase);
            self.wording += " ignoring case";
        }
        self.modifiers.ignore_case
    }

    pub(in crate::policy) fn dialect(&mut self) -> Option<Dialect> {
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

    /// Text that is not empty.
    pub(in crate::policy) fn text(&mut self) -> Option<&'a str> {
        non_empty(self.reader, self.node, self.operator.as_str())
    }

    /// A bare `a, b` would be one item, so this insists on a list.
    pub(in crate::policy) fn list<T>(
        &mut self,
        read: fn(&mut Reader, &Node, &str) -> Option<T>,
    ) -> Option<Vec<T>> {
        let what = self.operator.as_str();
        match self.node.shape {
            Shape::List(_) => {
                self.reader.one_or_more(self.node, what, |reader, item| read(reader, item, what))
            }
            _ => self.mismatch("a list", "put the items in brackets: `[a, b]`"),
        }
    }

    /// One text or a list of them. The error of `parse` is what to write instead.
    pub(in crate::policy) fn one_or_more<T>(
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

    /// Further operators, to which `ignore_case` carries over.
    pub(in crate::policy) fn tests(&mut self) -> Option<Box<[Test]>> {
        let is_of_items = self.operator != Operator::Length;
        let ignore_case = is_of_items && self.ignore_case();
        TestReader { reader: self.reader, shared: self.shared, field: self.field, is_of_items, ignore_case }
            .read(self.node)
    }

    /// Conditions on the fields of an object.
    pub(in crate::policy) fn conditions(&mut self) -> Option<Conditions> {
        conditions::read_nested(self.reader, self.shared, self.node, self.operator.as_str(), Root::Item)
    }

    pub(in crate::policy) fn mismatch<T>(&mut self, wanted: &str, help: &str) -> Option<T> {
        self.reader.mismatch(self.node, self.operator.as_str(), wanted, help)
    }
}

fn non_empty<'n>(reader: &mut Reader, node: &'n Node, what: &str) -> Option<&'n str> {
    match reader.text(node, what)? {
        "" => reader.fail("invalid_value", node.span, &format!("`{what}` must not be empty"), ""),
        text => Some(text),
    }
}
