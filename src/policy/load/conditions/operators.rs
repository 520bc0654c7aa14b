//! The tests on one field: a bare value, or a mapping of operators and modifiers.

use super::{Root, names_a_group, read_nested};
use crate::policy::conditions::{Interner, Modifier, Modifiers, NestedOperand, Operand, Operator, Test};
use crate::policy::yaml::{Entry, Fields, Keyword, Node, Reader, Shape};

/// The keys under `count`.
#[derive(Clone, Copy, PartialEq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
enum CountKey {
    Of,
    Is,
}

/// Reads the tests on one field.
pub(super) struct TestReader<'a> {
    pub(super) reader: &'a mut Reader,
    pub(super) interner: &'a mut Interner,
    pub(super) field: &'a str,
    /// Whether this is under `all` or `any`.
    pub(super) is_of_items: bool,
    /// As inherited from around `all` or `any`.
    pub(super) ignore_case: bool,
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
        // `amount` is near `count`, but is a field unless it has that operator's keys.
        let counts = matches!(&value.shape, Shape::Map(entries) if entries.iter().any(|entry| CountKey::find(&entry.key).is_some()));
        let near = Operator::nearest(key).filter(|&near| near != Operator::Count || counts);
        let help = match (near, Modifier::nearest(key)) {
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

    /// `{of: TESTS, is: TESTS}`, as an `any` and a `length`.
    fn count(mut self, node: &Node) -> Option<Box<[Test]>> {
        let help = "write `count: {of: {starts_with: a}, is: {less_than: 3}}`";
        let fields: Fields<CountKey> = self.reader.fields(node, "count")?;
        let [of, is] = [CountKey::Of, CountKey::Is].map(|key| fields.require(self.reader, key, help));
        let mut modifiers = Modifiers { ignore_case: self.ignore_case, ..Modifiers::default() };
        let of = self.test(Operator::Any, of?, &mut modifiers);
        let is = self.test(Operator::Length, is?, &mut Modifiers::default());
        Some([of?, is?].into())
    }

    fn test(&mut self, operator: Operator, node: &Node, modifiers: &mut Modifiers<'_>) -> Option<Test> {
        let mut operand = Operand::new(operator, node, modifiers, self.reader, self.interner);
        operand.nested = match operator {
            Operator::Count => {
                let ignore_case = operand.ignore_case();
                let Operand { reader, interner, .. } = &mut operand;
                let inner =
                    TestReader { reader, interner, field: self.field, is_of_items: false, ignore_case };
                Some(NestedOperand::Tests(inner.count(node)?))
            }
            Operator::All | Operator::Any | Operator::Length | Operator::Sum => {
                let is_of_items = matches!(operator, Operator::All | Operator::Any);
                let ignore_case = is_of_items && operand.ignore_case();
                let Operand { reader, interner, .. } = &mut operand;
                let mut inner = TestReader { reader, interner, field: self.field, is_of_items, ignore_case };
                Some(NestedOperand::Tests(inner.read(node)?))
            }
            Operator::Where => {
                let inner =
                    read_nested(operand.reader, operand.interner, node, operator.as_str(), Root::Item);
                Some(NestedOperand::Conditions(inner?))
            }
            _ => None,
        };
        let (test, used) = operand.into_test()?;
        modifiers.used.extend(used);
        Some(test)
    }
}
