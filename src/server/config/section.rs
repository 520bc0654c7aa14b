//! Reads settings from flags, variables and YAML, and collects every problem on the way.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use serde_yaml::{Mapping, Value};

use super::environment::Environment;
use crate::model::duration;

/// Settings that may hold a credential, by their last key. Each can be read from a file.
const SECRET_KEYS: [&str; 12] = [
    "app_token",
    "bot_token",
    "client_secret",
    "database",
    "password",
    "previous_secrets",
    "secret",
    "signing_secret",
    "smtp_url",
    "token",
    "url",
    "username",
];

/// What a flag or variable says in place of the configuration file.
enum Override<'a> {
    Text(&'a str),
    File(&'a str),
    Both,
}

impl Override<'_> {
    fn text(&self) -> Result<String, String> {
        match *self {
            Self::Text(text) if text.contains('\u{FFFD}') => Err("is not UTF-8".to_owned()),
            Self::Text(text) => Ok(text.to_owned()),
            Self::File(path) => read_secret(path),
            Self::Both => Err("set one or the other".to_owned()),
        }
    }
}

fn is_secret(path: &str) -> bool {
    path.rsplit('.').next().is_some_and(|key| SECRET_KEYS.contains(&key))
}

fn read_secret(path: &str) -> Result<String, String> {
    match super::read_file(Path::new(path.trim())) {
        Ok(text) if text.trim().is_empty() => Err(format!("`{path}` is empty")),
        Ok(text) => Ok(text),
        // A path that leads nowhere may be the secret itself, put in the wrong place.
        Err(problem) => Err(format!("{problem}; this must be the path of a file that holds the value")),
    }
}

pub(super) struct Reader {
    file_name: String,
    text: String,
    environment: Environment,
    flags: BTreeMap<&'static str, String>,
    /// Each with the path of its setting.
    problems: RefCell<Vec<(String, String)>>,
}

impl Reader {
    pub(super) fn new(
        file_name: String,
        text: String,
        environment: Environment,
        flags: BTreeMap<&'static str, String>,
    ) -> Self {
        Self { file_name, text, environment, flags, problems: RefCell::default() }
    }

    pub(super) fn read<T>(self, read: impl FnOnce(&mut Section<'_>) -> T) -> Result<T, Vec<String>> {
        let parsed =
            serde_yaml::from_str::<Value>(&self.text).and_then(|mut root| root.apply_merge().map(|()| root));
        let root = parsed
            .map_err(|error| vec![format!("{}: {error}{}", self.file_name, self.likely_cause(&error))])?;
        let settings = self.within(String::new(), root, read);
        let problems = self.problems.into_inner();
        if problems.is_empty() {
            Ok(settings)
        } else {
            Err(problems.into_iter().map(|(_, problem)| problem).collect())
        }
    }

    /// The parser's own message names none of the things that pasting brings in.
    fn likely_cause(&self, error: &serde_yaml::Error) -> String {
        if error.to_string().contains("128, expected") {
            return "; put so long a number in quotes".to_owned();
        }
        let cause = |line: &str| match line.trim_start_matches(' ') {
            rest if rest.starts_with('\t') => Some("is indented with a tab; use spaces"),
            rest if rest.starts_with("```") => Some("is a Markdown fence; remove it"),
            rest if rest.contains('\u{A0}') => Some("has a no-break space; use an ordinary one"),
            _ => None,
        };
        let found =
            self.text.lines().zip(1..).find_map(|(line, number): (&str, u32)| Some((number, cause(line)?)));
        found.map(|(number, cause)| format!("; line {number} {cause}")).unwrap_or_default()
    }

    fn within<T>(&self, path: String, value: Value, read: impl FnOnce(&mut Section<'_>) -> T) -> T {
        let mut section =
            Section { reader: self, entries: self.mapping(&path, value), path, known: Vec::new() };
        let settings = read(&mut section);
        section.refuse_unknown_keys();
        settings
    }

    fn mapping(&self, path: &str, value: Value) -> Mapping {
        match value {
            Value::Mapping(entries) => return entries,
            Value::Null => {}
            _ => self.report(path, "expected keys with values"),
        }
        Mapping::new()
    }

    fn report(&self, path: &str, problem: &str) {
        let place = match self.override_of(path) {
            Some((source, _)) => source,
            None if path.is_empty() => self.file_name.clone(),
            None => format!(
                "{}{}: `{path}`",
                self.file_name,
                self.line_of(path).map_or(String::new(), |line| format!(":{line}"))
            ),
        };
        self.problems
            .borrow_mut()
            .push((path.to_owned(), format!("{}: {problem}", place.trim_start_matches(": "))));
    }

    /// The flag or variable that sets `path`, and its value.
    fn override_of(&self, path: &str) -> Option<(String, Override<'_>)> {
        let name = Environment::name_for(path);
        let file_name = format!("{name}_FILE");
        let value = self.environment.setting(&name);
        let file = is_secret(path).then(|| self.environment.setting(&file_name)).flatten();
        match (self.flags.get(path), value, file) {
            (Some(flag), ..) => Some((format!("--{}", path.replace('_', "-")), Override::Text(flag))),
            (_, Some(_), Some(_)) => Some((format!("{name} and {file_name}"), Override::Both)),
            (_, Some(value), None) => Some((name, Override::Text(value))),
            (_, None, Some(file)) => Some((file_name, Override::File(file))),
            (None, None, None) => None,
        }
    }

    /// `serde_yaml` keeps no positions, so follow the path's keys down the text.
    fn line_of(&self, path: &str) -> Option<usize> {
        let lines = self.text.lines().map(|line| folded(line.split('#').next().unwrap_or(line)));
        let keys = path.split('.').filter(|key| key.parse::<usize>().is_err());
        let line = keys.map(|key| folded(key) + ":").try_fold(0, |start, key| {
            lines.clone().skip(start).position(|line| line.contains(&key)).map(|offset| start + offset)
        });
        line.map(|index| index + 1)
    }
}

/// Keys and keywords ignore letter case and separators.
fn folded(text: &str) -> String {
    text.chars().filter(|character| !"-_ \t\"'".contains(*character)).flat_map(char::to_lowercase).collect()
}

fn scalar_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(flag) => Some(flag.to_string()),
        _ => None,
    }
}

/// One YAML mapping. Reading a key takes it out, and what is left at the end is unknown.
///
/// A reader returns `None` both for a key that is unset and, having reported it, for a bad value.
pub(super) struct Section<'a> {
    reader: &'a Reader,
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
        match self.reader.override_of(&path) {
            Some((_, given)) => self.accept(key, given.text(), &convert),
            None if value.is_null() => None,
            None => self.convert(key, &value, &convert),
        }
    }

    /// A list, or one item by itself. In a variable or its file, commas or line breaks part the items.
    pub(super) fn list<T>(
        &mut self,
        key: &'static str,
        convert: impl Fn(&str) -> Result<T, String>,
    ) -> Vec<T> {
        let written = self.take(key);
        let Some((_, given)) = self.reader.override_of(&self.path_to(key)) else {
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
        self.reader.within(self.path_to(key), self.take(key), read)
    }

    /// A list of mappings.
    pub(super) fn sections<T>(&mut self, key: &'static str, read: impl Fn(&mut Section<'_>) -> T) -> Vec<T> {
        let (items, path) = (items_of(self.take(key)), self.path_to(key));
        items
            .into_iter()
            .enumerate()
            .map(|(index, item)| self.reader.within(format!("{path}.{index}"), item, &read))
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
            let settings = self.reader.within(format!("{path}.{name}"), value, &read);
            (name, settings)
        };
        self.reader.mapping(&path, value).into_iter().map(read_entry).collect()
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
        self.reader.mapping(&self.path_to(key), value).into_iter().map(read_entry).collect()
    }

    /// Whether the file gives this section any key that has not been read yet.
    pub(super) fn is_written(&self) -> bool {
        !self.entries.is_empty()
    }

    /// Whether a problem with `key` has already been reported.
    pub(super) fn has_refused(&self, key: &str) -> bool {
        self.reader.problems.borrow().iter().any(|(path, _)| *path == self.path_to(key))
    }

    /// Call it last, when every setting has asked for its variable.
    pub(super) fn unknown_variables(&self) -> Vec<String> {
        self.reader.environment.unknown_names()
    }

    pub(super) fn refuse(&self, key: &str, problem: &str) {
        self.reader.report(&self.path_to(key), problem);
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
            self.reader.environment.expand(&text)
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
            let distance = |known: &&&str| strsim::damerau_levenshtein(&folded(known), &folded(&key));
            let help = match self.known.iter().min_by_key(distance).filter(|known| distance(known) <= 2) {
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
