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
