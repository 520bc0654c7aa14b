//! One policy's top-level keys.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;
use strum::{IntoStaticStr, VariantArray};

use super::definition::{MAX_USES, Policy};
use super::earlier::{self, Declarations};
use super::{approval, conditions, limits};
use crate::model::{Action, Number, Object, Value};
use crate::policy::conditions::Interner;
use crate::policy::yaml::{Fields, Keyword as _, Node, Reader, Shape, is_spelling_of};

/// The file and line where each policy's name was first used.
pub(super) type UsedNames = HashMap<String, (Arc<str>, u32)>;

/// The keys of a policy.
#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum PolicyKey {
    Name,
    Description,
    Conditions,
    Action,
    Priority,
    ScopeTemplate,
    AgentId,
    Enabled,
    Approval,
    Limits,
    Exact,
    Observe,
    Earlier,
}

/// Reads one policy. `None` for a policy that is disabled or invalid. A disabled one is checked all the same.
pub(super) fn read(
    reader: &mut Reader,
    interner: &mut Interner,
    (names, lists): (&mut UsedNames, &mut Declarations),
    node: &Node,
) -> Option<Policy> {
    if !matches!(node.shape, Shape::Map(_)) {
        let message = format!("expected a policy, found {}", node.describe());
        return reader.fail(
            "invalid_value",
            node.span,
            &message,
            "a policy has `name`, `conditions` and `action`",
        );
    }
    let fields: Fields<PolicyKey> = reader.fields(node, "policy")?;
    let name_node = fields.require(reader, PolicyKey::Name, "every policy needs a name of its own");
    let name = name_node.and_then(|node| read_name(reader, names, node));
    if let Some(node) = fields.get(PolicyKey::Earlier) {
        earlier::declare(reader, interner, lists, node);
    }
    let conditions = fields
        .require(reader, PolicyKey::Conditions, conditions::MATCH_ALL_HELP)
        .and_then(|node| conditions::read(reader, interner, node));
    let action = fields
        .require(reader, PolicyKey::Action, "add `action:` with `auto_approve`, `require_approval` or `deny`")
        .and_then(|node| reader.keyword(node, "action"));

    let description = fields.optional(reader, PolicyKey::Description, read_description);
    let priority = fields.optional(reader, PolicyKey::Priority, |reader, node, what| {
        reader.integer(node, what, i64::MIN..=i64::MAX)
    });
    let scope_template = fields.optional(reader, PolicyKey::ScopeTemplate, read_template);
    let agent_ids = fields.optional(reader, PolicyKey::AgentId, Reader::names);
    let enabled = fields.optional(reader, PolicyKey::Enabled, Reader::flag);
    let is_exact = fields.optional(reader, PolicyKey::Exact, Reader::flag);
    let is_observer = fields.optional(reader, PolicyKey::Observe, Reader::flag);
    let approval = fields.optional(reader, PolicyKey::Approval, |reader, node, what| {
        approval::read(reader, interner, node, what)
    });
    let limits =
        fields.optional(reader, PolicyKey::Limits, |reader, node, _| limits::read(reader, interner, node));

    let action = action?;
    check_keys_apply(reader, &fields, action);
    let policy = Policy {
        name: name?,
        description,
        action,
        priority: priority.unwrap_or(0),
        rank: 0,
        approval: approval.unwrap_or_default(),
        limits: limits.filter(|_| action == Action::AutoApprove).unwrap_or_default(),
        lists: conditions.as_ref()?.lists_used(),
        conditions: conditions?,
        agent_ids: agent_ids.unwrap_or_default(),
        scope_template: scope_template.unwrap_or_default(),
        is_exact: is_exact.unwrap_or(false),
        is_observer: is_observer.unwrap_or(false),
        file: reader.file.clone(),
        span: name_node?.span,
    };
    enabled.unwrap_or(true).then_some(policy)
}

/// Reports the keys that mean nothing with this action. Switching a policy to `deny` in a hurry must load, so there
/// an idle key is only a warning.
fn check_keys_apply(reader: &mut Reader, fields: &Fields<PolicyKey>, action: Action) {
    for key in [PolicyKey::Approval, PolicyKey::Limits] {
        let Some(entry) = fields.entry(key) else { continue };
        let message = format!("`{}` has no effect on a `{action}` policy", key.spelling());
        match (action, key) {
            (Action::Deny, _) => reader.warn("unused_key", entry.key_span, &message, "remove it"),
            (Action::RequireApproval, PolicyKey::Limits) => {
                reader.error(
                    "unused_key",
                    entry.key_span,
                    &message,
                    "limits count `auto_approve` decisions only",
                );
            }
            _ => {}
        }
    }
}

fn read_name(reader: &mut Reader, names: &mut UsedNames, node: &Node) -> Option<String> {
    let name = reader.name(node, "name")?;
    match names.entry(name.clone()) {
        Entry::Vacant(slot) => {
            slot.insert((reader.file.clone(), node.span.line));
            Some(name)
        }
        Entry::Occupied(first) => {
            let (file, line) = first.get();
            let help = format!("the other is at {file}:{line}; rename one");
            reader.fail("duplicate_name", node.span, &format!("two policies are named `{name}`"), &help)
        }
    }
}

fn read_description(reader: &mut Reader, node: &Node, what: &str) -> Option<String> {
    if matches!(node.shape, Shape::Null) {
        return None;
    }
    let text = reader.text(node, what)?.trim();
    if text.chars().any(|character| character.is_control() && !character.is_ascii_whitespace()) {
        return reader.mismatch(node, what, "text with no control characters", "");
    }
    (!text.is_empty()).then(|| text.to_owned())
}

fn read_template(reader: &mut Reader, node: &Node, what: &str) -> Option<Object> {
    for entry in reader.entries(node, what)? {
        match &*entry.key {
            "ttl" => _ = reader.duration(&entry.value, "ttl"),
            "max_uses" => _ = reader.integer(&entry.value, "max_uses", 1..=MAX_USES.into()),
            key => {
                // Scope keys are exact, so a misspelled `ttl` would leave the token its default life.
                if let Some(meant) = ["ttl", "max_uses"].into_iter().find(|meant| is_spelling_of(key, meant))
                {
                    let message = format!("`{key}` would not govern the token");
                    reader.error("unknown_key", entry.key_span, &message, &format!("write `{meant}`"));
                }
                check_constraint(reader, &entry.value, key);
            }
        }
    }
    let mut template = reader.object(node, what)?;
    if let Some(uses) = template.get_mut("max_uses")
        && let Some(number) = uses.as_text().and_then(|text| Number::parse_plain(text.trim()))
    {
        *uses = Value::Number(number);
    }
    Some(template)
}

fn check_constraint(reader: &mut Reader, node: &Node, key: &str) {
    match &node.shape {
        // It would replace what the agent asked for with `null`, which services tend to read as no limit.
        Shape::Null => {
            reader.error("invalid_value", node.span, &format!("`{key}` is blank"), "give it a value")
        }
        Shape::Map(entries) => {
            entries.iter().for_each(|entry| check_constraint(reader, &entry.value, &entry.key))
        }
        Shape::Scalar(text, _) if key.starts_with("max_") || key.starts_with("min_") => {
            let looks_numeric =
                text.chars().all(|character| character.is_ascii_digit() || ",._ ".contains(character));
            if looks_numeric && Number::parse_plain(text).is_none() {
                let message = format!("`{key}` is not a number, so it cannot limit a requested one");
                reader.warn("text_limit", node.span, &message, "write plain digits, with no separator");
            }
        }
        Shape::Scalar(..) | Shape::List(_) => {}
    }
}
