//! `*` in a path.

use std::time::UNIX_EPOCH;

use serde_json::{Value, json};

use super::compile;
use crate::policy::{Facts, Request};

#[track_caller]
fn assert_answers(condition: &str, cases: &[(Value, Option<bool>)]) {
    let set = compile(&format!("name: p\naction: deny\nconditions:\n  action: a\n  {condition}"));
    for (x, expected) in cases {
        let request = Request::parse(&json!({"action": "a", "scope": {"x": x}}).to_string()).unwrap();
        let decision = set.decide(&request, &Facts::new("agent", UNIX_EPOCH));
        let answer = decision.doubts().is_empty().then(|| decision.policy().is_some());
        assert_eq!(answer, *expected, "{condition} on {x}");
    }
}

#[test]
fn items_and_values_make_one_flat_list() {
    let cases = [
        (json!([{"n": [1, 2]}, {"n": [3]}]), Some(true)),
        (json!({"a": {"n": {"p": 1, "q": 2}}, "b": {"n": [3]}, "c": {"n": []}}), Some(true)),
        (json!([{"n": [1, 2]}]), Some(false)),
        (json!([]), Some(false)),
        (json!("text"), None),
        (json!(null), None),
    ];
    assert_answers("scope.x.*.n.*: {length: 3, sum: 6}", &cases);
}

#[test]
fn an_item_without_the_rest_of_the_path_is_unknown() {
    let [one, two] = [1, 2].map(|n| json!([{"n": n}, {}]));
    assert_answers("scope.x.*.n: {all: 1}", &[(one.clone(), None), (two.clone(), Some(false))]);
    assert_answers("scope.x.*.n: {any: 1}", &[(one.clone(), Some(true)), (two, None)]);
    assert_answers("scope.x.*.n: {sum: 1}", &[(one.clone(), None)]);
    assert_answers("scope.x.*.n: {length: {less_than: 3}}", &[(one, Some(true))]);
    assert_answers("scope.x.*.n.*: {length: {less_than: 99}}", &[(json!([{"n": [1]}, {}]), None)]);
    for operator in ["every_address: ['@a.example']", "any_address: ['@b.example']"] {
        assert_answers(
            &format!("scope.x.*.to: {{{operator}}}"),
            &[(json!([{"to": "x@a.example"}, {}]), None)],
        );
    }
}

#[test]
fn a_star_in_quotes_is_a_key() {
    assert_answers("scope.x['*']: 1", &[(json!({"*": 1}), Some(true)), (json!({"a": 1}), None)]);
}
