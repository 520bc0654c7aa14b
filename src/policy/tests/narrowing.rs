//! A grant never exceeds its template.

use std::time::Duration;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::json;

use super::for_all;
use crate::model::{Object, Request, Value, json};
use crate::policy::grant::Grant;
use crate::policy::{TokenRules, scope};

fn scopes() -> impl Strategy<Value = serde_json::Value> {
    let keys = || select(&["amount", "max_rows", "min_age", "hosts", "blocked_hosts", "inner"][..]);
    let item = select(vec![json!("a"), json!("b"), json!(1), json!(1.0), json!(null)]);
    let leaf = prop_oneof![
        3 => (-2..4).prop_map(|number| json!(number)),
        3 => vec(item.clone(), 0..4).prop_map(|items| json!(items)),
        1 => item,
    ];
    let value =
        leaf.prop_recursive(2, 8, 3, move |inner| btree_map(keys(), inner, 0..4).prop_map(|map| json!(map)));
    btree_map(keys(), value, 0..6).prop_map(|map| json!(map))
}

fn object(value: &serde_json::Value) -> Object {
    json::parse(&value.to_string()).unwrap().as_object().unwrap().clone()
}

fn assert_within(granted: &Object, template: &Object) {
    for (key, limit) in template {
        match (granted.get(key).unwrap(), limit) {
            (Value::Number(got), Value::Number(limit)) if key == "min_age" => assert!(got >= limit),
            (Value::Number(got), Value::Number(limit)) => {
                assert!(got <= limit && (limit.is_negative() || !got.is_negative()));
            }
            (Value::List(got), Value::List(limit)) if key == "blocked_hosts" => {
                assert!(limit.iter().all(|item| got.contains(item)));
            }
            (Value::List(got), Value::List(limit)) => assert!(got.iter().all(|item| limit.contains(item))),
            (Value::Object(got), Value::Object(limit)) => assert_within(got, limit),
            (got, limit) => assert_eq!(got, limit),
        }
    }
}

#[test]
fn narrowing_never_exceeds_the_template() {
    for_all(1_500, (scopes(), scopes()), |(requested, template)| {
        let (requested, template) = (object(&requested), object(&template));
        let granted = scope::narrow(&requested, &template);
        assert_within(&granted, &template);
        for (key, value) in requested.iter().filter(|(key, _)| !template.contains_key(key)) {
            assert_eq!(granted.get(key).unwrap(), value);
        }
        assert_eq!(scope::narrow(&granted, &template), granted);
    });
}

#[test]
fn an_approver_never_widens_a_grant() {
    for_all(1_500, (scopes(), scopes()), |(grant, wanted)| {
        let grant = object(&grant);
        for (key, value) in &object(&wanted) {
            if let Ok(scope) = scope::overlay(&grant, &Object::from([(key, value.clone())])) {
                assert!(scope.keys().eq(grant.keys()));
                assert_within(&scope, &grant);
            }
        }
    });
}

#[test]
fn the_token_takes_the_shortest_life_and_one_use_unless_allowed_more() {
    for (body, template, seconds, uses) in [
        (json!({}), json!({}), 300, 1),
        (json!({"ttl": "2h"}), json!({}), 3_600, 1),
        (json!({}), json!({"ttl": "10m"}), 600, 1),
        (json!({"ttl": 90, "scope": {"ttl": "1m"}}), json!({"ttl": 600}), 60, 1),
        (json!({"scope": {"max_uses": 9}}), json!({}), 300, 1),
        (json!({}), json!({"max_uses": 5}), 300, 5),
        (json!({"scope": {"max_uses": 9}}), json!({"max_uses": 5}), 300, 5),
        (json!({"scope": {"max_uses": -1}}), json!({"max_uses": 5}), 300, 5),
        (json!({"scope": {"max_uses": 2.5}}), json!({"max_uses": 5}), 300, 2),
        (json!({"scope": {"max_uses": 0}}), json!({"max_uses": 5}), 300, 1),
    ] {
        let mut fields = object(&body);
        fields.insert("action", "a".into());
        let grant =
            Grant::new(&Request::from_fields(&fields).unwrap(), &object(&template), &TokenRules::default());
        assert_eq!((grant.ttl, grant.max_uses), (Duration::from_secs(seconds), uses), "{body} {template}");
        assert!(grant.scope.get("ttl").is_none_or(|shown| *shown == seconds.into()));
        assert!(grant.scope.get("max_uses").is_none_or(|shown| *shown == u64::from(uses).into()));
    }
}
