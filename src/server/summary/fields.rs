//! Lays out an object as fields that read at a glance. No two objects come out alike.

use similar::{Algorithm, ChangeTag};

use super::mask;
use crate::model::text::visible;
use crate::model::{KeyOrder, Object, Value, json};

const MAX_REPEATED_PATH: usize = 120;
/// Among more fields than this, only a much shorter path is repeated.
const MANY_FIELDS: usize = 1_000;
const MAX_PATH_AMONG_MANY: usize = 24;
/// Beyond this, comparing takes too long, and all the old lines are shown before all the new.
const MAX_COMPARED_LINES: usize = 2_000;

/// The names under which tools take the two sides of an edit.
const EDIT_KEYS: [(&str, &str); 6] = [
    ("old_string", "new_string"),
    ("oldString", "newString"),
    ("old_str", "new_str"),
    ("old_text", "new_text"),
    ("oldText", "newText"),
    ("old", "new"),
];
const PATCH_KEYS: [&str; 2] = ["patch", "diff"];
const CODE_KEYS: [&str; 5] = ["command", "cmd", "script", "code", "sql"];

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Field {
    /// A dotted path.
    pub name: String,
    pub body: Body,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Body {
    Value(String),
    /// Text, a command or a change.
    Lines(Vec<(Mark, String)>),
    /// A list of objects, each as its names and values.
    Rows(Vec<Vec<(String, String)>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Plain,
    Removed,
    Added,
}

impl Mark {
    /// Starts a line, so that no text of the agent's can pass for a field or a note.
    pub(crate) fn sign(self) -> char {
        match self {
            Self::Plain => '│',
            Self::Removed => '-',
            Self::Added => '+',
        }
    }
}

impl Body {
    /// For a message. Any but a value is whole lines, to go below the field's name.
    pub(crate) fn text(&self) -> String {
        let row = |cells: &Vec<(String, String)>| {
            cells.iter().map(|(name, value)| format!("{name}: {value}")).collect::<Vec<String>>().join(" · ")
        };
        match self {
            Self::Value(value) => value.clone(),
            Self::Lines(lines) => lines
                .iter()
                .map(|(mark, line)| format!("{} {line}", mark.sign()))
                .collect::<Vec<String>>()
                .join("\n"),
            Self::Rows(rows) => {
                rows.iter().map(|cells| format!("• {}", row(cells))).collect::<Vec<String>>().join("\n")
            }
        }
    }
}

pub(super) fn of(object: &Object, order: &KeyOrder) -> Vec<Field> {
    let mut fields: Vec<Field> = Vec::new();
    add_object("", object, order, &mut fields);
    fields
}

/// `prefix` is empty, or a path and a dot.
fn add_object(prefix: &str, object: &Object, order: &KeyOrder, fields: &mut Vec<Field>) {
    let text = |key: &str| object.get(key)?.as_text();
    let edit = EDIT_KEYS.iter().find_map(|&(old, new)| Some((old, new, text(old)?, text(new)?)));
    let mut is_edit_shown = false;
    for (key, value) in order.arrange(object) {
        match edit.filter(|&(old, new, ..)| key == old || key == new) {
            Some(_) if is_edit_shown => {}
            Some((old, new, before, after)) => {
                fields.push(Field {
                    name: format!("{prefix}{old} → {new}"),
                    body: Body::Lines(diff(before, after)),
                });
                is_edit_shown = true;
            }
            None => add(format!("{prefix}{}", path_part(key)), key, value, order.inside(key), fields),
        }
    }
}

fn add(name: String, key: &str, value: &Value, order: &KeyOrder, fields: &mut Vec<Field>) {
    let body = match value {
        Value::Object(object) if !object.is_empty() => {
            return add_object(&prefix_for(name, object.keys().count(), fields), object, order, fields);
        }
        Value::List(items) if items.iter().any(is_nested) => {
            match items.iter().map(|item| row(item, order)).collect() {
                Some(rows) => Body::Rows(rows),
                None => {
                    let prefix = prefix_for(name, items.len(), fields);
                    return items
                        .iter()
                        .enumerate()
                        .for_each(|(index, item)| add(format!("{prefix}{index}"), "", item, order, fields));
                }
            }
        }
        Value::Text(text) if PATCH_KEYS.contains(&key) => {
            Body::Lines(text.split('\n').map(patch_line).collect())
        }
        Value::Text(text) if text.contains('\n') || CODE_KEYS.contains(&key) => {
            Body::Lines(text.split('\n').map(|line| (Mark::Plain, exact(line))).collect())
        }
        other => Body::Value(on_one_line(other)),
    };
    fields.push(Field { name, body });
}

fn is_nested(value: &Value) -> bool {
    matches!(value, Value::List(_) | Value::Object(_))
}

fn on_one_line(value: &Value) -> String {
    match value {
        Value::List(items) => {
            let show = |item: &Value| item.as_text().map_or_else(|| item.to_string(), quoted);
            format!("[{}]", items.iter().map(show).collect::<Vec<String>>().join(", "))
        }
        Value::Text(text) => bare_or_quoted(text),
        other => other.to_string(),
    }
}

/// An object of single, short values, which is no edit.
fn row(item: &Value, order: &KeyOrder) -> Option<Vec<(String, String)>> {
    let object = item
        .as_object()
        .filter(|object| !object.is_empty() && !EDIT_KEYS.iter().any(|(old, _)| object.contains_key(old)))?;
    let cell = |(key, value): (&str, &Value)| match value {
        Value::Text(text) if text.contains('·') && !text.contains('\n') => {
            Some((path_part(key), quoted(text)))
        }
        _ if is_nested(value) || value.as_text().is_some_and(|text| text.contains('\n')) => None,
        _ => Some((path_part(key), on_one_line(value))),
    };
    order.arrange(object).into_iter().map(cell).collect()
}

/// Every line of both sides is in it, the unchanged ones too.
fn diff(before: &str, after: &str) -> Vec<(Mark, String)> {
    let [old, new] = [before, after].map(|text| text.split('\n').collect::<Vec<&str>>());
    if old.len() + new.len() > MAX_COMPARED_LINES {
        let removed = old.iter().map(|line| (Mark::Removed, exact(line)));
        return removed.chain(new.iter().map(|line| (Mark::Added, exact(line)))).collect();
    }
    let mark = |tag| match tag {
        ChangeTag::Equal => Mark::Plain,
        ChangeTag::Delete => Mark::Removed,
        ChangeTag::Insert => Mark::Added,
    };
    let steps = similar::capture_diff_slices(Algorithm::Myers, &old, &new);
    steps
        .iter()
        .flat_map(|step| step.iter_changes(&old, &new))
        .map(|change| (mark(change.tag()), exact(change.value())))
        .collect()
}

fn patch_line(line: &str) -> (Mark, String) {
    match line.split_at_checked(1) {
        Some(("-", rest)) => (Mark::Removed, exact(rest)),
        Some(("+", rest)) => (Mark::Added, exact(rest)),
        _ => (Mark::Plain, exact(line)),
    }
}

/// One line of code or prose, with no quotes and its backslashes as they are. A tab shows as `⇥` and a final
/// space as `␣`. Only `\u{` starts an escape.
fn exact(line: &str) -> String {
    let line = line.replace(r"\u{", r"\u{005C}u{").replace('⇥', r"\u{21E5}").replace('␣', r"\u{2423}");
    let line = visible(&line.replace('\t', "⇥ ").replace('\r', r"\u{000D}")).into_owned();
    line.strip_suffix(' ').map_or_else(|| line.clone(), |rest| format!("{rest}␣"))
}

/// A long path is shown once. Repeated for each field under it, it would let a small request fill the memory.
fn prefix_for(name: String, members: usize, fields: &mut Vec<Field>) -> String {
    let longest = if fields.len() + members > MANY_FIELDS { MAX_PATH_AMONG_MANY } else { MAX_REPEATED_PATH };
    if name.len() <= longest {
        return name + ".";
    }
    let stand_in = format!("…{}", fields.len() + 1);
    fields.push(Field { name, body: Body::Value(format!("(the fields marked {stand_in} below)")) });
    stand_in + "."
}

fn path_part(key: &str) -> String {
    let is_plain = key.chars().all(|character| character.is_ascii_alphanumeric() || "_-".contains(character));
    if is_plain && !key.bytes().all(|byte| byte.is_ascii_digit()) { key.to_owned() } else { quoted(key) }
}

/// Bare text is exactly what was sent. Text that could be misread, or taken for a number or a list,
/// is put in quotes, and only there does a backslash start an escape.
pub(super) fn bare_or_quoted(text: &str) -> String {
    let is_plain = !text.is_empty()
        && text.trim() == text
        && !text.starts_with(['"', '['])
        && visible(text) == text
        && json::parse(text).is_err();
    if is_plain || text == mask::MASK { text.to_owned() } else { quoted(text) }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", visible(&text.replace('\\', r"\\").replace('"', "\\\"")))
}
