//! A policy that approves a group of like requests, as YAML.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::model::text::visible;
use crate::model::{Object, Permission, Value, json};
use crate::policy::RequestKind;
use crate::policy::effects::is_drastic_action;
use crate::policy::scope::is_named_as_quantity;

/// A field with more values than this is taken to vary freely.
const MAX_CHOICES: usize = 4;
const MAX_NAME_CHARS: usize = 200;

/// What makes questions alike.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Similarity<'q> {
    Effects(Vec<RequestKind>),
    Call { action: &'q str, resource: Option<&'q str> },
}

/// A policy in the making.
pub(super) struct Draft {
    pub(super) name: String,
    /// Lines under `conditions`.
    conditions: Vec<String>,
}

impl Draft {
    pub(super) fn new(similarity: &Similarity<'_>, members: &[&Permission]) -> Option<Self> {
        let agents: BTreeSet<&str> = members.iter().map(|member| member.agent_id.as_str()).collect();
        let mut conditions = vec![format!("agent_id: {{in: {}}}", flow(&agents))];
        let words =
            match similarity {
                Similarity::Effects(kinds) => {
                    conditions.extend(["effect:".to_owned(), "  any_of:".to_owned()]);
                    conditions
                        .extend(kinds.iter().map(|kind| format!("    - {}", json::visible(&kind.identity))));
                    kinds.iter().map(|kind| kind.words.as_str()).collect::<Vec<&str>>().join(", and ")
                }
                Similarity::Call { action, resource } => {
                    conditions.push(format!("action: {}", flow(action)));
                    conditions.push(format!(
                        "resource: {}",
                        resource.map_or_else(|| "{exists: false}".to_owned(), flow)
                    ));
                    for (path, values) in fields_of(members) {
                        conditions.push(match test_for(&path, &values, members.len()) {
                            Some(test) => format!("{}: {test}", flow(&path)),
                            None if is_drastic_action(action) => return None,
                            None => format!("# {} is not tested, so it may be anything.", flow(&path)),
                        });
                    }
                    visible(&resource.map_or_else(
                        || format!("`{action}`"),
                        |resource| format!("`{action}` on {resource}"),
                    ))
                    .into_owned()
                }
            };
        Some(Self { name: "Allow ".chars().chain(words.chars()).take(MAX_NAME_CHARS).collect(), conditions })
    }

    pub(super) fn policy(&self, priority: i64) -> String {
        let (name, conditions) = (flow(&self.name), self.conditions.join("\n    "));
        format!(
            "- name: {name}\n  priority: {priority}\n  conditions:\n    {conditions}\n  action: auto_approve\n"
        )
    }

    pub(super) fn test(&self, example: &Permission) -> String {
        let (name, agent, request) =
            (flow(&self.name), flow(&example.agent_id), flow(example.request.fields()));
        let labels = if example.labels.is_empty() {
            String::new()
        } else {
            format!("  labels: {}\n", flow(&example.labels))
        };
        let time = flow(&example.created_at);
        format!(
            "- name: {name}\n  agent: {agent}\n{labels}  time: {time}\n  request: {request}\n  decision: auto_approve\n"
        )
    }
}

/// JSON is YAML too, and whatever an agent wrote stays one value on one line.
pub(super) fn flow<T: Serialize + ?Sized>(value: &T) -> String {
    json::visible(&json::to_text(value))
}

/// Each path into the scope and the extra fields, with the values that it had.
fn fields_of<'q>(members: &[&'q Permission]) -> BTreeMap<String, Vec<&'q Value>> {
    let mut fields = BTreeMap::new();
    for request in members.iter().map(|member| &member.request) {
        gather("scope", request.scope(), &mut fields);
        request.extras().for_each(|(key, value)| add(step("", key), value, &mut fields));
    }
    fields
}

fn gather<'q>(parent: &str, object: &'q Object, fields: &mut BTreeMap<String, Vec<&'q Value>>) {
    object.iter().for_each(|(key, value)| add(step(parent, key), value, fields));
}

fn add<'q>(path: String, value: &'q Value, fields: &mut BTreeMap<String, Vec<&'q Value>>) {
    match value {
        Value::Object(inner) => gather(&path, inner, fields),
        Value::Null => {}
        _ => fields.entry(path).or_default().push(value),
    }
}

fn step(parent: &str, key: &str) -> String {
    let is_plain = !key.is_empty()
        && key.chars().all(|character| character.is_ascii_alphanumeric() || "_-".contains(character));
    match (parent, is_plain) {
        ("", true) => key.to_owned(),
        (_, true) => format!("{parent}.{key}"),
        (_, false) => format!("{parent}[{}]", json::to_text(key)),
    }
}

/// A test that these values pass, and little else. `None` for a field that only some had, or that varies freely.
fn test_for(path: &str, values: &[&Value], members: usize) -> Option<String> {
    let values = Some(values).filter(|values| values.len() == members)?;
    let items = || values.iter().flat_map(|value| value.as_items());
    let choices: BTreeSet<String> = items().map(flow).collect();
    let numbers: Option<Vec<_>> = values
        .iter()
        .map(|value| if let Value::Number(number) = value { Some(number) } else { None })
        .collect();
    let is_a_quantity = path.rsplit('.').next().is_some_and(is_named_as_quantity);
    if let Some(numbers) =
        numbers.filter(|_| choices.len() > MAX_CHOICES || (is_a_quantity && choices.len() > 1))
    {
        return Some(format!(
            "{{greater_than_or_equal: {}, less_than_or_equal: {}}}",
            numbers.iter().min()?.as_str(),
            numbers.iter().max()?.as_str()
        ));
    }
    let are_scalars = items().all(|item| !matches!(item, Value::List(_) | Value::Object(_) | Value::Null));
    let test = format!("{{in: [{}]}}", choices.iter().map(String::as_str).collect::<Vec<&str>>().join(", "));
    match values.iter().filter(|value| matches!(value, Value::List(_))).count() {
        _ if !are_scalars || !(1..=MAX_CHOICES).contains(&choices.len()) => None,
        0 => Some(test),
        lists => (lists == members).then(|| format!("{{all: {test}}}")),
    }
}
