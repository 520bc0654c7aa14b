//! Scopes: narrowing one by a template, and telling whether one stays inside another.

use std::collections::BTreeSet;

use crate::model::{Number, Object, Value, duration, json};

/// Why a scope is not inside a grant.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{key}` {problem}")]
pub(crate) struct Uncovered {
    /// The dotted path of the key at fault.
    pub(crate) key: String,
    problem: &'static str,
}

/// The requested scope, narrowed key by key.
pub(super) fn narrow(requested: &Object, template: &Object) -> Object {
    let mut granted = requested.clone();
    for (key, limit) in template {
        let value = match (requested.get(key), limit) {
            (Some(Value::Number(asked)), Value::Number(limit)) => {
                Value::Number(narrow_number(key, asked, limit).clone())
            }
            (Some(Value::List(asked)), Value::List(limit)) if is_blocklist(key) => {
                let listed = Items::new(asked);
                Value::List(
                    asked.iter().chain(limit.iter().filter(|item| !listed.has(item))).cloned().collect(),
                )
            }
            (Some(Value::List(asked)), Value::List(limit)) => {
                let allowed = Items::new(limit);
                Value::List(asked.iter().filter(|item| allowed.has(item)).cloned().collect())
            }
            (Some(Value::Object(asked)), Value::Object(limit)) => Value::Object(narrow(asked, limit)),
            _ => limit.clone(),
        };
        granted.insert(key, value);
    }
    granted
}

fn narrow_number<'a>(key: &str, asked: &'a Number, limit: &'a Number) -> &'a Number {
    if key.starts_with("min_") {
        asked.max(limit)
    } else if is_at_most(asked, limit) {
        asked
    } else {
        limit
    }
}

/// Whether everything that `other` states is granted.
pub(crate) fn covers(grant: &Object, other: &Object) -> Result<(), Uncovered> {
    compare(grant, other, Judge::Token)
}

/// An approver's scope laid over the grant. A person may also lower any number but a `min_*`.
pub(crate) fn overlay(grant: &Object, narrower: &Object) -> Result<Object, Uncovered> {
    compare(grant, narrower, Judge::Person)?;
    if let Some(Value::Number(uses)) = narrower.get("max_uses")
        && uses.as_u64().is_none_or(|uses| uses == 0)
    {
        return Err(Uncovered { key: "max_uses".to_owned(), problem: "must be a whole number, at least 1" });
    }
    let mut scope = grant.clone();
    lay_over(&mut scope, narrower);
    Ok(scope)
}

fn lay_over(scope: &mut Object, narrower: &Object) {
    for (key, value) in narrower {
        match (scope.get_mut(key), value) {
            (Some(Value::Object(inner)), Value::Object(value)) => lay_over(inner, value),
            _ => drop(scope.insert(key, value.clone())),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Judge {
    Token,
    Person,
}

fn compare(grant: &Object, other: &Object, judge: Judge) -> Result<(), Uncovered> {
    for (key, value) in other {
        let uncovered = |problem| Err(Uncovered { key: key.to_owned(), problem });
        match (grant.get(key), value) {
            (None, _) => return uncovered("is not in the granted scope"),
            (Some(Value::Object(granted)), Value::Object(value)) => compare(granted, value, judge)
                .map_err(|inner| Uncovered { key: format!("{key}.{}", inner.key), ..inner })?,
            (Some(granted), _) if granted == value || is_narrower(key, value, granted, judge) => {}
            (Some(Value::Text(_)), _) if key != "ttl" => {
                return uncovered("is text in the grant, so only the same text is covered");
            }
            (Some(_), _) => return uncovered("is not covered by the granted value"),
        }
    }
    Ok(())
}

fn is_narrower(key: &str, value: &Value, granted: &Value, judge: Judge) -> bool {
    if key == "ttl"
        && let (Ok(value), Ok(granted)) = (duration::from_value(value), duration::from_value(granted))
    {
        return !value.is_zero() && value <= granted;
    }
    match (value, granted) {
        (Value::List(value), Value::List(granted)) if is_blocklist(key) => Items::new(value).has_all(granted),
        (Value::List(value), Value::List(granted)) => Items::new(granted).has_all(value),
        (Value::Number(value), Value::Number(granted)) if key.starts_with("min_") => value >= granted,
        (Value::Number(value), Value::Number(granted)) if key.starts_with("max_") => {
            is_at_most(value, granted)
        }
        (Value::Number(value), Value::Number(granted)) => {
            judge == Judge::Person && !value.is_negative() && value <= granted
        }
        _ => false,
    }
}

/// A negative number often means "no limit", so it never passes for less than a real limit.
fn is_at_most(value: &Number, limit: &Number) -> bool {
    value <= limit && value.is_negative() == limit.is_negative()
}

/// A list of what is forbidden gets narrower as it grows.
fn is_blocklist(key: &str) -> bool {
    ["blocked_", "denied_", "excluded_"].iter().any(|prefix| key.starts_with(prefix))
}

/// A list as a set, so that comparing two long lists from an agent takes no quadratic time.
enum Items<'a> {
    Few(&'a [Value]),
    Many(BTreeSet<String>),
}

impl<'a> Items<'a> {
    fn new(items: &'a [Value]) -> Self {
        if items.len() <= 32 { Self::Few(items) } else { Self::Many(items.iter().map(identity).collect()) }
    }

    fn has(&self, item: &Value) -> bool {
        match self {
            Self::Few(items) => items.contains(item),
            Self::Many(identities) => identities.contains(&identity(item)),
        }
    }

    fn has_all(&self, items: &[Value]) -> bool {
        items.iter().all(|item| self.has(item))
    }
}

fn identity(item: &Value) -> String {
    json::canonical(&Object::from([("", item.clone())]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn object(text: &str) -> Object {
        json::parse(text).unwrap().as_object().unwrap().clone()
    }

    const GRANT: &str = r#"{"amount": 500, "max_rows": 10, "min_age": 18, "ttl": 600, "max_uses": 3,
        "to": ["a", "b"], "blocked_hosts": ["x"], "db": {"name": "main", "max_rows": 5}}"#;

    #[test]
    fn a_grant_covers_what_is_equal_or_narrower() {
        for other in [
            "{}",
            r#"{"amount": 500.0, "max_rows": 9, "min_age": 21, "ttl": "5m"}"#,
            r#"{"to": ["b"], "blocked_hosts": ["y", "x"], "db": {"max_rows": 0}}"#,
        ] {
            assert_eq!(covers(&object(GRANT), &object(other)), Ok(()), "{other}");
        }
    }

    #[test]
    fn anything_wider_is_named() {
        for (other, key) in [
            (r#"{"amount": 5000}"#, "amount"),
            (r#"{"amount": -1}"#, "amount"),
            (r#"{"amount": null}"#, "amount"),
            (r#"{"max_rows": 11}"#, "max_rows"),
            (r#"{"max_rows": -1}"#, "max_rows"),
            (r#"{"min_age": 17}"#, "min_age"),
            (r#"{"ttl": "1h"}"#, "ttl"),
            (r#"{"ttl": 0}"#, "ttl"),
            (r#"{"to": ["c"]}"#, "to"),
            (r#"{"blocked_hosts": []}"#, "blocked_hosts"),
            (r#"{"db": {"name": "other"}}"#, "db.name"),
            (r#"{"extra": 1}"#, "extra"),
        ] {
            assert_eq!(covers(&object(GRANT), &object(other)).unwrap_err().key, key);
            assert_eq!(overlay(&object(GRANT), &object(other)).unwrap_err().key, key);
        }
    }

    #[test]
    fn only_a_person_may_lower_a_plain_number() {
        let lower = object(r#"{"amount": 0, "db": {"max_rows": 1}}"#);
        assert_eq!(covers(&object(GRANT), &lower).unwrap_err().key, "amount");
        let expected = GRANT.replace("500", "0").replace(r#""max_rows": 5"#, r#""max_rows": 1"#);
        assert_eq!(overlay(&object(GRANT), &lower), Ok(object(&expected)));
        assert_eq!(overlay(&object(GRANT), &object(r#"{"max_uses": 0}"#)).unwrap_err().key, "max_uses");
    }

    #[test]
    fn long_lists_compare_by_value_too() {
        let grant = object(&format!(r#"{{"ids": {:?}}}"#, (0..100).collect::<Vec<_>>()));
        assert_eq!(covers(&grant, &object(r#"{"ids": [7.0, 99]}"#)), Ok(()));
        assert!(covers(&grant, &object(r#"{"ids": ["7"]}"#)).is_err());
    }
}
