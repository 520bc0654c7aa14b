//! Granting less than was asked, with ordinary form fields.
//!
//! A field is named by its position, since a scope's keys can hold anything. The form carries a hash
//! of the scope that it was made from, so a position never comes to mean another key.

use std::collections::HashSet;

use axum::http::StatusCode;
use maud::{Markup, html};

use crate::app::App;
use crate::edge::problem::Problem;
use crate::model::text::visible;
use crate::model::{Number, Object, Permission, Value, digest, duration, json};
use crate::policy::scope;
use crate::web::Result;
use crate::web::form::Form;
use crate::web::parts::plain;

const PREFIX: &str = "scope.";
/// Past these, a form would be of no use to a person.
const MAX_FIELDS: usize = 100;
const MAX_CHECKBOXES: usize = 500;

/// A part of the scope that a person can make smaller.
struct Limit<'a> {
    /// The keys of the objects around it.
    parents: Vec<&'a str>,
    key: &'a str,
    granted: &'a Value,
    control: Control<'a>,
}

enum Control<'a> {
    Number,
    Duration,
    Allowed(&'a [Value]),
    Forbidden(&'a [Value]),
}

/// `typed` is the form as it was last sent.
pub(super) fn fields(app: &App, permission: &Permission, typed: Option<&Form>) -> Markup {
    let (limits, seen) = (limits(app, permission), fingerprint(&permission.scope));
    let is_open = typed.is_some();
    let typed = typed.filter(|form| form.get("seen") == Some(&seen));
    html! {
        @if !limits.is_empty() {
            details.narrowing open[is_open] {
                summary { "Grant less than this" }
                input type="hidden" name="seen" value=(seen);
                @for (name, limit) in &limits { (limit.field(name, typed)) }
            }
        }
    }
}

/// The values that the person changed. Whether they are narrower is for the vote to judge.
pub(super) fn read(app: &App, permission: &Permission, form: &Form) -> Result<Option<Object>> {
    if !form.names().any(|name| name == "seen" || name.starts_with(PREFIX)) {
        return Ok(None);
    }
    if form.get("seen") != Some(&fingerprint(&permission.scope)) {
        let detail =
            "someone narrowed this request after you opened it, so your answer was not counted; look again";
        return Err(Problem::new(StatusCode::CONFLICT, "scope_changed", detail));
    }
    let mut changes = Object::new();
    for (name, limit) in limits(app, permission) {
        let value =
            limit.read(&name, form).map_err(|why| Problem::invalid(format!("`{}`: {why}", limit.label())))?;
        if value != *limit.granted {
            insert(&mut changes, &limit.parents, limit.key, value);
        }
    }
    Ok(Some(changes).filter(|changes| !changes.is_empty()))
}

impl Limit<'_> {
    fn keys(&self) -> Vec<&str> {
        [self.parents.as_slice(), &[self.key]].concat()
    }

    fn label(&self) -> String {
        visible(&self.keys().join(".")).into_owned()
    }

    fn field(&self, name: &str, typed: Option<&Form>) -> Markup {
        let (label, text) = (self.label(), typed.map(|form| form.get(name).unwrap_or_default()));
        html! {
            @match self.control {
                Control::Number | Control::Duration => label.field {
                    @let granted = plain(self.granted);
                    span {
                        (label) " " span.muted {
                            @if self.key.starts_with("min_") { "at least " } @else { "at most " } (granted)
                        }
                    }
                    input name=(name) value=(text.unwrap_or(&granted)) autocomplete="off"
                        inputmode=[matches!(self.control, Control::Number).then_some("decimal")];
                },
                Control::Allowed(items) => fieldset {
                    legend { (label) }
                    @let kept = typed.map(|form| ticked(form, name));
                    @for (position, item) in items.iter().enumerate() {
                        label.choice {
                            input type="checkbox" name=(name) value=(position)
                                checked[kept.as_ref().is_none_or(|kept| kept.contains(&position))];
                            span { (plain(item)) }
                        }
                    }
                },
                Control::Forbidden(_) => label.field {
                    span { (label) " " span.muted { "add more, one a line" } }
                    textarea name=(name) rows="2" { (text.unwrap_or_default()) }
                },
            }
        }
    }

    fn read(&self, name: &str, form: &Form) -> std::result::Result<Value, String> {
        let text = form.get(name).unwrap_or_default();
        match self.control {
            Control::Number | Control::Duration if text == plain(self.granted).trim() => {
                Ok(self.granted.clone())
            }
            Control::Number => read_number(text),
            Control::Duration => {
                duration::parse(text).map(|ttl| ttl.as_secs().into()).map_err(|error| error.to_string())
            }
            Control::Allowed(items) => {
                let kept = ticked(form, name);
                let items = items.iter().enumerate().filter(|(position, _)| kept.contains(position));
                Ok(Value::List(items.map(|(_, item)| item.clone()).collect()))
            }
            Control::Forbidden(items) => {
                let holds_numbers = matches!(items.first(), Some(Value::Number(_)));
                let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
                let added = lines.map(|line| if holds_numbers { read_number(line) } else { Ok(line.into()) });
                items
                    .iter()
                    .cloned()
                    .map(Ok)
                    .chain(added)
                    .collect::<std::result::Result<_, _>>()
                    .map(Value::List)
            }
        }
    }
}

fn read_number(text: &str) -> std::result::Result<Value, String> {
    let number = Number::parse_plain(text).map(Value::Number);
    number.ok_or_else(|| "write a plain number, such as `1200` or `99.5`".to_owned())
}

fn ticked(form: &Form, name: &str) -> HashSet<usize> {
    form.all(name).filter_map(|position| position.parse().ok()).collect()
}

/// Each with the name of its field.
fn limits<'a>(app: &App, permission: &'a Permission) -> Vec<(String, Limit<'a>)> {
    // A proxy lets a call through whole or not at all.
    if permission.request.saw_body().is_some() {
        return Vec::new();
    }
    let policies = app.permissions.policies();
    let quantities = app.permissions.quantities(&policies, permission);
    let is_offered = |limit: &Limit<'_>| match limit.control {
        Control::Number => quantities.includes(&limit.keys()),
        Control::Allowed(_) => !permission.terms.exact,
        Control::Duration | Control::Forbidden(_) => true,
    };
    let mut found: Vec<Limit<'_>> = Vec::new();
    collect(&permission.scope, &[], &mut found);
    // Positions count the fields that are not offered too, since a reload may change which those are.
    let offered = found.into_iter().enumerate().filter(|(_, limit)| is_offered(limit));
    offered.map(|(position, limit)| (format!("{PREFIX}{position}"), limit)).collect()
}

fn collect<'a>(object: &'a Object, parents: &[&'a str], found: &mut Vec<Limit<'a>>) {
    for (key, granted) in object {
        let control = match granted {
            _ if found.len() >= MAX_FIELDS => return,
            Value::Object(inner) => {
                collect(inner, &[parents, &[key]].concat(), found);
                continue;
            }
            _ if key == "ttl" && duration::from_value(granted).is_ok() => Control::Duration,
            Value::Number(_) => Control::Number,
            Value::List(items) if scope::is_blocklist(key) => Control::Forbidden(items),
            Value::List(items) if (1..=MAX_CHECKBOXES).contains(&items.len()) => Control::Allowed(items),
            _ => continue,
        };
        found.push(Limit { parents: parents.to_vec(), key, granted, control });
    }
}

fn insert(object: &mut Object, parents: &[&str], key: &str, value: Value) {
    let Some((&first, rest)) = parents.split_first() else {
        return drop(object.insert(key, value));
    };
    let mut inner = object.get(first).and_then(Value::as_object).cloned().unwrap_or_default();
    insert(&mut inner, rest, key, value);
    object.insert(first, Value::Object(inner));
}

fn fingerprint(scope: &Object) -> String {
    hex::encode(digest(&[json::canonical(scope).as_bytes()]))
}
