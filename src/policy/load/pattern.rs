//! The operand of `matches` and `not_matches`.

use std::sync::Arc;

use regex_syntax::ast::ErrorKind;

use super::{Reader, Shared};
use crate::policy::operator::{MAX_PATTERN_MEMORY, Pattern};
use crate::policy::yaml::{Node, Quoting, Shape};

const MAX_PATTERN_BYTES: usize = 64 << 10;

/// Escapes that are valid in both YAML and patterns, with different meanings.
const FALSE_FRIENDS: [(char, &str, &str); 3] = [
    ('\u{8}', r"\b", "a backspace character"),
    ('\u{2029}', r"\P", "a paragraph separator"),
    ('\u{A0}', r"\_", "a no-break space"),
];

pub(super) fn read(
    reader: &mut Reader,
    shared: &mut Shared,
    node: &Node,
    what: &str,
    ignore_case: bool,
) -> Option<Arc<Pattern>> {
    let Shape::Scalar(text, quoting) = &node.shape else {
        return reader.mismatch(node, what, "a pattern", "put it in single quotes");
    };
    if text.len() > MAX_PATTERN_BYTES {
        let message = format!("the pattern is longer than {} KiB", MAX_PATTERN_BYTES >> 10);
        return reader.fail("too_large", node.span, &message, "for a list of exact values, use `in`");
    }
    check_quoting(reader, node, text, *quoting)?;
    if text.ends_with('\n') && *quoting == Quoting::Literal && !text.contains("(?x") {
        let help = "write `|-` or `>-` to leave it out, or `\\n` if it is meant";
        return reader.fail("invalid_pattern", node.span, "the pattern ends with a line break", help);
    }

    let key = (Box::from(&**text), ignore_case);
    if let Some(compiled) = shared.patterns.get(&key) {
        return Some(compiled.clone());
    }
    match Pattern::compile(text, ignore_case) {
        Ok(pattern) => Some(shared.patterns.entry(key).or_insert(Arc::new(pattern)).clone()),
        Err(regex::Error::CompiledTooBig(_)) => {
            let message = format!("the pattern compiles to more than {} MiB", MAX_PATTERN_MEMORY >> 20);
            reader.fail("too_large", node.span, &message, "use smaller counts in `{…}`")
        }
        Err(error) => {
            let (problem, help) = diagnose(text).unwrap_or_else(|| (error.to_string(), ""));
            reader.fail("invalid_pattern", node.span, &format!("invalid pattern: {problem}"), help)
        }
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

/// The regex crate's own message spans several lines; its parser gives the cause alone.
fn diagnose(text: &str) -> Option<(String, &'static str)> {
    Some(match regex_syntax::parse(text).err()? {
        regex_syntax::Error::Parse(error) => match error.kind() {
            ErrorKind::UnsupportedLookAround => {
                ("look-around is not supported".to_owned(), "put what must not match under `not_matches`")
            }
            kind @ ErrorKind::RepetitionMissing => {
                (kind.to_string(), "a pattern is a regular expression, not a glob: any text is `.*`")
            }
            kind => (kind.to_string(), ""),
        },
        regex_syntax::Error::Translate(error) => (error.kind().to_string(), ""),
        _ => return None,
    })
}
