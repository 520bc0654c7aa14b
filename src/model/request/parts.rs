//! A request as its parts: making each of them, and putting several requests together as one.

use std::borrow::Cow;
use std::collections::HashMap;

use super::{InvalidRequest, Request, hash_of};
use crate::model::parts::{PARTS_KEY, entries, places_kept, shared_scope};
use crate::model::{Digest, Object, Value};

impl Request {
    /// The request itself, and then each that it lists, whose fields replace its own. Only the first has its text.
    pub(crate) fn parts(&self) -> impl Iterator<Item = Cow<'_, Self>> {
        let listed = entries(self.scope()).map(|entry| Cow::Owned(self.listed(entry)));
        std::iter::once(Cow::Borrowed(self)).chain(listed)
    }

    /// The action of each of [`Self::parts`].
    pub(crate) fn actions_of_parts(&self) -> impl Iterator<Item = &str> {
        let own = self.action();
        let listed = entries(self.scope())
            .map(move |entry| entry.get("action").and_then(Value::as_text).unwrap_or(own));
        std::iter::once(own).chain(listed)
    }

    /// Roughly the bytes of memory that making every listed part takes, found without making any.
    pub(crate) fn size_of_parts(&self) -> usize {
        if !self.has_parts() {
            return 0;
        }
        let list = self.scope().get(PARTS_KEY).map_or(0, Value::size);
        let size = |(name, value): (&str, &Value)| value.size() - if name == "scope" { list } else { 0 };
        let sizes: HashMap<&str, usize> = self.fields().iter().map(|field| (field.0, size(field))).collect();
        let shared = self.fields().size() - list;
        let replaced = |entry: &Object| entry.keys().filter_map(|name| sizes.get(name)).sum::<usize>();
        entries(self.scope()).map(|entry| shared - replaced(entry) + entry.size()).sum()
    }

    /// The part at this place among [`Self::parts`].
    pub(crate) fn part(&self, place: usize) -> Option<Cow<'_, Self>> {
        match place.checked_sub(1) {
            None => Some(Cow::Borrowed(self)),
            Some(listed) => entries(self.scope()).nth(listed).map(|entry| Cow::Owned(self.listed(entry))),
        }
    }

    /// For each part that a granted scope lists, its place among [`Self::parts`]. `kept` is
    /// what [`places_kept`] said when some were dropped.
    pub(crate) fn places_of(&self, granted: &Object, kept: Option<&[usize]>) -> Vec<usize> {
        let all = Vec::from_iter(1..=entries(self.scope()).count());
        // An older grant has no record, and its parts are as they were asked.
        kept.map(Vec::from).or_else(|| places_kept(self.scope(), &all, granted)).unwrap_or(all)
    }

    /// This request, with `others` listed as its parts.
    pub(crate) fn along_with(&self, others: &[&Self]) -> Result<Self, InvalidRequest> {
        let changes = |other: &&Self| {
            let (own, theirs) = (self.fields(), other.fields());
            let names = own.keys().chain(theirs.keys());
            let changed = names.filter(|&name| name == "action" || own.get(name) != theirs.get(name));
            Value::Object(
                changed.map(|name| (name, theirs.get(name).cloned().unwrap_or(Value::Null))).collect(),
            )
        };
        if others.is_empty() {
            return Ok(self.clone());
        }
        let mut scope = self.scope().clone();
        if scope.insert(PARTS_KEY, Value::List(others.iter().map(changes).collect())).is_some() {
            return Err(InvalidRequest(format!("`scope.{PARTS_KEY}` is already in use")));
        }
        Self::parse(self.with_scope(scope).text())
    }

    /// The hashes that the parts could have if each were asked alone: a null or an empty scope may be left out.
    pub(crate) fn hashes_of_parts(&self) -> Vec<Digest> {
        let mut hashes: Vec<Digest> = Vec::new();
        for part in self.parts() {
            let mut fields = part.fields().clone();
            if part.has_parts() {
                fields.insert("scope", Value::Object(shared_scope(part.scope())));
            }
            hashes.push(hash_of(&fields));
            let is_blank = |name: &str, value: &Value| {
                value.is_null() || (name == "scope" && value.as_object().is_some_and(Object::is_empty))
            };
            if fields.iter().any(|(name, value)| is_blank(name, value)) {
                let stated = fields.iter().filter(|(name, value)| !is_blank(name, value));
                let mut stated: Object = stated.map(|(name, value)| (name, value.clone())).collect();
                hashes.push(hash_of(&stated));
                if !stated.contains_key("scope") {
                    stated.insert("scope", Value::Object(Object::new()));
                    hashes.push(hash_of(&stated));
                }
            }
        }
        hashes
    }

    /// Whether `other` is this request, but for those that it lists, or is one of them.
    pub(crate) fn includes(&self, other: &Self) -> bool {
        self.hashes_of_parts().contains(&other.hash())
    }

    fn listed(&self, entry: &Object) -> Self {
        let kept = self.fields().iter().filter(|(name, _)| *name != "scope" && !entry.contains_key(name));
        let inherited =
            (!entry.contains_key("scope")).then(|| ("scope", Value::Object(shared_scope(self.scope()))));
        let fields = kept.chain(entry).map(|(name, value)| (name, value.clone())).chain(inherited);
        Self::new(String::new(), fields.collect())
    }
}
