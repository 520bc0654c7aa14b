//! One copy of each field path, regular expression and list of earlier events in a set of policies.

use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::Conditions;
use super::compiled_regex::Regex;
use super::computed::EarlierList;
use crate::model::text::did_you_mean;
use crate::policy::subject::FieldPath;
use crate::policy::yaml::{Reader, Span};

/// What has been read so far.
#[derive(Default)]
pub(crate) struct Interner {
    paths: HashMap<Box<str>, FieldPath>,
    /// By their text, and whether they ignore case.
    regexes: HashMap<(Box<str>, bool), Arc<Regex>>,
    /// By their definitions.
    lists: HashMap<String, Arc<EarlierList>>,
    /// The lists that paths can name at this point. `None` where `earlier` is a field like any other.
    pub(crate) declared: Option<Vec<(Arc<EarlierList>, Declaration)>>,
    pub(crate) used_declarations: HashSet<Declaration>,
}

/// The file and the line that declare a list, and its name. A YAML alias shares those of its anchor.
pub(crate) type Declaration = (Arc<str>, u32, String);

impl Interner {
    /// Reads the path of one value in the request. Equal paths get the same id.
    pub(crate) fn path(&mut self, reader: &mut Reader, text: &str, span: Span) -> Option<FieldPath> {
        let parsed = match self.declared.is_some() && FieldPath::starts_with_earlier(text) {
            true => Err("only a condition can read the past".to_owned()),
            false => FieldPath::parse(text, self.next_id()),
        };
        Some(self.share(text, reader.path(parsed, text, span)?))
    }

    /// Reads the path of a test or its operand, with the list of earlier events that it starts from.
    pub(crate) fn path_for_a_test(
        &mut self,
        reader: &mut Reader,
        text: &str,
        span: Span,
    ) -> Option<(FieldPath, Option<Arc<EarlierList>>)> {
        let (id, is_earlier) =
            (self.next_id(), text.contains("earlier") && FieldPath::starts_with_earlier(text));
        let Some(declared) = self.declared.as_mut().filter(|_| is_earlier) else {
            if is_earlier && text != "earlier" {
                let message =
                    format!("`{text}` is a field that the agent sends, since this policy declares no list");
                reader.warn(
                    "undeclared_list",
                    span,
                    &message,
                    "for the conversation's past, add `earlier: {NAME: CONDITIONS}`",
                );
            }
            let known = self.paths.get(text).cloned();
            let path = known.or_else(|| {
                Some(self.share(text, reader.path(FieldPath::parse_for_a_test(text, id), text, span)?))
            });
            return Some((path?, None));
        };
        let (path, name) = reader.path(FieldPath::parse_earlier(text, id), text, span)?;
        let list = declared.iter().rfind(|(list, _)| list.name == name).map(|(list, place)| {
            self.used_declarations.insert(place.clone());
            Arc::clone(list)
        });
        if list.is_none() {
            let near = did_you_mean(name, declared.iter().map(|(list, _)| &list.name), str::to_lowercase, 2);
            let help = near.map_or_else(
                || "declare it under `earlier`, above any list that names it".to_owned(),
                |near| format!("did you mean `{near}`?"),
            );
            reader.warn(
                "undeclared_list",
                span,
                &format!("no list is named `{name}`, so `{text}` is always unknown"),
                &help,
            );
        }
        let definition = list.as_ref().map_or("", |list| &list.definition);
        Some((self.share(&format!("{definition}\0{text}"), path), list))
    }

    /// Lets the paths that are read from now on name a list. The same declaration gives the same list.
    pub(crate) fn declare(
        &mut self,
        name: &str,
        (conditions, across): (Conditions, Option<Duration>),
        place: Declaration,
    ) {
        let list = EarlierList::new(self.lists.len(), (name, Arc::clone(&place.0)), conditions, across);
        let list = Arc::clone(self.lists.entry(list.definition.clone()).or_insert_with(|| Arc::new(list)));
        self.declared.get_or_insert_default().push((list, place));
    }

    fn next_id(&self) -> u32 {
        FieldPath::FIRST_FREE_ID.saturating_add(u32::try_from(self.paths.len()).unwrap_or(u32::MAX))
    }

    fn share(&mut self, key: &str, path: FieldPath) -> FieldPath {
        self.paths.entry(key.into()).or_insert(path).clone()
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
