//! `sayso test`.

use serde_json::json;

use super::Folder;

const POLICIES: &str = "
- {name: Weekend, action: deny, conditions: {now.weekday: {in: [sat, sun]}, agent.labels.team: ops}}
- {name: Reads, agent_id: reader, action: auto_approve, scope_template: {max_rows: 9}, conditions: {action: read}}
- {name: Writes, action: require_approval, conditions: {action: write}}
";

const PASSING: &str = "tests:
  - name: a reader reads
    request: {action: read}
    agent: reader
    time: 2030-01-31T12:00:00Z
    decision: auto_approve
    policy: Reads
    scope: {max_rows: 9.0}
    doubts: []
  - {request: {action: read}, labels: {team: ops}, time: 2030-02-02, decision: deny, policy: Weekend}
";

const FAILING: &str = "name: <b>rows</b> & \"more\"
request: {action: read}
agent: reader
time: 2030-02-02
decision: auto_approve
policy: null
scope: {max_rows: 10}
doubts: []
";

#[test]
fn passes_and_lists_the_policies_that_decided_nothing() {
    let folder = Folder::with_policies(POLICIES).with("policies/main_test.yaml", PASSING);
    for path in ["policies", "policies/main.yaml", "policies/main_test.yaml"] {
        let output = folder.run(&["test", path]).expect(0).stdout;
        assert_eq!(output, "1 policy decided no test:\n  Writes\n\nok: 2 passed, 0 failed\n");
    }
    let apart = Folder::with_policies(POLICIES).with("tests/main_test.yml", PASSING);
    apart.run(&["test", "tests", "--policies", "policies"]).expect(0);
}

#[test]
fn a_failure_shows_why_it_decided_as_it_did() {
    let folder = Folder::with_policies(POLICIES)
        .with("policies/a_test.yaml", PASSING)
        .with("policies/b_test.yaml", FAILING);
    insta::assert_snapshot!("failure_as_text", folder.run(&["test"]).expect(1).stdout);
    insta::assert_snapshot!("failure_as_junit", folder.run(&["test", "--junit"]).expect(1).stdout);

    let report = folder.run(&["test", "--json"]).expect(1).json();
    assert_eq!(json!([report["ok"], report["passed"], report["failed"]]), json!([false, 2, 1]));
    assert_eq!(report["tests"][2]["actual"]["explanation"][0]["outcome"], "in_doubt");
}

#[test]
fn finding_no_tests_is_a_failure() {
    for folder in [
        Folder::with_policies(POLICIES),
        Folder::with_policies(POLICIES).with("policies/a_test.yaml", "# Soon."),
    ] {
        assert!(folder.run(&["test"]).expect(1).stderr.contains("found no tests"));
    }
}

#[test]
fn a_mistake_in_a_test_is_an_error_and_never_a_pass() {
    let tests = "- {request: {action: read}, decision: deny, polcy: Reads}
- {request: {action: read, agent_id: reader}, decision: deny}
- {request: {resource: x}, time: noon}
";
    let folder = Folder::with_policies(POLICIES).with("policies/a_test.yaml", tests);
    insta::assert_snapshot!(folder.run(&["test"]).expect(1).stderr);
}

const BUDGET: &str = "
- {name: Pay, action: auto_approve, conditions: {action: pay}, limits: {sum: scope.amount, max: 100, per: 1d}}
- {name: Ping, action: auto_approve, conditions: {action: ping, now.hour: 9}, limits: {count: 0, per: 1d, over: deny}}
";

#[test]
fn steps_meet_limits_on_a_clock_and_a_lone_request_ignores_them() {
    let tests = "
- {request: &big {action: pay, scope: {amount: 150}}, decision: auto_approve}
- steps:
    - {request: &small {action: pay, scope: {amount: 30}}, decision: auto_approve, repeat: 3}
    - {request: *small, decision: require_approval}
    - {request: *small, decision: auto_approve, agent: other}
    - {request: *small, decision: require_approval, after: 23h}
    - {request: *small, decision: auto_approve, after: 1h}
- time: 2030-01-31 08:00
  steps:
    - {request: *big, decision: require_approval}
    - {request: *small, decision: auto_approve}
    - {request: {action: ping}, decision: deny, policy: Ping, after: 1h}
    - {request: *big, decision: require_approval, approved: true}
    - {request: *small, decision: require_approval, time: 2030-02-01 08:30}
    - {request: *small, decision: auto_approve, after: 30m}
";
    let folder = Folder::with_policies(BUDGET).with("policies/a_test.yaml", tests);
    assert_eq!(folder.run(&["test"]).expect(0).stdout, "ok: 3 passed, 0 failed\n");

    let failed = folder.with("policies/a_test.yaml", tests.replace("repeat: 3", "repeat: 5")).run(&["test"]);
    let output = failed.expect(1).stdout;
    assert!(
        output.contains("step 1, on line 4, repeat 4 of 5") && output.contains("90 already spent"),
        "{output}"
    );
}

#[test]
fn a_mistake_in_steps_is_an_error() {
    let step = "request: {action: pay}, decision: deny";
    for (test, message) in [
        ("steps: []".to_owned(), "must not be an empty list"),
        (format!("{{{step}, after: 1h}}"), "`after` cannot stand here"),
        (format!("{{decision: deny, steps: [{{{step}}}]}}"), "`decision` cannot stand here"),
        (format!("steps: [{{{step}, steps: []}}]"), "`steps` cannot stand here"),
        (format!("steps: [{{{step}, approved: true}}]"), "expects no person"),
        (format!("steps: [{{{step}, time: 2030-01-01, after: 1h}}]"), "both `time` and `after`"),
        (
            format!("steps: [{{{step}, time: 2030-01-02}}, {{{step}, time: 2030-01-01}}]"),
            "before the step above",
        ),
        (format!("steps: [{{{step}}}, {{{step}, time: 2030-01-01}}]"), "those before it have none"),
    ] {
        let folder = Folder::with_policies(BUDGET).with("policies/a_test.yaml", &test);
        let errors = folder.run(&["test"]).expect(1).stderr;
        assert!(errors.contains(message), "{test}: {errors}");
    }
}
