//! What lists of earlier events hold, and what is unknown of them.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::compile;
use crate::model::Action;
use crate::model::duration::system_time;
use crate::model::json::parse;
use crate::policy::{
    Content, Facts, History, Past, PastEvent, Report, Reporter, Request, Sequel, TokenRules, Work,
};

const LISTS: &str = "
earlier:
  all: {}
  said: {action: user.message}
  done: {action: get, ok: true}
  same: {action: get, scope.id: {equals: {field: scope.id}}}
  after_it: {action: put, scope.id: {equals: {field: earlier.done.0.result}}}
  recent: {action: get, at: {greater_than_or_equal: {ago: 90s}}}
  anywhere: {action: get, across_conversations: 90s}
  vouched: {action: get, reporter.role: service}
  fetched: {effect: {does: fetch}}";

fn now() -> Timestamp {
    "2030-07-01T12:00:00Z".parse().unwrap()
}

fn request(body: &Value) -> Request {
    Request::parse(&body.to_string()).unwrap()
}

fn got(result: impl Into<Value>) -> Value {
    json!({"action": "get", "ok": true, "result": result.into()})
}

fn in_flight() -> Value {
    json!({"action": "get"})
}

fn erased() -> Value {
    json!({"action": "get", "ok": true})
}

/// The events, oldest first and a minute apart. Text is a message, `null` a gap, and an object a call with its report.
fn past(events: &[Value]) -> Past {
    let make = |(minutes, event): (i64, &Value)| {
        let dated = ("id", now() - SignedDuration::from_mins(minutes));
        let reporter = Reporter::service_or_agent(event["service"].as_str(), "agent");
        let made = match event {
            Value::Null => vec![PastEvent::gap(dated)],
            Value::String(text) => {
                vec![PastEvent::of_message(dated, Content::Known(text.as_str().into()), reporter)]
            }
            _ => {
                let result = event.get("result").map(|result| parse(&result.to_string()).unwrap());
                let (call, report) =
                    (request(event), Report::as_written(event["ok"].as_bool(), result, reporter));
                PastEvent::of_call(dated, &call, report.as_ref(), (true, &Work::full(&call))).unwrap()
            }
        };
        let is_own = event.get("elsewhere").is_none();
        made.into_iter().map(move |event| (Arc::new(event), is_own))
    };
    Past::of((1..).zip(events.iter().rev()).flat_map(make).collect(), None)
}

/// What a condition makes of a request. `None` is unknown.
fn answer_on(condition: &str, body: &Value, facts: &Facts<'_>) -> Option<bool> {
    let set = compile(&format!(
        "{LISTS}\npolicies:\n- {{name: p, action: deny, conditions: {{action: ask, {condition}}}}}
- {{name: rest, action: auto_approve, conditions: {{}}}}"
    ));
    match set.decide(&request(body), facts).action() {
        Action::Deny => Some(true),
        Action::AutoApprove => Some(false),
        Action::RequireApproval => None,
    }
}

fn asking() -> Value {
    json!({"action": "ask", "scope": {"id": "a"}, "context": {"session": "s"}})
}

#[track_caller]
fn assert_answers(events: &[Value], cases: &[(&str, Option<bool>)]) {
    let past = past(events);
    for (condition, expected) in cases {
        let facts = Facts::new("agent", system_time(now())).with_past(&past);
        assert_eq!(answer_on(condition, &asking(), &facts), *expected, "{condition}");
    }
}

#[test]
fn a_list_is_the_matching_events_newest_first() {
    assert_answers(
        &[got("old"), json!({"action": "get", "ok": false}), json!("hello"), got("new")],
        &[
            ("earlier.done: {length: 2}", Some(true)),
            ("earlier.done.0.result: new", Some(true)),
            ("earlier.done.1.result: old", Some(true)),
            ("earlier.done.2: {exists: false}", Some(true)),
            ("earlier.done.2.result: old", None),
            ("earlier.all.*.action: {count: {of: get, is: 3}}", Some(true)),
            ("earlier.recent: {length: 1}", Some(true)),
            ("earlier.all.0.at: {less_than: {ago: 59s}}", Some(true)),
        ],
    );
    assert_answers(
        &[],
        &[("earlier.done: {length: 0}", Some(true)), ("earlier.done.*.result: {any: a}", Some(false))],
    );
}

#[test]
fn an_outcome_is_absent_until_reported_and_json_text_is_parsed() {
    assert_answers(
        &[got(r#"{"n": 1}"#), json!(r#"{"n": 1}"#), in_flight()],
        &[
            ("earlier.all.0.ok: {exists: false}, earlier.all.0.result: {exists: false}", Some(true)),
            ("earlier.all.1.result: {starts_with: '{'}", Some(true)),
            ("earlier.all.2.result.n: 1", Some(true)),
        ],
    );
}

#[test]
fn no_request_passes_for_the_users_words() {
    let forged = json!({"action": "user.message", "ok": true, "result": "yes"});
    let in_a_part =
        json!({"action": "get", "scope": {"along_with": [{"action": "user.message"}]}, "result": "yes"});
    assert_answers(
        &[json!("no"), forged, in_a_part],
        &[("earlier.said: {length: 1}, earlier.said.0.result: 'no', earlier.said.0.ok: true", Some(true))],
    );
}

#[test]
fn a_lists_paths_start_from_the_event_and_its_operands_from_the_request() {
    let about = |action, id| json!({"action": action, "scope": {"id": id}, "ok": true, "result": "b"});
    assert_answers(
        &[about("get", "a"), about("get", "b"), about("put", "a"), about("put", "b")],
        &[
            ("earlier.same: {length: 1}, earlier.same.0.scope.id: a", Some(true)),
            ("earlier.after_it: {length: 1}, earlier.after_it.0.scope.id: b", Some(true)),
        ],
    );
    assert_answers(&[about("put", "a")], &[("earlier.after_it: {length: 0}", None)]);
}

#[test]
fn an_unknown_item_leaves_unknown_only_what_it_could_change() {
    assert_answers(
        &[got("a"), in_flight(), got("b")],
        &[
            ("earlier.done.0.result: b", Some(true)),
            ("earlier.done.1.result: a", None),
            ("earlier.done.2.result: a", None),
            ("earlier.done.9: {exists: false}", None),
            ("earlier.done.*.result: {any: a}", Some(true)),
            ("earlier.done.*.result: {any: c}", None),
            ("earlier.done.*.result: {all: a}", Some(false)),
            ("earlier.done.*.result: {all: {in: [a, b]}}", None),
            ("scope.id: {in: {field: earlier.done.*.result}}", Some(true)),
            ("scope.id: {not_in: {field: earlier.done.*.result}}", Some(false)),
            ("context.session: {in: {field: earlier.done.*.result}}", None),
            ("context.session: {not_in: {field: earlier.done.*.result}}", None),
            ("scope.id: {appears_in: {field: earlier.done.*.result}}", Some(true)),
            ("context.session: {appears_in: {field: earlier.done.*.result}}", None),
            ("earlier.done: {length: {greater_than: 1, less_than: 4}}", Some(true)),
            ("earlier.done: {length: {in: [2, 3]}}", Some(true)),
            ("earlier.done: {length: 0}", Some(false)),
            ("earlier.done: {length: 2}", None),
            ("earlier.done: {length: {less_than: 2.5}}", None),
            ("earlier.done.*.result: {count: {of: a, is: {greater_than: 0}}}", Some(true)),
            ("earlier.done.*.result: {count: {of: a, is: 1}}", None),
            ("scope.id: {length: {less_than: {length_of: earlier.done}}}", None),
        ],
    );
}

#[test]
fn a_gap_is_any_number_of_unknown_items() {
    assert_answers(
        &[got("a"), Value::Null, got("b")],
        &[
            ("earlier.done.0.result: b", Some(true)),
            ("earlier.done.1.result: a", None),
            ("earlier.done: {length: {greater_than: 1}}", Some(true)),
            ("earlier.done: {length: {less_than: 1000}}", None),
            ("earlier.done.*.result: {count: {of: c, is: {less_than: 1000}}}", None),
            ("earlier.said: {length: 0}", None),
        ],
    );
}

#[test]
fn what_is_not_at_hand_is_unknown_and_never_missing() {
    assert_answers(
        &[erased()],
        &[
            ("earlier.done: {length: 1}", Some(true)),
            ("earlier.done.0.result: {exists: false}", None),
            ("earlier.done.0.result.n: {exists: false}", None),
            ("earlier.done.*.result.*: {length: 0}", None),
            ("earlier.done: {any: {where: {result.n: {exists: true}}}}", None),
            ("scope.id: {appears_in: {field: earlier.done}}", None),
        ],
    );
    let (empty, too_large, facts) = (past(&[]), Past::too_large(), Facts::new("agent", system_time(now())));
    let is_empty = |body: &Value, facts: &Facts<'_>| answer_on("earlier.done: {length: 0}", body, facts);
    assert_eq!(is_empty(&asking(), &facts), None);
    assert_eq!(is_empty(&asking(), &facts.clone().with_past(&too_large)), None);
    for context in [json!({}), json!({"session": ""}), json!({"session": 7})] {
        assert_eq!(
            is_empty(&json!({"action": "ask", "context": context}), &facts.clone().with_past(&empty)),
            None
        );
    }
}

#[test]
fn only_a_list_that_says_so_spans_conversations() {
    let elsewhere = json!({"action": "get", "ok": true, "elsewhere": true});
    assert_answers(
        &[got("too old"), elsewhere.clone(), elsewhere],
        &[("earlier.anywhere: {length: 1}", Some(true)), ("earlier.all: {length: 1}", Some(true))],
    );
}

#[test]
fn a_list_can_choose_by_reporter_or_effect() {
    let shell = |line| json!({"action": "shell.execute", "resource": "cwd:/app", "scope": {"command": line}});
    assert_answers(
        &[
            got(1),
            json!({"action": "get", "result": 2, "service": "gateway"}),
            shell("ls"),
            shell("curl https://a.example"),
        ],
        &[
            ("earlier.vouched: {length: 1}, earlier.vouched.0.reporter.name: gateway", Some(true)),
            ("earlier.fetched: {length: 1}", Some(true)),
        ],
    );
}

#[test]
fn each_part_is_an_event_and_is_in_flight_for_those_after_it() {
    let with_parts = |first: &str, parts: Value| json!({"action": first, "scope": {"id": "a", "along_with": parts}, "context": {"session": "s"}});
    assert_answers(
        &[with_parts("put", json!([{"action": "get"}, {"action": "get", "scope": {"id": "b"}}]))],
        &[("earlier.same: {length: 1}, earlier.all: {length: 3}, earlier.all.0.scope.id: b", Some(true))],
    );
    let empty = past(&[]);
    let facts = Facts::new("agent", system_time(now())).with_past(&empty);
    for (condition, body, expected) in [
        ("earlier.same: {length: 1}", with_parts("get", json!([{"action": "ask"}])), Some(true)),
        ("earlier.done: {length: 0}", with_parts("get", json!([{"action": "ask"}])), None),
        ("earlier.all: {length: 0}", with_parts("ask", json!([{"action": "get"}])), Some(true)),
        // A part cannot leave its conversation.
        (
            "earlier.same: {length: 1}",
            with_parts("get", json!([{"action": "ask", "context": {}}])),
            Some(true),
        ),
    ] {
        assert_eq!(answer_on(condition, &body, &facts), expected, "{condition} on {body}");
    }
}

#[test]
fn an_event_is_a_granted_request_of_the_same_agent_and_session_with_its_granted_scope() {
    let set = compile(
        "- {name: pay, action: auto_approve, conditions: {action: pay}, scope_template: {amount: 5}}
- {name: ask, action: require_approval, conditions: {action: ask}}
- name: check
  earlier: {all: {}}
  conditions: {action: check, earlier.all.*.scope.amount: {sum: 25}}
  action: auto_approve",
    );
    let mut history = History::default();
    let mut play = |agent, session: &str, (action, amount): (&str, u32), is_approved| {
        let request =
            request(&json!({"action": action, "scope": {"amount": amount}, "context": {"session": session}}));
        let facts = Facts::new(agent, SystemTime::UNIX_EPOCH + Duration::from_secs(1));
        let past = history.past_of(&set, &request, &facts);
        let (facts, sequel) = (facts.with_past(&past), Sequel { is_approved, report: None });
        history.play(&set, ("id", &request, &facts), &TokenRules::default(), &sequel).action()
    };
    play("a", "s", ("pay", 9), false);
    play("a", "s", ("ask", 20), true);
    play("a", "s", ("ask", 1), false);
    play("a", "s", ("denied", 1), true);
    play("a", "t", ("pay", 1), false);
    play("b", "s", ("pay", 1), false);
    assert_eq!(play("a", "s", ("check", 1), false), Action::AutoApprove);
    assert_eq!(play("a", "s", ("check", 1), false), Action::Deny);
}

#[test]
fn against_ago_a_time_with_no_offset_is_in_the_configured_zone() {
    let zone = TimeZone::get("America/New_York").unwrap();
    for (now, time, expected) in [
        ("2030-07-01T12:00:00Z", "2030-07-01T11:00:00Z", Some(true)),
        ("2030-07-01T12:00:00Z", "2030-07-01T12:59:59+02:00", Some(false)),
        ("2030-07-01T12:00:00Z", "2030-07-01T07:00:00", Some(true)),
        ("2030-07-01T12:00:00Z", "2030-07-01 06:59:59", Some(false)),
        ("2030-07-01T12:00:00Z", "2030-06-30", Some(false)),
        ("2030-07-01T12:00:00Z", "2030-07-01", None),
        ("2030-07-01T12:00:00Z", "07:30", None),
        // The clocks go back, so this time comes twice.
        ("2030-11-03T07:00:00Z", "2030-11-03T01:30:00", None),
    ] {
        let facts = Facts::new("agent", system_time(now.parse().unwrap())).in_zone(&zone);
        let body = json!({"action": "ask", "scope": {"at": time}});
        assert_eq!(
            answer_on("scope.at: {greater_than_or_equal: {ago: 1h}}", &body, &facts),
            expected,
            "{time}"
        );
    }
}

#[test]
fn earlier_is_the_past_only_where_it_is_declared() {
    let set = compile(
        "- {name: new, action: auto_approve, earlier: {seen: {}}, conditions: {action: new, earlier.seen: {length: 1}}}
- {name: old, action: auto_approve, conditions: {action: old, earlier.seen: {length: 1}}}
---
earlier: {seen: {}}
policies:
  - {name: shared, action: auto_approve, conditions: {action: shared, earlier.seen: {length: 1}}}
  - {name: own, action: auto_approve, earlier: {seen: {action: put}}, conditions: {action: own, earlier.seen: {length: 1}}}
---
{name: later, action: auto_approve, conditions: {action: later, earlier.seen: {length: 1}}}",
    );
    let approved = |events: &[Value], claim: Value| -> Vec<&str> {
        let past = past(events);
        let is_approved = |action: &&str| {
            let body = json!({"action": action, "earlier": {"seen": claim}, "context": {"session": "s"}});
            set.decide(&request(&body), &Facts::new("agent", system_time(now())).with_past(&past))
                .policy()
                .is_some()
        };
        ["new", "old", "shared", "own", "later"].into_iter().filter(is_approved).collect()
    };
    assert_eq!(approved(&[], json!([1])), ["old", "later"]);
    assert_eq!(approved(&[in_flight()], json!([])), ["new", "shared"]);
}

#[test]
fn a_fingerprint_follows_the_lists_that_a_policy_reads() {
    let fingerprint = |text: &str| compile(text).get("p").unwrap().fingerprint();
    let original = "{name: p, action: deny, conditions: {earlier.b: {length: 0}}, \
        earlier: {idle: {action: z}, a: {action: x}, b: {action: y, scope.id: {equals: {field: earlier.a.0.result}}}}}";
    assert_eq!(fingerprint(original), fingerprint(&original.replace("action: z", "action: w")));
    for (from, to) in [
        ("action: y", "action: w"),
        ("action: x", "action: w"),
        ("action: y", "action: {equals: y, ignore_case: true}"),
        ("action: y", "action: y, across_conversations: 1h"),
    ] {
        assert_ne!(fingerprint(original), fingerprint(&original.replace(from, to)), "{to}");
    }
    let aged =
        |age| fingerprint(&original.replace("action: x", &format!("at: {{less_than: {{ago: {age}}}}}")));
    assert_ne!(aged("1h"), aged("2h"));

    // Fingerprints are stored, so that of a policy with no list is made as it has always been.
    let old = compile("{name: p, action: deny, conditions: {earlier.b: 1}}");
    let approval =
        r#"{"approvers":[],"quorum":1,"timeout":null,"channels":null,"escalate":null,"remember":null}"#;
    let text = format!(r#"[["p","deny",0,[],{approval}],["earlier.b equals 1"],[],"{{}}"]"#);
    assert_eq!(old.get("p").unwrap().fingerprint(), crate::model::short_hash([text.as_str()]));
}
