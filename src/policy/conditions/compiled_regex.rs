//! Regular expressions, as `matches` and `glob` use them.

use regex::RegexBuilder;
use regex_syntax::ast::ErrorKind;
use regex_syntax::hir::literal::{ExtractKind, Extractor};
use regex_syntax::hir::{Hir, HirKind, Look};

use super::index_hint::{Anchor, IndexHint, View};
use crate::policy::yaml::{Reader, Span};

const MAX_PATTERN_BYTES: usize = 64 << 10;

/// The most memory that one compiled pattern may take.
const MAX_PATTERN_MEMORY: usize = 10 << 20;

/// The most literals that the index takes from one pattern.
const MAX_LITERALS: usize = 32;

/// A regular expression. Policies that write the same one share it.
#[derive(Debug)]
pub(crate) struct Regex {
    compiled: regex::Regex,
    ignore_case: bool,
    has_word_boundary: bool,
}

impl Regex {
    /// Compiles a pattern, or reports at `span` why it cannot be.
    pub(super) fn compile(reader: &mut Reader, text: &str, ignore_case: bool, span: Span) -> Option<Self> {
        if text.len() > MAX_PATTERN_BYTES {
            let message = format!("the pattern is longer than {} KiB", MAX_PATTERN_BYTES >> 10);
            return reader.fail("too_large", span, &message, "for a list of exact values, use `in`");
        }
        match RegexBuilder::new(text).case_insensitive(ignore_case).size_limit(MAX_PATTERN_MEMORY).build() {
            Ok(compiled) => {
                let has_word_boundary =
                    [r"\b", r"\B", r"\<", r"\>"].iter().any(|escape| text.contains(escape));
                Some(Self { compiled, ignore_case, has_word_boundary })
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

    /// Whether the text takes the regex crate's slowest engine, as a word boundary among other scripts does.
    pub(super) fn is_slow_on(&self, text: &str) -> bool {
        self.has_word_boundary && !text.is_ascii()
    }

    /// Sets of literals, such that every match has one literal from each set at that set's anchor.
    pub(super) fn index_hints(&self, view: View) -> Vec<IndexHint<'static>> {
        let mut parser = regex_syntax::ParserBuilder::new().case_insensitive(self.ignore_case).build();
        let Ok(hir) = parser.parse(self.compiled.as_str()) else { return Vec::new() };
        let hint = |anchor, kind, hir: &Hir| {
            let literals = Extractor::new().kind(kind).limit_total(MAX_LITERALS).extract(hir);
            let keys =
                literals.literals().unwrap_or_default().iter().map(|literal| literal.as_bytes().to_vec());
            IndexHint { spares_a_pattern: true, ..IndexHint::new(view, anchor, keys) }
        };
        let mut index_hints: Vec<IndexHint<'static>> = Vec::new();
        if hir.properties().look_set_prefix().contains(Look::Start) {
            index_hints.push(hint(Anchor::Start, ExtractKind::Prefix, &hir));
        }
        if hir.properties().look_set_suffix().contains(Look::End) {
            index_hints.push(hint(Anchor::End, ExtractKind::Suffix, &hir));
        }
        let parts = match hir.kind() {
            HirKind::Concat(parts) => parts.as_slice(),
            _ => std::slice::from_ref(&hir),
        };
        index_hints.extend(parts.iter().map(|part| hint(Anchor::Inside, ExtractKind::Prefix, part)));
        index_hints
    }
}

impl PartialEq for Regex {
    fn eq(&self, other: &Self) -> bool {
        self.compiled.as_str() == other.compiled.as_str() && self.ignore_case == other.ignore_case
    }
}

/// What is wrong with a pattern, and the help. The regex crate's own message spans several lines; its parser gives
/// the cause alone.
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
