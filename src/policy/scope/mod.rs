//! Scopes: narrowing one by a template, and telling whether one stays inside another.

mod cover;
mod items;
mod quantities;
mod template;

pub(crate) use cover::{covers, equals, overlay};
pub(crate) use quantities::{Quantities, is_named_as_quantity};
pub(super) use template::{Effects, narrow, tighten};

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

/// A negative number often means "no limit", so it never passes for less than a real limit.
fn is_at_most(value: &Number, limit: &Number) -> bool {
    value <= limit && value.is_negative() == limit.is_negative()
}

#[cfg(test)]
fn object(text: &str) -> Object {
    crate::model::json::parse(text).unwrap().as_object().unwrap().clone()
}
