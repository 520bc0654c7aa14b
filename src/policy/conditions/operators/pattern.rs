//! `matches` and `not_matches`.

use std::sync::Arc;

use super::Family;
use super::operand::Operand;
use crate::policy::conditions::compiled_regex::Regex;
use crate::policy::conditions::index_hint::{IndexHint, View};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown, cost};
use crate::policy::yaml::{Node, Quoting, Reader, Shape};

/// Escapes that are valid in both YAML and patterns, with different meanings.
const FALSE_FRIENDS: [(char, &str, &str); 3] = [
    ('\u{8}', r"\b", "a backspace character"),
    ('\u{2029}', r"\P", "a paragraph separator"),
    ('\u{A0}', r"\_", "a no-break space"),
];

/// A regular expression to find in text.
#[derive(Debug, PartialEq)]
pub(crate) struct Pattern(Arc<Regex>);

impl Family for Pattern {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let node = operand.node;
        let Shape::Scalar(text, quoting) = &node.shape else {
            return operand.mismatch("a pattern", "put it in single quotes");
        };
        check_quoting(operand.reader, node, text, *quoting)?;
        if text.ends_with('\n') && *quoting == Quoting::Literal && !text.contains("(?x") {
            let help = "write `|-` or `>-` to leave it out, or `\\n` if it is meant";
            return operand.reader.fail(
                "invalid_pattern",
                node.span,
                "the pattern ends with a line break",
                help,
            );
        }
        operand.regex(text).map(Self)
    }

    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        let text = found.as_text()?;
        if self.0.is_slow_on(text) && !subject.spend(text.len() * cost::SLOW_MATCH_BYTE) {
            return Err(Unknown::TOO_LARGE);
        }
        Ok(self.0.is_found_in(text))
    }

    fn index_hints(&self) -> Vec<IndexHint<'_>> {
        self.0.index_hints(View::Text { folded: false })
    }
}

fn check_quoting(reader: &mut Reader, node: &Node, text: &str, quoting: Quoting) -> Option<()> {
    if !matches!(quoting, Quoting::Double | Quoting::Repaired) {
        return Some(());
    }
    let misread = FALSE_FRIENDS.iter().find(|(character, ..)| text.contains(*character));
    let help = || {
        let meant = FALSE_FRIENDS
            .iter()
            .fold(text.replace('\'', "''"), |text, (character, escape, _)| text.replace(*character, escape));
        format!("use single quotes: '{meant}'")
    };
    if let Some((_, escape, meaning)) = misread {
        let message = format!("in double quotes, `{escape}` is {meaning}");
        return reader.fail("invalid_escape", node.span, &message, &help());
    }
    if quoting == Quoting::Repaired {
        let message = "this pattern has an escape that YAML does not know, so its backslash is kept";
        reader.warn("pattern_escape", node.span, message, &help());
    }
    Some(())
}
