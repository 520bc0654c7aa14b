//! What the server reads from a policy besides its decision.

use std::time::{Duration, UNIX_EPOCH};

use jiff::tz::TimeZone;

use super::compile;
use crate::model::{Action, Channel, Request};
use crate::policy::load::{Escalation, Measure};
use crate::policy::{Approval, Facts, History, TokenRules};

fn request(text: &str) -> Request {
    Request::parse(text).unwrap()
}

#[test]
fn approval_and_limits_load_in_full() {
    let set = compile(
        "name: p
conditions: {action: pay}
action: auto_approve
approval: {approvers: [ops, cfo], quorum: 2, timeout: 90, channels: [Web, email], remember: 1h, escalate: {after: 1m, to: ceo}}
limits: [{count: 3, per: 1h, over: deny}, {sum: scope.amount, max: '0.50', per: 1d}]",
    );
    let policy = set.get("p").unwrap();
    let expected = Approval {
        approvers: vec!["cfo".to_owned(), "ops".to_owned()],
        quorum: 2,
        timeout: Some(Duration::from_secs(90)),
        channels: Some(vec![Channel::Email, Channel::Web]),
        escalate: Some(Escalation { after: Duration::from_secs(60), to: vec!["ceo".to_owned()] }),
        remember: Some(Duration::from_secs(3_600)),
        remember_kinds: Vec::new(),
    };
    assert_eq!(policy.approval, expected);

    let [count, sum] = policy.limits.as_slice() else { panic!("two limits") };
    assert!(matches!(count.measure, Measure::Count(3)));
    assert_eq!((count.per.as_secs(), count.over, sum.over), (3_600, Action::Deny, Action::RequireApproval));
    let Measure::Sum { path, max } = &sum.measure else { panic!("a sum") };
    assert_eq!(max.canonical(), "0.5");
    for (amount, read) in
        [("1.25", Some("1.25")), (r#""1.25""#, Some("1.25")), (r#""1e3""#, None), ("[1]", None)]
    {
        let found =
            path.number_in(&request(&format!(r#"{{"action": "pay", "scope": {{"amount": {amount}}}}}"#)));
        assert_eq!(found.map(|number| number.canonical()).as_deref(), read);
    }
}

#[test]
fn leaving_out_a_field_cannot_lower_a_quorum() {
    let set = compile(
        "- {name: never, action: deny, conditions: {action: a, kind: bad}}
- {name: large, action: require_approval, approval: {quorum: 3}, conditions: {action: a, amount: {greater_than: 9}}}
- {name: rest, action: auto_approve, approval: {quorum: 2}, limits: {count: 0, per: 1h}, conditions: {action: a}}",
    );
    let quorums = |body, is_over_limit: bool| -> Vec<u32> {
        let (request, facts) = (request(body), Facts::new("agent", UNIX_EPOCH));
        let decision = match is_over_limit {
            true => History::default().decide(&set, &request, &facts, &TokenRules::default()).0,
            false => set.decide(&request, &facts),
        };
        decision.requirements().iter().map(|policy| policy.approval.quorum).collect()
    };
    assert_eq!(quorums(r#"{"action": "a"}"#, false), [3, 2]);
    assert_eq!(quorums(r#"{"action": "a", "amount": 1}"#, false), [2]);
    assert_eq!(quorums(r#"{"action": "a", "kind": "good"}"#, false), [3]);
    assert_eq!(quorums(r#"{"action": "a", "kind": "good"}"#, true), [3, 2]);
}

#[test]
fn a_fingerprint_follows_meaning_alone() {
    let fingerprint = |text: &str| compile(text).get("p").unwrap().fingerprint();
    let original = "{name: p, action: auto_approve, conditions: {a: x, b: {less_than: 5, greater_than: 1}}}";
    let rewritten = "# Moved.\n- {name: q, action: deny, conditions: {z: 1}}\n- name: p\n  description: New.\n  \
                     action: Auto-Approve\n  conditions: {b: {greaterThan: 1, less_than: '5'}, a: {equals: x}}";
    assert_eq!(fingerprint(original), fingerprint(rewritten));
    for (from, to) in [
        ("5", "6"),
        ("a: x", "a: {equals: x, ignore_case: true}"),
        ("auto_approve", "require_approval"),
        ("name: p", "name: p, agent_id: one"),
        ("name: p", "name: p, scope_template: {ttl: 5}"),
        ("name: p", "name: p, exact: true"),
        ("name: p", "name: p, approval: {quorum: 2}"),
        ("name: p", "name: p, limits: [{count: 1, per: 1h}]"),
    ] {
        assert_ne!(fingerprint(original), fingerprint(&original.replace(from, to)), "{to}");
    }
}

#[test]
fn the_calendar_is_in_the_configured_zone() {
    let set = compile(
        "{name: p, action: deny, conditions: {now.hour: 19, now.weekday: wed, now.date: 1969-12-31}}",
    );
    let (zone, facts) = (TimeZone::get("America/New_York").unwrap(), Facts::new("agent", UNIX_EPOCH));
    let request = request(r#"{"action": "a"}"#);
    assert_eq!(set.decide(&request, &facts).policy_name(), None);
    assert_eq!(set.decide(&request, &facts.in_zone(&zone)).policy_name(), Some("p"));
}
