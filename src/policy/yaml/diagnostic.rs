//! Errors and warnings about a file, and their presentation in the manner of rustc.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::source::{Source, Span};
use crate::model::text::visible;

/// How much of a long line is shown before the underline, and in all.
const EXCERPT_LEAD: usize = 80;
const EXCERPT_CHARS: usize = 160;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Severity {
    Error,
    Warning,
    Note,
}

/// Something wrong or suspicious in a policy file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub(crate) struct Diagnostic {
    pub(crate) severity: Severity,
    /// A stable name for the kind of problem.
    pub(crate) code: &'static str,
    pub(crate) message: String,
    pub(crate) file: String,
    pub(crate) line: usize,
    pub(crate) column: usize,
    pub(crate) help: Option<String>,
    #[serde(skip)]
    width: usize,
}

impl Diagnostic {
    pub(in crate::policy) fn error(code: &'static str, file: &str, span: Span, message: &str) -> Self {
        Self {
            severity: Severity::Error,
            code,
            message: visible(message).into_owned(),
            file: file.to_owned(),
            line: span.line as usize,
            column: span.column as usize,
            help: None,
            width: span.width as usize,
        }
    }

    pub(in crate::policy) fn warning(code: &'static str, file: &str, span: Span, message: &str) -> Self {
        Self { severity: Severity::Warning, ..Self::error(code, file, span, message) }
    }

    pub(in crate::policy) fn note(code: &'static str, file: &str, span: Span, message: &str) -> Self {
        Self { severity: Severity::Note, ..Self::error(code, file, span, message) }
    }

    pub(in crate::policy) fn with_help(self, help: &str) -> Self {
        Self { help: Some(visible(help).into_owned()).filter(|help| !help.is_empty()), ..self }
    }

    fn render(&self, line: &str) -> String {
        let Self { severity, code, message, file, line: number, column, .. } = self;
        let gutter = " ".repeat(number.to_string().len());
        let (excerpt, underline) = self.excerpt(line);
        let help = self.help.as_ref().map(|help| format!("{gutter} = help: {help}\n")).unwrap_or_default();
        format!(
            "{severity}[{code}]: {message}\n{gutter}--> {file}:{number}:{column}\n{gutter} |\n\
             {number} | {excerpt}\n{gutter} | {underline}\n{help}"
        )
    }

    fn excerpt(&self, line: &str) -> (String, String) {
        let before = self.column.saturating_sub(1);
        let skipped = before.saturating_sub(EXCERPT_LEAD);
        let mut characters = line.trim_end().chars().skip(skipped);
        let mut take =
            |count: usize| visible(&characters.by_ref().take(count).collect::<String>()).into_owned();
        let lead = if skipped > 0 { "…" } else { "" }.to_owned() + &take(before - skipped);
        let marked = take(self.width.min(EXCERPT_CHARS));
        let rest = take(EXCERPT_CHARS - EXCERPT_LEAD);
        let cut = if characters.next().is_some() { "…" } else { "" };
        let underline =
            " ".repeat(lead.chars().count()) + &"^".repeat(marked.trim_end().chars().count().max(1));
        (format!("{lead}{marked}{rest}{cut}"), underline)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}:{}: {}", self.file, self.line, self.column, self.message)
    }
}

/// Puts diagnostics in reading order. An anchor used twice would otherwise report its faults twice.
pub(crate) fn sort_and_dedup(diagnostics: &mut Vec<Diagnostic>) {
    fn key(diagnostic: &Diagnostic) -> (&str, usize, usize, &str) {
        (&diagnostic.file, diagnostic.line, diagnostic.column, &diagnostic.message)
    }
    diagnostics.sort_by(|a, b| key(a).cmp(&key(b)));
    diagnostics.dedup();
}

/// Each diagnostic with its line underlined, separated by blank lines.
pub(crate) fn render(diagnostics: &[Diagnostic], sources: &[Source]) -> String {
    let texts: BTreeMap<&str, &str> = sources.iter().map(|source| (&*source.name, &*source.text)).collect();
    let mut blocks: Vec<String> = Vec::new();
    for in_file in diagnostics.chunk_by(|a, b| a.file == b.file) {
        let text = in_file.first().and_then(|first| texts.get(&*first.file)).copied().unwrap_or_default();
        // YAML also ends a line at a lone carriage return.
        let lines: Vec<&str> =
            text.trim_start_matches('\u{FEFF}').lines().flat_map(|line| line.split('\r')).collect();
        blocks.extend(in_file.iter().map(|diagnostic| {
            diagnostic.render(lines.get(diagnostic.line.saturating_sub(1)).copied().unwrap_or_default())
        }));
    }
    blocks.join("\n")
}

/// Why some sources are not a valid policy set. It displays every error, with the text underlined.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", report.trim_end())]
pub struct LoadError {
    diagnostics: Vec<Diagnostic>,
    report: String,
}

impl LoadError {
    pub(in crate::policy) fn new(diagnostics: Vec<Diagnostic>, sources: &[Source]) -> Self {
        Self { report: render(&diagnostics, sources), diagnostics }
    }

    pub(crate) fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}
