//! Random policies and requests over so few fields and values that they often meet.

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use crate::model::Request;

pub(super) const AGENTS: [&str; 3] = ["ab", "abc", "other"];

const FIELDS: &[&str] =
    &["action", "resource", "scope.a", "scope.b", "context.c", "scope.a.0", "agent_id", "scope.b.k"];
/// Paths whose values are put together.
const COMPUTED: &[&str] =
    &["scope.*", "scope.a.*", "scope.*.k", "earlier.x", "earlier.x.0.scope.a", "earlier.x.*.scope.a"];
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
    "https://A.ab/d", "b.a.ab.", "10.0.0.1", "http://u@ab", "x@ab", "x@ab, y@abc", "SELECT 1", "DROP TABLE ab",
    "2030-01-01", "2030-01-02T00:00:00Z", "09:30",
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

fn some_of(texts: &'static [&'static str]) -> impl Strategy<Value = Value> {
    vec(select(texts), 1..3).prop_map(Value::from)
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
        2 => (Just("glob"), some_of(&["ab*", "*bc*", "a?c", "/d/*", "/d/**", "**/e", "{ab,x}*d", "**"])),
        2 => (Just("host_in"), some_of(&["ab", "abc", "*.ab", "a.ab", "*.a.ab", "10.0.0.1"])),
        1 => (Just("ip_in"), some_of(&["10.0.0.0/8", "10.0.0.1", "11.0.0.0/8"])),
        1 => (select(&["every_address", "any_address"][..]), some_of(&["@ab", "@abc", "x@ab"])),
        1 => (select(&["every_statement", "any_statement"][..]), some_of(&["select", "drop"])),
        1 => (select(bounds), select(&["2030-01-01", "2030-01-02", "2030-01-01T12:00:00Z", "09:30"][..]).prop_map(Value::from)),
        1 => (Just("length"), select(vec![json!(2), json!({"less_than": 3}), json!({"greater_than": 2})])),
        2 => (
            select(&["equals", "not_equals", "in", "not_in", "within", "less_than"][..]),
            select(FIELDS).prop_map(|path| json!({"field": path})),
        ),
        1 => (select(bounds), select(vec![json!({"ago": "1h"}), json!({"length_of": "scope.a"}), json!({"sum_of": "scope.*"})])),
        1 => (
            select(&["appears_in", "in", "not_in"][..]),
            select([FIELDS, COMPUTED].concat()).prop_map(|path| json!({"field": path})),
        ),
        1 => select(vec![
            ("sum", json!({"less_than": 6})),
            ("count", json!({"of": {"starts_with": "a"}, "is": {"less_than": 2}})),
        ]),
    ]
    .boxed()
}

/// The operators, with the modifiers that they need or can take.
fn with_modifiers(tests: Vec<(&str, Value)>, fold: bool) -> Value {
    let has = |parts: &[&str]| tests.iter().any(|(name, _)| parts.iter().any(|part| name.ends_with(part)));
    let fold = fold && has(&["equals", "_with", "contains", "matches", "within", "glob", "all", "any"]);
    let dialect = has(&["statement"]).then_some(("dialect", json!("sqlite")));
    tests.into_iter().chain(fold.then_some(("ignore_case", json!(true)))).chain(dialect).collect()
}

fn tests() -> impl Strategy<Value = Value> {
    let inner = || operator().prop_map(|test| with_modifiers(vec![test], false));
    let nested = (select(&["all", "any"][..]), inner());
    let on_a_field = (Just("where"), inner().prop_map(|tests| json!({"k": tests})));
    let one = prop_oneof![24 => operator(), 2 => nested, 1 => on_a_field].boxed();
    (prop_oneof![4 => vec(one.clone(), 1), 1 => vec(one, 2)], prop::bool::weighted(0.2))
        .prop_map(|(tests, fold)| with_modifiers(tests, fold))
}

fn conditions(most_fields: usize) -> impl Strategy<Value = Value> {
    let fields =
        |names, most| btree_map(select(names), tests(), 1..=most).prop_map(|fields| json!(fields)).boxed();
    let group = |branch: BoxedStrategy<Value>| {
        (select(&["any_of", "any_of", "none_of"][..]), vec(branch, 1..4))
            .prop_map(|(name, items)| json!({name: items}))
            .boxed()
    };
    // Alternatives on one field are those that the index can use.
    let groups = prop_oneof![3 => group(fields(&FIELDS[..1], 1)), 2 => group(fields(FIELDS, 2)), 1 => group(group(fields(&FIELDS[..2], 1)))].boxed();
    let both = (fields(FIELDS, most_fields), groups.clone()).prop_map(|(mut fields, group)| {
        fields.as_object_mut().unwrap().extend(group.as_object().unwrap().clone());
        fields
    });
    let on_a_list = select(vec![
        json!({"length": 0}),
        json!({"length": {"greater_than": 0}}),
        json!({"sum": 5}),
        json!({"count": {"of": "ab", "is": 1}}),
    ]);
    let on_items = (select(&["all", "any"][..]), tests()).prop_map(|(name, tests)| json!({name: tests}));
    let beside = prop_oneof![2 => fields(&FIELDS[..3], 1), 1 => Just(json!({}))];
    let computed =
        (beside, select(COMPUTED), prop_oneof![on_a_list, on_items]).prop_map(|(mut fields, path, tests)| {
            fields[path] = tests;
            fields
        });
    prop_oneof![16 => fields(FIELDS, most_fields), 2 => groups, 2 => both, 3 => computed]
}

/// The text of a file with this many policies, each testing at most `most_fields` fields.
pub(super) fn policies(count: std::ops::Range<usize>, most_fields: usize) -> impl Strategy<Value = String> {
    let action = select(&["auto_approve", "auto_approve", "require_approval", "deny"][..]);
    let agents = prop::option::weighted(0.15, vec(select(&AGENTS[..]), 1..3));
    let policy = (conditions(most_fields), action, 0..3, agents, prop::bool::weighted(0.05));
    vec(policy, count).prop_map(|policies| {
        let lines = policies.into_iter().enumerate().map(|(number, (conditions, action, priority, agents, observe))| {
            let mut policy =
                json!({"name": format!("p{number}"), "conditions": conditions, "action": action, "priority": priority, "observe": observe});
            if policy["conditions"].to_string().contains("earlier.") {
                policy["earlier"] = json!({"x": {"action": {"starts_with": "ab"}, "scope.a": {"not_equals": "a"}}});
            }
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
        prop_oneof![10 => scalar.clone(), 2 => vec(scalar, 0..3).prop_map(Value::from), 1 => Just(json!({})), 1 => text.clone().prop_map(|text| json!({"k": text}))]
            .boxed();
    let fields = (select(ACTIONS), prop::option::weighted(0.7, text), [value.clone(), value.clone(), value]);
    let dotted = prop::option::weighted(0.1, select(&["scope.a", "context.c", "scope.b.k"][..]));
    (fields, dotted, select(&AGENTS[..])).prop_map(|((action, resource, [a, b, c]), dotted, agent)| {
        let mut body =
            json!({"action": action, "resource": resource, "scope": {"a": a, "b": b}, "context": {"c": c}});
        if agent != "other" {
            body["context"]["session"] = json!("s");
        }
        dotted.into_iter().for_each(|key| body[key] = json!("ab"));
        (Request::parse(&body.to_string()).unwrap(), agent)
    })
}
