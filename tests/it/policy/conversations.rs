//! The commands, on policies that read a conversation's past.

use serde_json::{Value, json};

use super::Folder;

const POLICIES: &str = "
earlier:
  said: {action: user.message}
  order: {action: {in: [get, cancel]}, ok: true}
policies:
  - name: Cancel
    conditions:
      action: cancel
      earlier.order.0.result.state: open
      scope.id: {appears_in: {field: earlier.said.*.result}}
    action: auto_approve
  - {name: Ask, conditions: {action: cancel, earlier.order: {length: {greater_than: 0}}}, action: require_approval}
  - {name: Get, conditions: {action: get}, action: auto_approve}
";

fn codes(policies: &str) -> Vec<Value> {
    let report = Folder::with_policies(policies).run(&["check", "--json"]).expect(0).json();
    report["diagnostics"].as_array().unwrap().iter().map(|each| each["code"].clone()).collect()
}

#[test]
fn check_warns_of_a_list_that_is_undeclared_unused_or_always_empty() {
    let policy =
        |lists: &str, test: &str| format!("{{name: p, action: deny, {lists} conditions: {{{test}}}}}");
    let empty = "earlier.seen: {length: 0}";
    assert_eq!(codes(&policy("", empty)), ["undeclared_list"]);
    assert_eq!(codes(&policy("earlier: {seem: {}},", empty)), ["unused_list", "undeclared_list"]);
    assert_eq!(codes(&policy("earlier: {seen: {}},", "action: a")), ["unused_list"]);
    assert_eq!(codes(&policy("earlier: {seen: {action: 'web.*'}},", empty)), ["literal_wildcard"]);
}

#[test]
fn no_other_lint_misreads_a_list_or_a_star() {
    let policies = "
- {name: a, action: deny, earlier: {reads: {action: a}}, conditions: {earlier.reads: {length: 1}}}
- {name: b, action: deny, earlier: {reads: {action: b}}, conditions: {earlier.reads: {length: 1}}}
- {name: c, action: deny, earlier: {ready: {action: c}}, conditions: {earlier.ready: {length: 1}}}
- {name: d, action: auto_approve, conditions: {context.env: dev, scope.items.*.length: {all: 1}}}
- name: e
  earlier: {seen: {}}
  conditions: {context.session: {exists: true}, earlier.seen.*.action: {any: a}}
  action: auto_approve";
    assert_eq!(codes(policies), [Value::Null; 0]);
    assert_eq!(codes(POLICIES), [Value::Null; 0]);
    assert_eq!(
        codes("{name: a, action: auto_approve, conditions: {context.tags.*: {all: a}}}"),
        ["unbound_fields"]
    );
}

#[test]
fn steps_have_results_messages_and_gaps() {
    let tests = "
- session: s
  steps:
    - {request: &cancel {action: cancel, scope: {id: A1}}, decision: deny}
    - {request: &get {action: get}, decision: auto_approve, result: '{\"state\": \"open\"}'}
    - {request: *cancel, decision: require_approval}
    - message: Cancel a1.
    - {request: *cancel, decision: deny, session: other}
    - {request: *cancel, decision: deny, agent: other}
    - {request: *cancel, decision: auto_approve, ok: false}
    - {request: *cancel, decision: auto_approve, result: {state: cancelled}}
    - {request: *cancel, decision: require_approval, approved: true, result: {state: open}}
    - {request: *cancel, decision: auto_approve, result: {state: open}}
    - gap: true
    - {request: *cancel, decision: require_approval}
- {request: *cancel, session: s, decision: deny, doubts: []}
- steps:
    - {request: *get, decision: auto_approve, result: {state: open}}
    - {request: *cancel, decision: deny, doubts: [Ask]}
";
    let folder = Folder::with_policies(POLICIES).with("policies/a_test.yaml", tests);
    assert_eq!(folder.run(&["test"]).expect(0).stdout, "ok: 3 passed, 0 failed\n");

    let failed = folder.with("policies/a_test.yaml", tests.replace(", ok: false", "")).run(&["test"]);
    let output = failed.expect(1).stdout;
    assert!(
        output.contains("step 8, on line 11") && output.contains("(step 7), which has not been reported"),
        "{output}"
    );
}

#[test]
fn a_mistake_in_a_conversation_is_an_error() {
    let get = "{request: {action: get}, decision: auto_approve}";
    for (test, message) in [
        (format!("steps: [{{message: hi}}, {get}]"), "give the test a `session`"),
        ("{session: s, steps: [{message: hi}]}".to_owned(), "decides nothing"),
        (
            format!("{{session: s, steps: [{{message: hi, decision: deny}}, {get}]}}"),
            "`decision` cannot stand here",
        ),
        (format!("{{session: s, steps: [{{gap: false}}, {get}]}}"), "remove the step"),
        (
            "steps: [{request: {action: a}, decision: require_approval, ok: true}]".to_owned(),
            "only a granted call",
        ),
        ("{request: {action: get}, decision: auto_approve, result: 1}".to_owned(), "an item of `steps`"),
    ] {
        let errors = Folder::with_policies(POLICIES)
            .with("policies/a_test.yaml", &test)
            .run(&["test"])
            .expect(1)
            .stderr;
        assert!(errors.contains(message), "{test}: {errors}");
    }
}

#[test]
fn eval_plays_a_recorded_conversation() {
    let lines = r#"{"message": "Cancel A1", "session": "s"}
{"request": {"action": "get"}, "session": "s", "ok": true, "result": {"state": "open"}}
{"request": {"action": "cancel", "scope": {"id": "A1"}}, "session": "s", "ok": false}
{"action": "get", "context": {"session": "s"}, "message": "a field", "ok": true, "result": {"state": "open"}}
{"action": "cancel", "scope": {"id": "A1"}, "context": {"session": "s"}}
{"gap": true, "session": "t"}
{"request": {"action": "cancel", "scope": {"id": "A1"}}, "session": "t"}
{"request": {"action": "cancel", "scope": {"id": "A1"}}, "session": "u"}
"#;
    let folder = Folder::with_policies(POLICIES);
    let answers = folder.pipe(&["eval", "--stateful", "--json", "--explain"], lines).expect(0).json_lines();
    let summary: Value = answers.iter().map(|answer| json!([answer["noted"], answer["policy"]])).collect();
    let expected = json!([
        ["message", null],
        [null, "Get"],
        [null, "Cancel"],
        [null, "Get"],
        [null, "Ask"],
        ["gap", null],
        [null, null],
        [null, null]
    ]);
    assert_eq!(summary, expected);
    for (line, step, words) in [
        (3, 0, "(line 2)"),
        (5, 0, "(line 4), which has not been reported"),
        (7, 1, "what Sayso does not know"),
        (8, 1, "`earlier.order` is empty"),
    ] {
        let detail = answers[line - 1]["explanation"][step]["detail"].as_str().unwrap();
        assert!(detail.contains(words), "{detail}");
    }

    assert!(folder.pipe(&["eval"], lines).expect(2).stderr.contains("pass `--stateful`"));
    for (line, message) in [
        (r#"{"message": "hi"}"#, "a message needs a `session`"),
        (r#"{"request": {"action": "get"}, "reslt": 1}"#, "`reslt` cannot stand beside `request`"),
        (r#"{"request": {"action": "get"}, "ok": "yes"}"#, "not `true` or `false`"),
    ] {
        assert!(folder.pipe(&["eval", "--stateful"], line).expect(2).stderr.contains(message), "{line}");
    }
}
