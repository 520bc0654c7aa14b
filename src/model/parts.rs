//! The parts of a request: itself, and the others that it lists in `scope.along_with`.

use std::borrow::Cow;
use std::collections::HashMap;

use super::request::hash_of;
use super::{Digest, InvalidRequest, Object, Request, Value};

/// The key of the scope under which a request lists others that are decided with it.
pub(crate) const PARTS_KEY: &str = "along_with";
pub(crate) const MAX_PARTS: usize = 256;

impl Request {
    /// The request itself, and then each that it lists, whose fields replace its own. Only the first has its text.
    pub(crate) fn parts(&self) -> impl Iterator<Item = Cow<'_, Self>> {
        let listed = entries(self.scope()).map(|entry| Cow::Owned(self.listed(entry)));
        std::iter::once(Cow::Borrowed(self)).chain(listed)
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

/// The places of the parts that `after` has kept, where those of `before` have `places`. `None` if it dropped none.
pub(crate) fn places_kept(before: &Object, places: &[usize], after: &Object) -> Option<Vec<usize>> {
    let mut rest = entries(before).zip(places);
    let kept = entries(after).map_while(|entry| rest.find(|(own, _)| *own == entry).map(|(_, &place)| place));
    (entries(after).count() < places.len()).then(|| kept.collect())
}

/// What a scope holds beside its list of parts. A part with no scope of its own has this one.
pub(crate) fn shared_scope(scope: &Object) -> Object {
    scope.iter().filter(|(key, _)| *key != PARTS_KEY).map(|(key, value)| (key, value.clone())).collect()
}

/// The entries of the parts that a scope lists, to be changed in place.
pub(crate) fn entries_mut(scope: &mut Object) -> impl Iterator<Item = &mut Object> {
    let has_parts = !listed_items(scope).is_empty();
    let items: &mut [Value] = match scope.get_mut(PARTS_KEY) {
        Some(Value::List(items)) if has_parts => items,
        _ => &mut [],
    };
    items.iter_mut().filter_map(|item| if let Value::Object(entry) = item { Some(entry) } else { None })
}

pub(super) fn entries(scope: &Object) -> impl Iterator<Item = &Object> {
    listed_items(scope).iter().filter_map(Value::as_object)
}

/// The list of parts in a scope. Any other value under its key is ordinary data.
pub(super) fn listed_items(scope: &Object) -> &[Value] {
    let is_a_part = |item: &Value| item.as_object().is_some_and(|part| part.contains_key("action"));
    match scope.get(PARTS_KEY) {
        Some(Value::List(items)) if items.iter().any(is_a_part) => items,
        _ => &[],
    }
}
