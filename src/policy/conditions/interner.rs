//! One copy of each field path and regular expression in a set of policies.

use std::sync::Arc;

use foldhash::HashMap;

use super::compiled_regex::Regex;
use crate::policy::subject::FieldPath;
use crate::policy::yaml::{Reader, Span};

/// The field paths and regular expressions that have been read so far.
#[derive(Default)]
pub(crate) struct Interner {
    paths: HashMap<Box<str>, FieldPath>,
    /// By their text, and whether they ignore case.
    regexes: HashMap<(Box<str>, bool), Arc<Regex>>,
}

impl Interner {
    /// Reads a path from the request. Equal paths get the same id.
    pub(crate) fn path(&mut self, reader: &mut Reader, text: &str, span: Span) -> Option<FieldPath> {
        if let Some(known) = self.paths.get(text) {
            return Some(known.clone());
        }
        let id = FieldPath::FIRST_FREE_ID.saturating_add(u32::try_from(self.paths.len()).unwrap_or(u32::MAX));
        let path = reader.path(FieldPath::parse(text, id), text, span)?;
        Some(self.paths.entry(text.into()).or_insert(path).clone())
    }

    /// Compiles a pattern, unless an earlier policy wrote the same one.
    pub(super) fn regex(
        &mut self,
        reader: &mut Reader,
        text: &str,
        ignore_case: bool,
        span: Span,
    ) -> Option<Arc<Regex>> {
        let key = (Box::from(text), ignore_case);
        if let Some(known) = self.regexes.get(&key) {
            return Some(known.clone());
        }
        let regex = Arc::new(Regex::compile(reader, text, ignore_case, span)?);
        Some(self.regexes.entry(key).or_insert(regex).clone())
    }
}
