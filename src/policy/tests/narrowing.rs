//! No template, vote or use yields more than was asked and seen.

use std::cell::Cell;
use std::time::Duration;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::json;

use super::{compile, for_all};
use crate::model::{Number, Object, Request, Value, json};
use crate::policy::{Facts, TokenRules, scope};

fn scopes() -> impl Strategy<Value = serde_json::Value> {
    let keys = || select(&["amount", "max_rows", "min_age", "hosts", "blocked_hosts", "inner"][..]);
    let item = select(vec![json!("a"), json!("b"), json!(1), json!(1.0), json!("2"), json!(null)]);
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

fn is_among(some: &[Value], all: &[Value]) -> bool {
    let count = |items: &[Value], item| items.iter().filter(|own| *own == item).count();
    some.iter().all(|item| count(some, item) <= count(all, item))
}

/// Every number and list in `got` is at most what `asked` states under its key.
fn assert_no_more(got: &Object, asked: &Object, keeps_order: bool) {
    for (key, got) in got {
        let Some(asked) = asked.get(key).filter(|asked| !asked.is_null() && *asked != got) else { continue };
        let listed =
            if let Value::List(items) = asked { items.as_slice() } else { std::slice::from_ref(asked) };
        match (got, asked) {
            (Value::Object(got), Value::Object(asked)) => assert_no_more(got, asked, keeps_order),
            (Value::List(got), _) if key == "blocked_hosts" => assert!(is_among(listed, got)),
            (Value::List(got), _) => {
                let mut rest = listed.iter();
                assert!(
                    is_among(got, listed)
                        && (!keeps_order || got.iter().all(|item| rest.any(|own| own == item)))
                );
            }
            (Value::Number(got), _) => {
                let asked = Number::parse(asked.to_string().trim_matches('"')).unwrap();
                let asks_for_no_limit = key == "max_rows" && asked.is_negative();
                assert!(if key == "min_age" { *got >= asked } else { *got <= asked || asks_for_no_limit });
            }
            _ => {}
        }
    }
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
            (Value::List(got), Value::List(limit)) => assert!(is_among(got, limit)),
            (Value::Object(got), Value::Object(limit)) => assert_within(got, limit),
            (Value::Number(_), Value::Text(text)) => assert_eq!(text, "2"),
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
fn neither_a_vote_nor_a_use_widens_a_grant() {
    for_all(1_500, (scopes(), scopes()), |(grant, wanted)| {
        let grant = object(&grant);
        for (key, value) in &object(&wanted) {
            let stated = Object::from([(key, value.clone())]);
            if let Ok(scope) = scope::overlay(&grant, &stated, false) {
                assert!(scope.keys().eq(grant.keys()));
                assert_within(&scope, &grant);
                assert_no_more(&scope, &grant, true);
            }
            if scope::covers(&grant, &stated).is_ok() {
                assert_no_more(&stated, &grant, false);
            }
        }
        assert_eq!(scope::equals(&grant, &object(&wanted)).is_ok(), grant == object(&wanted));
    });
}

#[test]
fn a_template_grants_more_than_was_asked_only_through_a_person() {
    let (changed, raised) = (Cell::new(0), Cell::new(0));
    for_all(5_000, (scopes(), scopes()), |(requested, template)| {
        let (requested, template) = (object(&requested), object(&template));
        let effects = scope::TemplateChanges::of(&requested, &template);
        if effects.raised.is_none() {
            assert_no_more(&scope::narrow(&requested, &template), &requested, true);
            changed.set(changed.get() + effects.changed.len());
        }
        raised.set(raised.get() + usize::from(effects.raised.is_some()));

        let mut pending = requested.clone();
        scope::tighten(&mut pending, &template, false);
        assert!(pending.keys().eq(requested.keys()));
        assert_no_more(&pending, &requested, true);
    });
    assert!(changed.get() > 300 && raised.get() > 300, "{changed:?} {raised:?}");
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
        let set = compile(&format!(
            "{{name: p, action: auto_approve, conditions: {{}}, scope_template: {template}}}"
        ));
        let request = Request::from_fields(&fields).unwrap();
        let decision = set.decide(&request, &Facts::new("agent", std::time::UNIX_EPOCH));
        let grant = decision.grant(&request, &TokenRules::default());
        assert_eq!((grant.ttl, grant.max_uses), (Duration::from_secs(seconds), uses), "{body} {template}");
        assert!(grant.scope.get("ttl").is_none_or(|shown| *shown == seconds.into()));
        assert!(grant.scope.get("max_uses").is_none_or(|shown| *shown == u64::from(uses).into()));
    }
}
