//! The parts of a request: itself, and the others that it lists in `scope.along_with`.

use std::borrow::Cow;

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

    /// The part at this place among [`Self::parts`].
    pub(crate) fn part(&self, place: usize) -> Option<Cow<'_, Self>> {
        match place.checked_sub(1) {
            None => Some(Cow::Borrowed(self)),
            Some(listed) => entries(self.scope()).nth(listed).map(|entry| Cow::Owned(self.listed(entry))),
        }
    }

    /// For each part that a granted scope lists, the places among [`Self::parts`] of what was asked. There are
    /// several only if parts were dropped, and the one that is left could be any of them.
    pub(crate) fn origins_of(&self, granted: &Object) -> Vec<Vec<usize>> {
        let [asked, granted] = [self.scope(), granted].map(|scope| Vec::from_iter(entries(scope)));
        if asked.len() == granted.len() {
            return (1..=asked.len()).map(|place| vec![place]).collect();
        }
        let is_not_scope = |(name, _): &(&str, &Value)| *name != "scope";
        let origins = |entry: &Object| match asked.iter().position(|own| *own == entry) {
            Some(position) => vec![position + 1],
            None => (asked.iter().zip(1..))
                .filter(|(own, _)| own.iter().filter(is_not_scope).eq(entry.iter().filter(is_not_scope)))
                .map(|(_, place)| place)
                .collect(),
        };
        granted.into_iter().map(origins).collect()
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

    /// The hashes that the parts would have if each were asked alone. An empty scope may be left out, so it gives two.
    pub(crate) fn hashes_of_parts(&self) -> Vec<Digest> {
        let mut hashes: Vec<Digest> = Vec::new();
        for part in self.parts() {
            let stated = part.fields().iter().filter(|(name, value)| *name != "scope" && !value.is_null());
            let mut fields: Object = stated.map(|(name, value)| (name, value.clone())).collect();
            let scope = if part.has_parts() { shared_scope(part.scope()) } else { part.scope().clone() };
            if scope.is_empty() {
                hashes.push(super::request::hash_of(&fields));
            }
            fields.insert("scope", Value::Object(scope));
            hashes.push(super::request::hash_of(&fields));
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

fn entries(scope: &Object) -> impl Iterator<Item = &Object> {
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
