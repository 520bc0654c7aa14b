//! The order in which keys were written, which an [`Object`] forgets.

use std::collections::HashMap;

use jiter::{Jiter, JiterResult, Peek};

use super::{Object, Value, json};

/// The order of an object's keys, at every depth. The items of a list share one order.
#[derive(Clone, Default)]
pub(crate) struct KeyOrder(HashMap<String, (usize, KeyOrder)>);

impl KeyOrder {
    /// The order in which `text` has its keys. It is JSON that [`json::parse`] accepts, and so of a bounded depth.
    pub(crate) fn of(text: &str) -> Self {
        let (mut order, mut reader) = (Self::default(), Jiter::new(text.as_bytes()));
        let _ = reader.peek().and_then(|first| order.read(&mut reader, first));
        order
    }

    /// The order inside the value of `key`.
    pub(crate) fn inside(&self, key: &str) -> &Self {
        static NONE: std::sync::LazyLock<KeyOrder> = std::sync::LazyLock::new(KeyOrder::default);
        self.0.get(key).map_or(&NONE, |(_, inner)| inner)
    }

    /// The order of an object whose first key is `key`, with this order inside it.
    pub(crate) fn under(self, key: &str) -> Self {
        Self(HashMap::from([(key.to_owned(), (0, self))]))
    }

    /// An object's entries in this order. Keys that were never written come last.
    pub(crate) fn arrange<'o>(&self, object: &'o Object) -> Vec<(&'o str, &'o Value)> {
        let mut entries: Vec<(&str, &Value)> = object.iter().collect();
        entries.sort_by_cached_key(|(key, _)| self.0.get(*key).map_or(usize::MAX, |(position, _)| *position));
        entries
    }

    /// The value as JSON, with its keys in this order.
    pub(crate) fn write(&self, value: &Value) -> String {
        match value {
            Value::Object(object) => {
                let entry = |(key, inner): (&str, &Value)| {
                    format!("{}:{}", json::to_text(key), self.inside(key).write(inner))
                };
                format!(
                    "{{{}}}",
                    self.arrange(object).into_iter().map(entry).collect::<Vec<String>>().join(",")
                )
            }
            Value::List(items) => {
                format!("[{}]", items.iter().map(|item| self.write(item)).collect::<Vec<String>>().join(","))
            }
            scalar => json::to_text(scalar),
        }
    }

    fn read(&mut self, reader: &mut Jiter<'_>, next: Peek) -> JiterResult<()> {
        if next == Peek::Object {
            let mut key = reader.known_object()?.map(str::to_owned);
            while let Some(name) = key {
                let (position, value) = (self.0.len(), reader.peek()?);
                self.0.entry(name).or_insert_with(|| (position, Self::default())).1.read(reader, value)?;
                key = reader.next_key()?.map(str::to_owned);
            }
        } else if next == Peek::Array {
            let mut item = reader.known_array()?;
            while let Some(value) = item {
                self.read(reader, value)?;
                item = reader.array_step()?;
            }
        } else {
            reader.known_skip(next)?;
        }
        Ok(())
    }
}
