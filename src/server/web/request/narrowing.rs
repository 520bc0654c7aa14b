//! Granting less than was asked, with ordinary form fields.
//!
//! A field is named by a hash of the keys that lead to it, and a list's box by a hash of its item as well.
//! So a limit keeps its meaning when the scope changes, whoever puts it back: the server after a refusal,
//! the script, or the browser. A field is empty, and a box ticked, unless it holds a limit.

use std::collections::{HashMap, HashSet};

use axum::http::StatusCode;
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use maud::{Markup, html};

use crate::model::text::visible;
use crate::model::{Actor, Number, Object, Permission, Value, digest, duration, json};
use crate::policy::scope;
use crate::server::app::App;
use crate::server::http::problem::Problem;
use crate::server::web::form::Form;
use crate::server::web::widgets::plain;
use crate::server::web::{Result, size_budget};

const PREFIX: &str = "scope.";
/// Past these, a form would be of no use to a person.
const MAX_FIELDS: usize = 100;
const MAX_CHECKBOXES: usize = 500;
const MAX_LABEL_BYTES: usize = 500;
/// The most markup that all the fields may take, and what the tags of one field or box do.
const MAX_FORM_BYTES: usize = 192 << 10;
const CONTROL_MARKUP: usize = 200;

/// A part of the scope that a person can make smaller.
struct Limit<'a> {
    /// The name of its field.
    name: String,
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
pub(super) fn fields(app: &App, permission: &Permission, viewer: &Actor, typed: Option<&Form>) -> Markup {
    let limits = limits(app, permission);
    let has_choices = limits.iter().any(|limit| !matches!(limit.control, Control::Allowed([])));
    html! {
        p #limit-lost .notice.warn role="status" hidden[!typed.is_some_and(|form| has_lost_field(&limits, form))] {
            "One of this form’s fields is gone, so any limit that you set in it was reset."
        }
        div.narrowing data-draft={ (permission.id) " " (viewer.name) } hidden[!has_choices] {
            // The fields stand outside it, so that the style sheet can keep a limit in sight when it is closed.
            @if has_choices { details #narrowing open[typed.is_some()] { summary { "Grant less than this" } } }
            div.limits { @for limit in &limits { (limit.field(typed)) } }
            p.resets.small {
                strong { "No limits are set. " }
                "Any limit that you set before leaving or reloading this page, and do not see here, was reset."
            }
        }
    }
}

/// The values that the person changed. The vote judges whether they are narrower, and the form current.
pub(super) fn read(app: &App, permission: &Permission, form: &Form) -> Result<Option<Object>> {
    let limits = limits(app, permission);
    if has_lost_field(&limits, form) {
        let detail = "what can be limited has changed since this was shown to you; look at it again";
        return Err(Problem::new(StatusCode::CONFLICT, "scope_changed", detail));
    }
    let mut changes = Object::new();
    for limit in limits {
        let value =
            limit.read(form).map_err(|why| Problem::invalid(format!("`{}`: {why}", limit.label())))?;
        if value != *limit.granted {
            insert(&mut changes, &limit.parents, limit.key, value);
        }
    }
    Ok(Some(changes).filter(|changes| !changes.is_empty()))
}

/// Whether the form fills in a field that is no longer offered, as after a reload of the policies.
fn has_lost_field(limits: &[Limit<'_>], form: &Form) -> bool {
    let mut sent = form.names().filter(|name| name.starts_with(PREFIX));
    sent.any(|name| !limits.iter().any(|limit| name.starts_with(&limit.name)))
}

impl Limit<'_> {
    fn keys(&self) -> Vec<&str> {
        [self.parents.as_slice(), &[self.key]].concat()
    }

    fn label(&self) -> String {
        visible(&self.keys().join(".")).into_owned()
    }

    /// About how much markup its field takes.
    fn size(&self) -> usize {
        let control = |value: &Value| CONTROL_MARKUP + size_budget::size(&plain(value));
        let controls: usize = match self.control {
            Control::Number | Control::Duration => 2 * control(self.granted),
            Control::Allowed(items) => items.iter().map(control).sum(),
            Control::Forbidden(_) => 0,
        };
        CONTROL_MARKUP + size_budget::size(&self.label()) + controls
    }

    fn field(&self, typed: Option<&Form>) -> Markup {
        let (name, label) = (&self.name, self.label());
        let text = typed.and_then(|form| form.get(name));
        html! {
            @match self.control {
                Control::Number | Control::Duration => label.field {
                    @let granted = plain(self.granted);
                    span {
                        (label) " " span.muted {
                            @if self.key.starts_with("min_") { "at least " } @else { "at most " } (granted)
                        }
                    }
                    input id=(name) name=(name) value=[text] placeholder=(granted)
                        inputmode=[matches!(self.control, Control::Number).then_some("decimal")];
                },
                Control::Allowed(items) => fieldset hidden[items.is_empty()] {
                    legend { (label) }
                    // Tells a list with nothing ticked from one that the form did not offer.
                    input type="hidden" name=(name) value="offered";
                    @for (item, name, is_kept) in self.boxes(items, typed) {
                        label.choice {
                            input type="checkbox" id=(name) name=(name) checked[is_kept];
                            span { (plain(item)) }
                        }
                    }
                },
                Control::Forbidden(_) => label.field {
                    span { (label) " " span.muted { "add more" } }
                    textarea id=(name) name=(name) rows="2" placeholder="One a line" { (text.unwrap_or_default()) }
                },
            }
        }
    }

    /// Each item, with the name of its box and whether `form` keeps it.
    fn boxes<'v>(&self, items: &'v [Value], form: Option<&Form>) -> Vec<(&'v Value, String, bool)> {
        let ticked: Option<HashSet<&str>> =
            form.filter(|form| form.get(&self.name).is_some()).map(|form| form.names().collect());
        let mut repeats: HashMap<String, usize> = HashMap::new();
        let describe = |item: &'v Value| {
            let text = json::canonical(&Object::from([("", item.clone())]));
            let repeat = *repeats.entry(text.clone()).and_modify(|count| *count += 1).or_default();
            let name = format!("{}.{}", self.name, short_hash(&[&text, &repeat.to_string()]));
            let is_kept = ticked.as_ref().is_none_or(|ticked| ticked.contains(name.as_str()));
            (item, name, is_kept)
        };
        items.iter().map(describe).collect()
    }

    fn read(&self, form: &Form) -> std::result::Result<Value, String> {
        let Some(text) = form.get(&self.name) else { return Ok(self.granted.clone()) };
        match self.control {
            Control::Number | Control::Duration if text == plain(self.granted).trim() => {
                Ok(self.granted.clone())
            }
            Control::Number => read_number(text),
            Control::Duration => {
                duration::parse(text).map(|ttl| ttl.as_secs().into()).map_err(|error| error.to_string())
            }
            Control::Allowed(items) => {
                let kept = self.boxes(items, Some(form)).into_iter().filter(|&(.., is_kept)| is_kept);
                Ok(Value::List(kept.map(|(item, ..)| item.clone()).collect()))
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

/// The parts of the scope that the form offers.
fn limits<'a>(app: &App, permission: &'a Permission) -> Vec<Limit<'a>> {
    // A proxy lets a call through whole or not at all.
    if permission.request.saw_body().is_some() {
        return Vec::new();
    }
    let policies = app.permissions.policies();
    let quantities = app.permissions.quantities(&policies, permission);
    let is_offered = |limit: &Limit<'_>| match limit.control {
        Control::Number => quantities.includes(&limit.keys()),
        Control::Allowed(_) => !permission.attributes.exact,
        Control::Duration | Control::Forbidden(_) => true,
    };
    let mut found: Vec<Limit<'_>> = Vec::new();
    collect(&permission.scope, &[], &mut found);
    let mut left = MAX_FORM_BYTES;
    let mut fits = |limit: &Limit<'_>| left.checked_sub(limit.size()).map(|rest| left = rest).is_some();
    found.retain(|limit| is_offered(limit) && fits(limit));
    found
}

fn collect<'a>(object: &'a Object, parents: &[&'a str], found: &mut Vec<Limit<'a>>) {
    let path_bytes: usize = parents.iter().map(|parent| parent.len()).sum();
    for (key, granted) in object {
        let control = match granted {
            _ if found.len() >= MAX_FIELDS => return,
            _ if path_bytes + key.len() > MAX_LABEL_BYTES => continue,
            Value::Object(inner) => {
                collect(inner, &[parents, &[key]].concat(), found);
                continue;
            }
            _ if key == "ttl" && duration::from_value(granted).is_ok() => Control::Duration,
            Value::Number(_) => Control::Number,
            Value::List(items) if scope::is_blocklist(key) => Control::Forbidden(items),
            Value::List(items) if items.len() <= MAX_CHECKBOXES => Control::Allowed(items),
            _ => continue,
        };
        let name = format!("{PREFIX}{}", short_hash(&[parents, &[key]].concat()));
        found.push(Limit { name, parents: parents.to_vec(), key, granted, control });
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

/// 128 bits, since an agent chooses the texts and must not find two with one name.
fn short_hash(texts: &[&str]) -> String {
    let parts: Vec<&[u8]> = texts.iter().map(|text| text.as_bytes()).collect();
    URL_SAFE_NO_PAD.encode(digest(&parts).split_at(16).0)
}
