//! Reads typed settings out of one mapping at a time, and collects every problem on the way.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use serde_yaml::{Mapping, Value};

use super::sources::{Sources, folded, is_secret, read_secret};
use crate::model::duration;
use crate::model::text::did_you_mean;

/// Reads the whole configuration with `read`, or gives every problem in it.
pub(super) fn read_root<T>(
    sources: Sources,
    read: impl FnOnce(&mut Section<'_>) -> T,
) -> Result<T, Vec<String>> {
    let root = sources.parse().map_err(|problem| vec![problem])?;
    let settings = within(&sources, String::new(), root, read);
    let problems = sources.into_problems();
    if problems.is_empty() { Ok(settings) } else { Err(problems) }
}

fn within<T>(sources: &Sources, path: String, value: Value, read: impl FnOnce(&mut Section<'_>) -> T) -> T {
    let mut section = Section { sources, entries: sources.mapping(&path, value), path, known: Vec::new() };
    let settings = read(&mut section);
    section.refuse_unknown_keys();
    settings
}

/// One YAML mapping. Reading a key takes it out, and what is left at the end is unknown.
///
/// A sources returns `None` both for a key that is unset and, having reported it, for a bad value.
pub(super) struct Section<'a> {
    sources: &'a Sources,
    path: String,
    entries: Mapping,
    known: Vec<&'static str>,
}

impl Section<'_> {
    pub(super) fn value<T>(
        &mut self,
        key: &'static str,
        convert: impl Fn(&str) -> Result<T, String>,
    ) -> Option<T> {
        let (value, path) = (self.take(key), self.path_to(key));
        match self.sources.override_of(&path) {
            Some((_, given)) => self.accept(key, given.text(), &convert),
            None if value.is_null() => None,
            None => self.convert(key, &value, &convert),
        }
    }

    /// Reads a key that the section cannot do without, and says so if it is missing though `is_needed`.
    pub(super) fn required<T>(
        &mut self,
        key: &'static str,
        is_needed: bool,
        convert: impl Fn(&str) -> Result<T, String>,
    ) -> Option<T> {
        match self.value(key, |text| Ok(convert(text))) {
            Some(converted) => converted.map_err(|problem| self.refuse(key, &problem)).ok(),
            None if is_needed && !self.has_refused(key) => {
                self.refuse(key, "is required");
                None
            }
            None => None,
        }
    }

    /// A list, or one item by itself. In a variable or its file, commas or line breaks part the items.
    pub(super) fn list<T>(
        &mut self,
        key: &'static str,
        convert: impl Fn(&str) -> Result<T, String>,
    ) -> Vec<T> {
        let written = self.take(key);
        let Some((_, given)) = self.sources.override_of(&self.path_to(key)) else {
            return items_of(written).iter().filter_map(|item| self.convert(key, item, &convert)).collect();
        };
        let text = given.text().map_err(|problem| self.refuse(key, &problem)).unwrap_or_default();
        let items = text.split([',', '\n']).filter(|item| !item.trim().is_empty());
        items.filter_map(|item| self.accept(key, Ok(item.to_owned()), &convert)).collect()
    }

    pub(super) fn parse<T: FromStr<Err: Display>>(&mut self, key: &'static str) -> Option<T> {
        self.value(key, |text| text.parse().map_err(|error| format!("`{text}` is not valid: {error}")))
    }

    pub(super) fn count(&mut self, key: &'static str) -> Option<u32> {
        self.value(key, |text| {
            text.parse().map_err(|_| format!("`{text}` is not a whole number from 0 to {}", u32::MAX))
        })
    }

    pub(super) fn duration(&mut self, key: &'static str) -> Option<Duration> {
        self.value(key, |text| duration::parse(text).map_err(|error| error.to_string()))
    }

    /// A duration that is more than zero.
    pub(super) fn period(&mut self, key: &'static str) -> Option<Duration> {
        let period = self.duration(key)?;
        if period.is_zero() {
            self.refuse(key, "must be at least one second");
        }
        Some(period)
    }

    pub(super) fn flag(&mut self, key: &'static str) -> bool {
        self.choice(key, &[("true", true), ("false", false)]).unwrap_or(false)
    }

    pub(super) fn choice<T: Copy>(&mut self, key: &'static str, choices: &[(&str, T)]) -> Option<T> {
        self.value(key, |text| {
            choices
                .iter()
                .find(|(name, _)| folded(name) == folded(text))
                .map(|&(_, choice)| choice)
                .ok_or_else(|| {
                    let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
                    format!("`{text}` is not one of `{}`", names.join("`, `"))
                })
        })
    }

    /// Reads a nested mapping even if the file has none, since variables may set its keys.
    pub(super) fn section<T>(&mut self, key: &'static str, read: impl FnOnce(&mut Section<'_>) -> T) -> T {
        within(self.sources, self.path_to(key), self.take(key), read)
    }

    /// A list of mappings.
    pub(super) fn sections<T>(&mut self, key: &'static str, read: impl Fn(&mut Section<'_>) -> T) -> Vec<T> {
        let (items, path) = (items_of(self.take(key)), self.path_to(key));
        items
            .into_iter()
            .enumerate()
            .map(|(index, item)| within(self.sources, format!("{path}.{index}"), item, &read))
            .collect()
    }

    /// A mapping from names of the user's choosing to mappings.
    pub(super) fn named_sections<T>(
        &mut self,
        key: &'static str,
        read: impl Fn(&mut Section<'_>) -> T,
    ) -> BTreeMap<String, T> {
        let (value, path) = (self.take(key), self.path_to(key));
        let read_entry = |(name, value): (Value, Value)| {
            let name = scalar_text(&name).unwrap_or_default();
            let settings = within(self.sources, format!("{path}.{name}"), value, &read);
            (name, settings)
        };
        self.sources.mapping(&path, value).into_iter().map(read_entry).collect()
    }

    /// A mapping from names of the user's choosing to a value or a list, which must not be empty.
    pub(super) fn named_lists<T>(
        &mut self,
        key: &'static str,
        convert: impl Fn(&str) -> Result<T, String>,
    ) -> BTreeMap<String, Vec<T>> {
        let value = self.take(key);
        let read_entry = |(name, value): (Value, Value)| {
            let (name, items) = (scalar_text(&name).unwrap_or_default(), items_of(value));
            let inner = format!("{key}.{name}");
            if items.is_empty() {
                self.refuse(&inner, "has no value");
            }
            (name, items.iter().filter_map(|item| self.convert(&inner, item, &convert)).collect())
        };
        self.sources.mapping(&self.path_to(key), value).into_iter().map(read_entry).collect()
    }

    /// Whether the file gives this section any key that has not been read yet.
    pub(super) fn is_written(&self) -> bool {
        !self.entries.is_empty()
    }

    /// Whether a problem with `key` has already been reported.
    pub(super) fn has_refused(&self, key: &str) -> bool {
        self.sources.has_problem_with(&self.path_to(key))
    }

    /// Call it last, when every setting has asked for its variable.
    pub(super) fn unknown_variables(&self) -> Vec<String> {
        self.sources.environment.unknown_names()
    }

    pub(super) fn refuse(&self, key: &str, problem: &str) {
        self.sources.report(&self.path_to(key), problem);
    }

    fn convert<T>(
        &self,
        key: &str,
        value: &Value,
        convert: &impl Fn(&str) -> Result<T, String>,
    ) -> Option<T> {
        let expanded = |value: &Value| {
            let or_file = if is_secret(key) { ", or `{file: PATH}`" } else { "" };
            let text = scalar_text(value).ok_or_else(|| format!("expected a single value{or_file}"))?;
            self.sources.environment.expand(&text)
        };
        let only_entry = value.as_mapping().filter(|entries| is_secret(key) && entries.len() == 1);
        let text = match only_entry.and_then(|entries| entries.iter().next()) {
            Some((form, path)) if form.as_str().is_some_and(|form| folded(form) == "file") => {
                expanded(path).and_then(|path| read_secret(&path))
            }
            _ => expanded(value),
        };
        self.accept(key, text, convert)
    }

    fn accept<T>(
        &self,
        key: &str,
        text: Result<String, String>,
        convert: &impl Fn(&str) -> Result<T, String>,
    ) -> Option<T> {
        text.and_then(|text| convert(text.trim())).map_err(|problem| self.refuse(key, &problem)).ok()
    }

    fn take(&mut self, key: &'static str) -> Value {
        self.known.push(key);
        let is_key =
            |written: &&Value| written.as_str().is_some_and(|written| folded(written) == folded(key));
        let spellings: Vec<Value> = self.entries.keys().filter(is_key).cloned().collect();
        if spellings.len() > 1 {
            self.refuse(key, "is given more than once");
        }
        spellings
            .iter()
            .fold(Value::Null, |_, spelling| self.entries.shift_remove(spelling).unwrap_or_default())
    }

    fn path_to(&self, key: &str) -> String {
        if self.path.is_empty() { key.to_owned() } else { format!("{}.{key}", self.path) }
    }

    fn refuse_unknown_keys(&self) {
        for key in self.entries.keys().map(|key| scalar_text(key).unwrap_or_default()) {
            let help = match did_you_mean(&key, &self.known, folded, 2) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("the keys here are `{}`", self.known.join("`, `")),
            };
            self.refuse(&key, &format!("unknown key; {help}"));
        }
    }
}

fn items_of(value: Value) -> Vec<Value> {
    match value {
        Value::Null => Vec::new(),
        Value::Sequence(items) => items,
        single => vec![single],
    }
}

fn scalar_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(flag) => Some(flag.to_string()),
        _ => None,
    }
}
