//! A policy's `conditions`.

use std::cmp::Ordering;

use super::keyword::Keyword;
use super::{Reader, Shared, pattern};
use crate::model::Value;
use crate::policy::condition::{Check, Condition, Test};
use crate::policy::diagnostic::Span;
use crate::policy::field::FieldPath;
use crate::policy::operator::{Bound, Choices, Operator, fold_case};
use crate::policy::paths::Place;
use crate::policy::shell::CommandPattern;
use crate::policy::yaml::{Entry, Node, Shape};

pub(super) const MATCH_ALL_HELP: &str = "to match every request, write `conditions: {}`";

pub(super) fn read(reader: &mut Reader, shared: &mut Shared, node: &Node) -> Option<Box<[Condition]>> {
    let entries = match &node.shape {
        Shape::Map(entries) => entries,
        Shape::List(_) => {
            return reader.mismatch(node, "conditions", "a mapping", "remove each leading `- `");
        }
        _ => return reader.mismatch(node, "conditions", "a mapping", MATCH_ALL_HELP),
    };
    let conditions = reader.each(entries, |reader, entry| {
        let path = read_path(reader, shared, &entry.key, entry.key_span);
        let tests = TestReader { reader, shared, field: &entry.key }.tests(&entry.value, false);
        Some(Condition { path: path?, tests: tests?, span: entry.key_span })
    });
    conditions.map(Vec::into)
}

pub(super) fn read_path(
    reader: &mut Reader,
    shared: &mut Shared,
    text: &str,
    span: Span,
) -> Option<FieldPath> {
    if let Some(known) = shared.paths.get(text) {
        return Some(known.clone());
    }
    let id = FieldPath::FIRST_FREE_ID.saturating_add(u32::try_from(shared.paths.len()).unwrap_or(u32::MAX));
    match FieldPath::parse(text, id) {
        Ok(path) => Some(shared.paths.entry(text.into()).or_insert(path).clone()),
        Err(help) => reader.fail("invalid_path", span, &format!("`{text}` is not a field"), &help),
    }
}

/// Reads the tests on one field.
struct TestReader<'a> {
    reader: &'a mut Reader,
    shared: &'a mut Shared,
    field: &'a str,
}

impl TestReader<'_> {
    fn tests(&mut self, node: &Node, inherited_ignore_case: bool) -> Option<Box<[Test]>> {
        let wanted = "a value or a mapping of operators";
        let entries = match &node.shape {
            Shape::Scalar(..) => {
                return Some([self.test(Operator::Equals, node, inherited_ignore_case)?].into());
            }
            Shape::Map(entries) => entries,
            Shape::List(_) => {
                return self.reader.mismatch(
                    node,
                    self.field,
                    wanted,
                    "for one of several values, write `{in: […]}`",
                );
            }
            Shape::Null => {
                return self.reader.mismatch(
                    node,
                    self.field,
                    wanted,
                    "for an absent field, write `{exists: false}`",
                );
            }
        };

        let mut operators: Vec<(Operator, &Entry)> = Vec::new();
        for entry in entries.iter() {
            match Operator::find(&entry.key) {
                Some(operator) if operators.iter().any(|(seen, _)| *seen == operator) => {
                    self.reader.repeated(entry, operator);
                }
                Some(operator) => operators.push((operator, entry)),
                None => self.unknown_operator(entry),
            }
        }
        let all_known = operators.len() == entries.len();
        let modifier = operators.extract_if(.., |(operator, _)| *operator == Operator::IgnoreCase).next();
        let stated = modifier.and_then(|(_, entry)| self.reader.flag(&entry.value, "ignore_case"));
        let ignore_case = stated.unwrap_or(inherited_ignore_case);

        let tests: Vec<Option<Test>> = operators
            .iter()
            .map(|(operator, entry)| self.test(*operator, &entry.value, ignore_case))
            .collect();
        let tests: Box<[Test]> = tests.into_iter().collect::<Option<_>>().filter(|_| all_known)?;
        if tests.is_empty() {
            let message = format!("`{}` has no operator", self.field);
            return self.reader.fail("invalid_value", node.span, &message, "add one, such as `exists: true`");
        }
        if let (Some((_, entry)), Some(true)) = (modifier, stated)
            && !tests.iter().any(|test| test.ignore_case)
        {
            let message = "`ignore_case` has no text comparison beside it";
            return self.reader.fail("unused_key", entry.key_span, message, "remove it");
        }
        Some(tests)
    }

    fn unknown_operator(&mut self, Entry { key, key_span, value }: &Entry) {
        let is_nested = matches!(value.shape, Shape::Map(_)) || matches!(self.field, "scope" | "context");
        let help = match Operator::nearest(key) {
            _ if key.starts_with("not") && Operator::nearest(key).is_none_or(|near| !near.is_negated()) => {
                "the negated operators are `not_equals`, `not_in` and `not_matches`".to_owned()
            }
            None if is_nested => format!("name a nested field by its path: `{}.{key}`", self.field),
            _ => Operator::advice(key),
        };
        self.reader.error("unknown_operator", *key_span, &format!("unknown operator `{key}`"), &help);
    }

    fn test(&mut self, operator: Operator, node: &Node, ignore_case: bool) -> Option<Test> {
        let check = self.check(operator, node, ignore_case)?;
        let operand = match (&check, &node.shape) {
            (Check::Bound(bound), _) => Value::Number(bound.limit.clone()),
            (Check::Exists(wanted), _) => Value::Bool(*wanted),
            (Check::AllItems(_) | Check::AnyItem(_), _) => Value::Null,
            (Check::OneOf(_), _) | (_, Shape::List(_)) => self.reader.value(node)?,
            (_, Shape::Scalar(text, _)) => Value::from(&**text),
            (_, Shape::Null | Shape::Map(_)) => Value::Null,
        };
        let compares_text = !matches!(
            check,
            Check::Bound(_) | Check::Exists(_) | Check::EveryCommand(_) | Check::AnyCommand(_)
        );
        Some(Test { operator, check, ignore_case: ignore_case && compares_text, operand: Box::new(operand) })
    }

    fn check(&mut self, operator: Operator, node: &Node, ignore_case: bool) -> Option<Check> {
        let what = operator.as_str();
        let text = |reader: &mut Reader| match reader.text(node, what)? {
            "" => reader.fail("invalid_value", node.span, &format!("`{what}` must not be empty"), ""),
            text => Some(Box::<str>::from(fold_case(text, ignore_case))),
        };
        let bound = |reader: &mut Reader, side, inclusive| {
            Some(Check::Bound(Bound { limit: reader.number(node, what)?, side, inclusive }))
        };
        Some(match operator {
            Operator::Equals | Operator::NotEquals => {
                Check::OneOf(Choices::new(&[read_choice(self.reader, node, what)?], ignore_case))
            }
            Operator::In | Operator::NotIn => {
                Check::OneOf(Choices::new(&read_list(self.reader, node, what, read_choice)?, ignore_case))
            }
            Operator::StartsWith => {
                let text = text(self.reader)?;
                Check::Prefix { is_path: text.contains(['/', '\\']), text }
            }
            Operator::EndsWith => Check::Suffix(text(self.reader)?),
            Operator::Contains => Check::Substring(text(self.reader)?),
            Operator::Matches | Operator::NotMatches => {
                Check::Pattern(pattern::read(self.reader, self.shared, node, what, ignore_case)?)
            }
            Operator::LessThan => bound(self.reader, Ordering::Less, false)?,
            Operator::LessThanOrEqual => bound(self.reader, Ordering::Less, true)?,
            Operator::GreaterThan => bound(self.reader, Ordering::Greater, false)?,
            Operator::GreaterThanOrEqual => bound(self.reader, Ordering::Greater, true)?,
            Operator::Exists => Check::Exists(self.reader.flag(node, what)?),
            Operator::Within => match Place::folder(&text(self.reader)?, ignore_case) {
                Some(folder) => Check::Within(Box::new(folder)),
                None => {
                    let help =
                        "use forward slashes, with no leading `..` and no percent-encoded dot or slash";
                    return self.reader.mismatch(node, what, "an unambiguous path", help);
                }
            },
            Operator::All => Check::AllItems(self.tests(node, ignore_case)?),
            Operator::Any => Check::AnyItem(self.tests(node, ignore_case)?),
            Operator::EveryCommand => {
                Check::EveryCommand(read_list(self.reader, node, what, read_command)?.into())
            }
            Operator::AnyCommand => {
                Check::AnyCommand(read_list(self.reader, node, what, read_command)?.into())
            }
            Operator::IgnoreCase => return self.reader.mismatch(node, what, "beside an operator", ""),
        })
    }
}

/// A bare `a, b` would be one item, so these operators insist on a list.
fn read_list<T>(
    reader: &mut Reader,
    node: &Node,
    what: &str,
    read: fn(&mut Reader, &Node, &str) -> Option<T>,
) -> Option<Vec<T>> {
    match node.shape {
        Shape::List(_) => reader.one_or_more(node, what, |reader, item| read(reader, item, what)),
        _ => reader.mismatch(node, what, "a list", "put the items in brackets: `[a, b]`"),
    }
}

fn read_choice(reader: &mut Reader, node: &Node, what: &str) -> Option<Value> {
    let help = match node.shape {
        Shape::Scalar(..) => return reader.value(node),
        Shape::Null => "for an absent field, use `exists: false`",
        Shape::List(_) => "for several values, use one list under `in` or `not_in`",
        Shape::Map(_) => "name a nested field by its dotted path",
    };
    let message = format!("`{what}` compares text, numbers and booleans, not {}", node.describe());
    reader.fail("invalid_value", node.span, &message, help)
}

fn read_command(reader: &mut Reader, node: &Node, what: &str) -> Option<CommandPattern> {
    match CommandPattern::parse(reader.text(node, what)?) {
        Ok(command) => Some(command),
        Err(problem) => {
            reader.fail("invalid_value", node.span, &problem, "write plain words, such as `git status`")
        }
    }
}
