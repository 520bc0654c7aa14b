//! `matches` and `not_matches`.

use std::sync::Arc;

use regex::RegexBuilder;
use regex_syntax::ast::ErrorKind;
use regex_syntax::hir::literal::{ExtractKind, Extractor};
use regex_syntax::hir::{Hir, HirKind, Look};

use super::Family;
use crate::policy::facts::Subject;
use crate::policy::field::Found;
use crate::policy::index::{Anchor, Clue, View};
use crate::policy::load::{Operand, Reader};
use crate::policy::truth::Truth;
use crate::policy::yaml::{Node, Quoting, Shape};

const MAX_PATTERN_BYTES: usize = 64 << 10;
/// The most memory that one compiled pattern may take.
const MAX_PATTERN_MEMORY: usize = 10 << 20;
/// The most literals that the index takes from one pattern.
const MAX_LITERALS: usize = 32;

/// Escapes that are valid in both YAML and patterns, with different meanings.
const FALSE_FRIENDS: [(char, &str, &str); 3] = [
    ('\u{8}', r"\b", "a backspace character"),
    ('\u{2029}', r"\P", "a paragraph separator"),
    ('\u{A0}', r"\_", "a no-break space"),
];

#[derive(Debug, PartialEq)]
pub(in crate::policy) struct Pattern(Arc<Regex>);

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
        Regex::compile(text, operand).map(Self)
    }

    fn run(&self, found: Found<'_>, _: &Subject<'_>) -> Truth {
        Ok(self.0.is_found_in(found.as_text()?))
    }

    fn clues(&self) -> Vec<Clue<'_>> {
        self.0.clues(View::Text { folded: false })
    }
}

/// A regular expression. Policies that write the same one share it.
#[derive(Debug)]
pub(in crate::policy) struct Regex {
    compiled: regex::Regex,
    ignore_case: bool,
}

impl Regex {
    pub(super) fn compile(text: &str, operand: &mut Operand<'_>) -> Option<Arc<Self>> {
        let (ignore_case, span) = (operand.ignore_case(), operand.node.span);
        let Operand { reader, shared, .. } = operand;
        if text.len() > MAX_PATTERN_BYTES {
            let message = format!("the pattern is longer than {} KiB", MAX_PATTERN_BYTES >> 10);
            return reader.fail("too_large", span, &message, "for a list of exact values, use `in`");
        }
        let key = (Box::from(text), ignore_case);
        if let Some(known) = shared.patterns.get(&key) {
            return Some(known.clone());
        }
        match RegexBuilder::new(text).case_insensitive(ignore_case).size_limit(MAX_PATTERN_MEMORY).build() {
            Ok(compiled) => {
                Some(shared.patterns.entry(key).or_insert(Arc::new(Self { compiled, ignore_case })).clone())
            }
            Err(regex::Error::CompiledTooBig(_)) => {
                let message = format!("the pattern compiles to more than {} MiB", MAX_PATTERN_MEMORY >> 20);
                reader.fail("too_large", span, &message, "use smaller counts in `{…}`")
            }
            Err(error) => {
                let (problem, help) = diagnose(text).unwrap_or_else(|| (error.to_string(), ""));
                reader.fail("invalid_pattern", span, &format!("invalid pattern: {problem}"), help)
            }
        }
    }

    pub(super) fn is_found_in(&self, text: &str) -> bool {
        self.compiled.is_match(text)
    }

    /// Sets of literals, such that every match has one literal from each set at that set's anchor.
    pub(super) fn clues(&self, view: View) -> Vec<Clue<'static>> {
        let mut parser = regex_syntax::ParserBuilder::new().case_insensitive(self.ignore_case).build();
        let Ok(hir) = parser.parse(self.compiled.as_str()) else { return Vec::new() };
        let clue = |anchor, kind, hir: &Hir| {
            let literals = Extractor::new().kind(kind).limit_total(MAX_LITERALS).extract(hir);
            let keys =
                literals.literals().unwrap_or_default().iter().map(|literal| literal.as_bytes().to_vec());
            Clue { spares_a_pattern: true, ..Clue::new(view, anchor, keys) }
        };
        let mut clues: Vec<Clue<'static>> = Vec::new();
        if hir.properties().look_set_prefix().contains(Look::Start) {
            clues.push(clue(Anchor::Start, ExtractKind::Prefix, &hir));
        }
        if hir.properties().look_set_suffix().contains(Look::End) {
            clues.push(clue(Anchor::End, ExtractKind::Suffix, &hir));
        }
        let parts = match hir.kind() {
            HirKind::Concat(parts) => parts.as_slice(),
            _ => std::slice::from_ref(&hir),
        };
        clues.extend(parts.iter().map(|part| clue(Anchor::Inside, ExtractKind::Prefix, part)));
        clues
    }
}

impl PartialEq for Regex {
    fn eq(&self, other: &Self) -> bool {
        self.compiled.as_str() == other.compiled.as_str() && self.ignore_case == other.ignore_case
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
            kind @ ErrorKind::RepetitionMissing => (
                kind.to_string(),
                "a pattern is a regular expression, in which any text is `.*`; for wildcards, use `glob`",
            ),
            kind => (kind.to_string(), ""),
        },
        regex_syntax::Error::Translate(error) => (error.kind().to_string(), ""),
        _ => return None,
    })
}
