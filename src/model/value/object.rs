//! A JSON object, as a sorted list.
//!
//! Most objects have a handful of keys. For those a list takes a tenth of the memory of a tree, which
//! bounds what a body of many tiny objects can cost, and it is quicker to search. Short keys and texts
//! lie in the list itself, which spares an allocation for each.

use std::collections::{BTreeMap, HashMap};

use compact_str::CompactString;
use serde::{Serialize, Serializer};

use super::Value;

/// Up to this many keys, comparing for equality beats a binary search: most keys differ in length.
const SCANNED: usize = 16;

/// A key and its value.
pub(in crate::model) type Entry = (CompactString, Value);

/// Keys and their values, in the order of the keys.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Object(Vec<Entry>);

impl Object {
    pub(crate) const fn new() -> Self {
        Self(Vec::new())
    }

    /// Makes an object of entries in any order. The error is a key that appears twice.
    pub(in crate::model) fn from_distinct(mut entries: Vec<Entry>) -> Result<Self, CompactString> {
        entries.sort_unstable_by(|(left, _), (right, _)| left.cmp(right));
        match entries.array_windows().find(|[(left, _), (right, _)]| left == right) {
            Some([(repeated, _), _]) => Err(repeated.clone()),
            None => Ok(Self(entries)),
        }
    }

    #[inline]
    pub(crate) fn get(&self, key: &str) -> Option<&Value> {
        let entry = if self.0.len() <= SCANNED {
            self.0.iter().find(|(own, _)| own == key)
        } else {
            self.0.get(self.position(key).ok()?)
        };
        entry.map(|(_, value)| value)
    }

    /// The value of the entry at this place in key order.
    #[inline]
    pub(in crate::model) fn value_at(&self, position: usize) -> Option<&Value> {
        self.0.get(position).map(|(_, value)| value)
    }

    pub(crate) fn get_mut(&mut self, key: &str) -> Option<&mut Value> {
        let position = self.position(key).ok()?;
        self.0.get_mut(position).map(|(_, value)| value)
    }

    pub(crate) fn contains_key(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    /// Sets a key, and returns the value that it replaces. To build a large object, collect it instead.
    pub(crate) fn insert(&mut self, key: &str, value: Value) -> Option<Value> {
        match self.position(key) {
            Ok(position) => self.0.get_mut(position).map(|(_, old)| std::mem::replace(old, value)),
            Err(position) => {
                self.0.insert(position, (key.into(), value));
                None
            }
        }
    }

    pub(crate) fn remove(&mut self, key: &str) -> Option<Value> {
        self.position(key).ok().map(|position| self.0.remove(position).1)
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.0.retain(|(key, _)| keep(key));
    }

    /// Roughly the bytes of memory that it takes.
    pub(crate) fn size(&self) -> usize {
        self.0.iter().map(|(key, value)| size_of::<CompactString>() + key.len() + value.size()).sum()
    }

    pub(in crate::model) fn has_dotted_key(&self) -> bool {
        self.0.iter().any(|(key, value)| key.contains('.') || value.has_dotted_key())
    }

    /// A key, at any depth, that differs from another only in case and has another value. Some JSON libraries ignore
    /// case, so policies would check one value, and a server use the other.
    pub(crate) fn twin_key(&self) -> Option<&str> {
        let mut seen: HashMap<String, &Value> = HashMap::new();
        self.iter().find_map(|(key, value)| {
            let is_alone = *seen.entry(key.to_uppercase().to_lowercase()).or_insert(value) == value;
            if is_alone { value.twin_key() } else { Some(key) }
        })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(key, _)| key.as_str())
    }

    pub(crate) fn iter(&self) -> <&Self as IntoIterator>::IntoIter {
        self.into_iter()
    }

    fn position(&self, key: &str) -> Result<usize, usize> {
        self.0.binary_search_by(|(own, _)| own.as_str().cmp(key))
    }
}

impl<'a> IntoIterator for &'a Object {
    type Item = (&'a str, &'a Value);
    type IntoIter = std::iter::Map<std::slice::Iter<'a, Entry>, fn(&'a Entry) -> Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter().map(|(key, value)| (key.as_str(), value))
    }
}

/// Of two entries with one key, the later wins.
impl<K: Into<CompactString>> FromIterator<(K, Value)> for Object {
    fn from_iter<I: IntoIterator<Item = (K, Value)>>(entries: I) -> Self {
        let entries = entries.into_iter().map(|(key, value)| (key.into(), value));
        Self(BTreeMap::from_iter(entries).into_iter().collect())
    }
}

impl<const N: usize> From<[(&str, Value); N]> for Object {
    fn from(entries: [(&str, Value); N]) -> Self {
        entries.into_iter().collect()
    }
}

impl Serialize for Object {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_every_key_at_any_size() {
        let mut object = Object::new();
        for number in (0..40).rev() {
            assert_eq!(object.insert(&number.to_string(), number.into()), None);
            assert!((number..40).all(|held| object.get(&held.to_string()) == Some(&held.into())));
            assert_eq!(object.get("absent"), None);
        }
        assert_eq!(object.insert("7", Value::Null), Some(7.into()));
        assert!(object.keys().is_sorted() && object.keys().count() == 40);
    }
}
