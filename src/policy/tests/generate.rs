//! Random policies and requests over so few fields and values that they often meet.

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use crate::model::Request;

pub(super) const AGENTS: [&str; 3] = ["ab", "abc", "other"];

const FIELDS: &[&str] = &["action", "resource", "scope.a", "scope.b", "context.c", "scope.a.0", "agent_id"];
const ACTIONS: &[&str] = &["ab", "abc", "abcd", "ABC", "xabcx", "/d/e"];
const LONG: &str = "abcabcabcabcabcabcabcabcabcabcabcabcabcabcabcabcabcabcabcabcabcabcabcd";

#[rustfmt::skip]
const OPERANDS: &[&str] = &[
    "a", "ab", "abc", "abcd", "ABC", "bcd", "xabcx", "/", "/d", "/d/", "/D/e", "/d/e", "d/e", "Éab", "5", LONG,
];
#[rustfmt::skip]
const ODD_TEXTS: &[&str] = &[
    "", "/d/../e", "/e/../d/e", "//d//e/", "/de", "/d/%2e%2e/x", "d\\e", "../d", "éAB", "5.0", "-1",
    "/d/%65", "/d;x/e", "/d/e ", "/D/e#x", "git status", "git push; ls", "$x y",
];
#[rustfmt::skip]
const PATTERNS: &[&str] = &[
    "abc", "^ab", "bcd$", "^abc$", "^(ab|/d)", ".*abc.*", "^a|bcd", "(^x)?abc", "(abc|/d/e)x?$", "(abc)*d", "^$",
    "(?i)^éab", r"(?m)^abc$", r"^/[a-e]/\b", "x(abc|)",
];

fn number() -> impl Strategy<Value = Value> + Clone {
    select(vec![json!(-1), json!(0), json!(-0.0), json!(5), json!(5.0), json!(7.5), json!(10)])
}

fn operand() -> impl Strategy<Value = Value> + Clone {
    prop_oneof![8 => select(OPERANDS).prop_map(Value::from), 3 => number(), 1 => any::<bool>().prop_map(Value::from)]
}

fn operator() -> BoxedStrategy<(&'static str, Value)> {
    let bounds = &["less_than", "less_than_or_equal", "greater_than", "greater_than_or_equal"][..];
    let commands = select(vec![json!(["git status"]), json!(["git push", "ls"]), json!(["abc"])]);
    prop_oneof![
        4 => (select(&["equals", "equals", "not_equals"][..]), operand()),
        3 => (select(&["in", "in", "not_in"][..]), vec(operand(), 1..4).prop_map(Value::from)),
        6 => (select(&["starts_with", "ends_with", "contains", "within"][..]), select(OPERANDS).prop_map(Value::from)),
        3 => (select(&["matches", "matches", "not_matches"][..]), select(PATTERNS).prop_map(Value::from)),
        3 => (select(bounds), number()),
        1 => (Just("exists"), any::<bool>().prop_map(Value::from)),
        1 => (select(&["every_command", "any_command"][..]), commands),
    ]
    .boxed()
}

fn tests() -> impl Strategy<Value = Value> {
    let nested = (select(&["all", "any"][..]), operator().prop_map(|(name, operand)| json!({name: operand})));
    let one = prop_oneof![12 => operator(), 1 => nested].boxed();
    (prop_oneof![4 => vec(one.clone(), 1), 1 => vec(one, 2)], prop::bool::weighted(0.2)).prop_map(
        |(tests, fold)| {
            let takes_text =
                |name: &str| !["than", "exists", "command"].iter().any(|part| name.contains(part));
            let fold = fold && tests.iter().any(|(name, _)| takes_text(name));
            tests.into_iter().chain(fold.then_some(("ignore_case", json!(true)))).collect()
        },
    )
}

/// The text of a file with this many policies, each testing at most `most_fields` fields.
pub(super) fn policies(count: std::ops::Range<usize>, most_fields: usize) -> impl Strategy<Value = String> {
    let action = select(&["auto_approve", "auto_approve", "require_approval", "deny"][..]);
    let agents = prop::option::weighted(0.15, vec(select(&AGENTS[..]), 1..3));
    let policy = (btree_map(select(FIELDS), tests(), 1..=most_fields), action, 0..3, agents);
    vec(policy, count).prop_map(|policies| {
        let lines = policies.into_iter().enumerate().map(|(number, (conditions, action, priority, agents))| {
            let mut policy =
                json!({"name": format!("p{number}"), "conditions": conditions, "action": action, "priority": priority});
            if let Some(agents) = agents {
                policy["agent_id"] = json!(agents);
            }
            format!("- {policy}\n")
        });
        lines.collect()
    })
}

/// A request, and the agent that makes it.
pub(super) fn request() -> impl Strategy<Value = (Request, &'static str)> {
    let text = prop_oneof![select(OPERANDS), select(ODD_TEXTS)].prop_map(Value::from).boxed();
    let scalar = prop_oneof![3 => text.clone(), 3 => operand(), 2 => Just(Value::Null)].boxed();
    let value =
        prop_oneof![10 => scalar.clone(), 2 => vec(scalar, 0..3).prop_map(Value::from), 1 => Just(json!({}))]
            .boxed();
    let fields = (select(ACTIONS), prop::option::weighted(0.7, text), [value.clone(), value.clone(), value]);
    (fields, select(&AGENTS[..])).prop_map(|((action, resource, [a, b, c]), agent)| {
        let body =
            json!({"action": action, "resource": resource, "scope": {"a": a, "b": b}, "context": {"c": c}});
        (Request::parse(&body.to_string()).unwrap(), agent)
    })
}
