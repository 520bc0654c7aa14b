//! From YAML to policies, reporting every error on the way.

mod approval;
mod conditions;
mod keyword;
mod limits;
mod operand;
mod policy;
mod reader;

use std::sync::Arc;

use foldhash::HashMap;
pub(super) use keyword::{Fields, Keyword};
pub(super) use operand::Operand;
pub(super) use reader::Reader;
#[cfg(test)]
pub(super) use {
    approval::{ApprovalKey, EscalateKey},
    limits::LimitKey,
    operand::Modifier,
    policy::PolicyKey,
};

use super::definition::Policy;
use super::diagnostic::{self, Diagnostic, LoadError, Span};
use super::field::FieldPath;
use super::operators::Regex;
use super::set::Source;
use super::yaml::{Node, Shape};

pub(super) struct Loaded {
    /// The enabled policies, in the order written.
    pub(super) policies: Vec<Policy>,
    pub(super) warnings: Vec<Diagnostic>,
}

/// What the policies of one set have in common.
#[derive(Default)]
pub(super) struct Shared {
    paths: HashMap<Box<str>, FieldPath>,
    pub(super) patterns: HashMap<(Box<str>, bool), Arc<Regex>>,
    /// The file and line where each name was first used.
    names: HashMap<String, (Arc<str>, u32)>,
}

impl Shared {
    /// Equal paths get the same id.
    pub(super) fn path(&mut self, reader: &mut Reader, text: &str, span: Span) -> Option<FieldPath> {
        if let Some(known) = self.paths.get(text) {
            return Some(known.clone());
        }
        let id = FieldPath::FIRST_FREE_ID.saturating_add(u32::try_from(self.paths.len()).unwrap_or(u32::MAX));
        let path = reader.path(FieldPath::parse(text, id), text, span)?;
        Some(self.paths.entry(text.into()).or_insert(path).clone())
    }
}

pub(super) fn load(sources: &[Source]) -> Result<Loaded, LoadError> {
    let mut reader = Reader::default();
    let mut shared = Shared::default();
    let mut policies: Vec<Policy> = Vec::new();
    for source in sources {
        for document in reader.open(&source.name, &source.text) {
            for node in reader.items(&document, "policies") {
                policies.extend(policy::read(&mut reader, &mut shared, node));
            }
        }
    }
    let warnings = std::mem::take(&mut reader.warnings);
    reader.finish(sources).map(|()| Loaded { policies, warnings })
}

impl Reader {
    fn path(&mut self, parsed: Result<FieldPath, String>, text: &str, span: Span) -> Option<FieldPath> {
        parsed.map_or_else(
            |help| self.fail("invalid_path", span, &format!("`{text}` is not a field"), &help),
            Some,
        )
    }

    /// What a document holds: nothing, one item, a list, or a list under the key `wrapper`.
    pub(super) fn items<'n>(&mut self, document: &'n Node, wrapper: &str) -> &'n [Node] {
        let entries = match &document.shape {
            Shape::Null => return &[],
            Shape::List(items) => return items,
            Shape::Scalar(..) => &[][..],
            Shape::Map(entries) => entries,
        };
        let Some(list) = entries.iter().find(|entry| keyword::is_spelling_of(&entry.key, wrapper)) else {
            return std::slice::from_ref(document);
        };
        for other in entries.iter().filter(|entry| entry.key != list.key) {
            let help = format!("nothing else can stand beside `{wrapper}`; check the indentation");
            self.error("unknown_key", other.key_span, &format!("unknown key `{}`", other.key), &help);
        }
        match &list.value.shape {
            Shape::List(items) => items,
            _ => {
                self.mismatch(&list.value, wrapper, "a list", "start each item with `- `").unwrap_or_default()
            }
        }
    }

    pub(super) fn finish(mut self, sources: &[Source]) -> Result<(), LoadError> {
        if self.errors.is_empty() {
            return Ok(());
        }
        diagnostic::tidy(&mut self.errors);
        Err(LoadError::new(self.errors, sources))
    }
}
