//! Scopes: narrowing one by a template, and telling whether one stays inside another.

mod cover;
mod items;
mod quantities;
mod template;

pub(crate) use cover::{covers, equals, overlay};
pub(crate) use quantities::{Quantities, is_named_as_quantity};
pub(super) use template::{TemplateChanges, narrow, sparing_lists, tighten};

use crate::model::{Number, Object, Value};

/// The keys of a scope that govern the token, and say nothing about the action.
pub(crate) const TOKEN_KEYS: [&str; 2] = ["ttl", "max_uses"];

/// Whether the key holds a list of what is forbidden, which gets narrower as it grows.
pub(crate) fn is_blocklist(key: &str) -> bool {
    ["blocked_", "denied_", "excluded_"].iter().any(|prefix| key.starts_with(prefix))
}

/// The dotted paths at which a grant differs from the requested scope.
pub(crate) fn changed_keys(requested: &Object, granted: &Object) -> Vec<String> {
    differences(requested, granted).iter().map(|keys| keys.join(".")).collect()
}

/// The top-level keys in which a grant is not what was asked, apart from those that govern the token.
pub(crate) fn altered_keys<'a>(requested: &'a Object, granted: &'a Object) -> impl Iterator<Item = &'a str> {
    let added = granted.keys().filter(|key| !requested.contains_key(key));
    let keys = requested.keys().chain(added);
    keys.filter(|key| !TOKEN_KEYS.contains(key) && !is_same(requested.get(key), granted.get(key)))
}

/// Equality in which `null` counts as absent, as it does in policies.
fn is_same(left: Option<&Value>, right: Option<&Value>) -> bool {
    match (left.unwrap_or(&Value::Null), right.unwrap_or(&Value::Null)) {
        (Value::Object(left), Value::Object(right)) => {
            let added = right.keys().filter(|key| !left.contains_key(key));
            left.keys().chain(added).all(|key| is_same(left.get(key), right.get(key)))
        }
        (left, right) => left == right,
    }
}

/// The keys that lead to each value of `after` that `before` lacks or holds differently.
fn differences<'a>(before: &Object, after: &'a Object) -> Vec<Vec<&'a str>> {
    let mut paths: Vec<Vec<&str>> = Vec::new();
    for (key, value) in after {
        match (before.get(key), value) {
            (Some(Value::Object(before)), Value::Object(after)) => {
                paths
                    .extend(differences(before, after).iter().map(|rest| [&[key], rest.as_slice()].concat()));
            }
            (before, _) if before != Some(value) => paths.push(vec![key]),
            _ => {}
        }
    }
    paths
}

/// Whether a number is within a limit. A negative number often means "no limit", so it never passes for less than a
/// real limit.
fn is_at_most(value: &Number, limit: &Number) -> bool {
    value <= limit && value.is_negative() == limit.is_negative()
}

#[cfg(test)]
fn object(text: &str) -> Object {
    crate::model::json::parse(text).unwrap().as_object().unwrap().clone()
}
