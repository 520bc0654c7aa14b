//! Whether a scope stays inside a grant: one that a service states, or that an approver chooses.

use super::{TOKEN_KEYS, is_at_most, is_blocklist, items};
use crate::model::{Object, Value, duration};

const NOT_GRANTED: &str = "is not in the granted scope";

/// Why a scope is not inside a grant.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{key}` {problem}")]
pub(crate) struct Uncovered {
    /// The dotted path of the key at fault.
    pub(crate) key: String,
    problem: &'static str,
}

/// Whether everything that `other` states is granted.
pub(crate) fn covers(grant: &Object, other: &Object) -> Result<(), Uncovered> {
    compare(grant, other, StatedBy::Service)
}

/// Whether `other` is the whole grant and nothing else, apart from the keys that govern the token.
pub(crate) fn equals(grant: &Object, other: &Object) -> Result<(), Uncovered> {
    let first_difference = |before, after| {
        let paths = super::differences(before, after);
        paths
            .iter()
            .find(|keys| keys.first().is_some_and(|key| !TOKEN_KEYS.contains(key)))
            .map(|keys| keys.join("."))
    };
    let problem = "must be stated exactly as it was granted";
    (first_difference(other, grant).map(|key| Uncovered { key, problem }))
        .or_else(|| first_difference(grant, other).map(|key| Uncovered { key, problem: NOT_GRANTED }))
        .map_or(Ok(()), Err)
}

/// An approver's scope laid over the grant. A person may also lower any number but a `min_*`.
pub(crate) fn overlay(grant: &Object, narrower: &Object, is_exact: bool) -> Result<Object, Uncovered> {
    compare(grant, narrower, StatedBy::Approver { is_exact })?;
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
            (Some(Value::List(granted)), Value::List(chosen)) if is_blocklist(key) => {
                *granted = items::joined(granted, chosen);
            }
            (Some(Value::List(granted)), Value::List(chosen)) => *granted = items::in_order(chosen, granted),
            _ => drop(scope.insert(key, value.clone())),
        }
    }
}

/// Who states the scope that is compared with a grant.
#[derive(Clone, Copy, PartialEq)]
enum StatedBy {
    Service,
    Approver { is_exact: bool },
}

fn compare(grant: &Object, other: &Object, stated_by: StatedBy) -> Result<(), Uncovered> {
    for (key, value) in other {
        let uncovered = |problem| Err(Uncovered { key: key.to_owned(), problem });
        match (grant.get(key), value) {
            (None, _) => return uncovered(NOT_GRANTED),
            (Some(Value::Object(granted)), Value::Object(value)) => compare(granted, value, stated_by)
                .map_err(|inner| Uncovered { key: format!("{key}.{}", inner.key), ..inner })?,
            (Some(Value::List(granted)), Value::List(chosen))
                if stated_by == (StatedBy::Approver { is_exact: true }) && chosen.len() < granted.len() =>
            {
                return uncovered("must keep every item, because the policy is `exact`");
            }
            (Some(granted), _) if granted == value || is_narrower(key, value, granted, stated_by) => {}
            (Some(Value::Text(_)), _) if key != "ttl" => {
                return uncovered("is text in the grant, so only the same text is covered");
            }
            (Some(_), _) => return uncovered("is not covered by the granted value"),
        }
    }
    Ok(())
}

fn is_narrower(key: &str, value: &Value, granted: &Value, stated_by: StatedBy) -> bool {
    if key == "ttl"
        && let (Ok(value), Ok(granted)) = (duration::from_value(value), duration::from_value(granted))
    {
        return !value.is_zero() && value <= granted;
    }
    match (value, granted) {
        (Value::List(value), Value::List(granted)) if is_blocklist(key) => items::are_among(granted, value),
        (Value::List(value), Value::List(granted)) => items::are_among(value, granted),
        (Value::Number(value), Value::Number(granted)) if key.starts_with("min_") => value >= granted,
        (Value::Number(value), Value::Number(granted)) if key.starts_with("max_") => {
            is_at_most(value, granted)
        }
        (Value::Number(value), Value::Number(granted)) => {
            stated_by != StatedBy::Service && !value.is_negative() && value <= granted
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::scope::object;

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
            (r#"{"to": ["a", "a"]}"#, "to"),
            (r#"{"blocked_hosts": []}"#, "blocked_hosts"),
            (r#"{"db": {"name": "other"}}"#, "db.name"),
            (r#"{"extra": 1}"#, "extra"),
        ] {
            assert_eq!(covers(&object(GRANT), &object(other)).unwrap_err().key, key);
            assert_eq!(overlay(&object(GRANT), &object(other), false).unwrap_err().key, key);
        }
    }

    #[test]
    fn only_a_person_may_lower_a_plain_number() {
        let lower = object(r#"{"amount": 0, "db": {"max_rows": 1}}"#);
        assert_eq!(covers(&object(GRANT), &lower).unwrap_err().key, "amount");
        let expected = GRANT.replace("500", "0").replace(r#""max_rows": 5"#, r#""max_rows": 1"#);
        assert_eq!(overlay(&object(GRANT), &lower, false), Ok(object(&expected)));
        assert_eq!(
            overlay(&object(GRANT), &object(r#"{"max_uses": 0}"#), false).unwrap_err().key,
            "max_uses"
        );
    }

    #[test]
    fn long_lists_compare_by_value_too() {
        let grant = object(&format!(r#"{{"ids": {:?}}}"#, (0..100).collect::<Vec<_>>()));
        assert_eq!(covers(&grant, &object(r#"{"ids": [7.0, 99]}"#)), Ok(()));
        assert!(covers(&grant, &object(r#"{"ids": ["7"]}"#)).is_err());
        assert!(covers(&grant, &object(r#"{"ids": [7, 7]}"#)).is_err());
    }

    #[test]
    fn a_selection_keeps_the_order_of_the_grant() {
        let list = |items: &str| object(&format!(r#"{{"argv": {items}}}"#));
        for (chosen, kept) in [("[3, 2]", "[2, 3]"), ("[2, 1]", "[2, 1]"), ("[1, 1, 3, 2]", "[1, 2, 1, 3]")] {
            assert_eq!(overlay(&list("[1, 2, 1, 3]"), &list(chosen), false), Ok(list(kept)));
        }
        assert_eq!(overlay(&list("[1, 2]"), &list("[2, 1]"), true), Ok(list("[1, 2]")));
        assert_eq!(overlay(&list("[1, 2]"), &list("[2]"), true).unwrap_err().key, "argv");
    }

    #[test]
    fn an_exact_use_states_everything_but_the_keys_of_the_token() {
        let grant = object(r#"{"argv": [1, 2], "db": {"max_rows": 5, "ttl": 9}, "ttl": 60, "max_uses": 2}"#);
        assert_eq!(equals(&grant, &object(r#"{"argv": [1, 2.0], "db": {"max_rows": 5, "ttl": 9}}"#)), Ok(()));
        for (other, key) in [
            (r#"{"argv": [2, 1], "db": {"max_rows": 5, "ttl": 9}}"#, "argv"),
            (r#"{"argv": [1, 2], "db": {"max_rows": 4, "ttl": 9}}"#, "db.max_rows"),
            (r#"{"argv": [1, 2], "db": {"max_rows": 5}}"#, "db.ttl"),
            (r#"{"argv": [1, 2]}"#, "db"),
            (r#"{"argv": [1, 2], "db": {"max_rows": 5, "ttl": 9}, "force": null}"#, "force"),
        ] {
            assert_eq!(equals(&grant, &object(other)).unwrap_err().key, key);
        }
    }
}
