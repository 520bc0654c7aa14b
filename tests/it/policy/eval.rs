//! `sayso eval`.

use serde_json::json;

use super::Folder;

const POLICIES: &str = "
- {name: Night shift, priority: 60, agent_id: [night, dusk], action: deny, conditions: {}}
- {name: Secrets, priority: 50, action: deny, description: Keys stay here., conditions: {resource: {contains: key}}}
- {name: Money, priority: 40, action: require_approval, conditions: {action: {starts_with: bank.}}}
- {name: Production, priority: 30, action: require_approval, conditions: {action: db.read, context.env: prod}}
- {name: Reads, priority: 20, action: auto_approve, scope_template: {max_rows: 9}, conditions: {action: db.read}}
- {name: Default, priority: -1000, action: deny, conditions: {}}
";

#[test]
fn explains_each_policy_in_order() {
    let folder = Folder::with_policies(POLICIES);
    let requests = r#"{"action": "db.read"} {"action": "file.read", "resource": "key\u202e"}"#;
    insta::assert_snapshot!(folder.pipe(&["eval", "--explain"], requests).expect(0).stdout);

    let answer = folder.decide(&["--explain"], r#"{"action": "db.read"}"#);
    assert_eq!(
        answer["doubts"],
        json!([{"policy": "Production", "field": "context.env", "cause": "absent"}])
    );
    let outcomes: Vec<_> =
        answer["explanation"].as_array().unwrap().iter().map(|step| &step["outcome"]).collect();
    assert_eq!(outcomes, ["skipped", "skipped", "skipped", "in_doubt", "matched", "not_evaluated"]);
    assert_eq!(folder.decide(&[], r#"{"action": "db.read"}"#).get("explanation"), None);
}

#[test]
fn the_agent_and_the_time_come_from_options_and_never_from_the_body() {
    let folder = Folder::with_policies(
        "name: Office hours
action: auto_approve
conditions: {agent_id: clerk, agent.labels.team: ops, now.weekday: thu, now.hour: {less_than: 17}}",
    );
    let claims =
        r#"{"action": "a", "agent_id": "clerk", "agent": {"labels": {"team": "ops"}}, "now": {"hour": 9}}"#;
    for (agent, label, now, decision) in [
        ("clerk", "team=ops", "2030-01-31T16:59:59Z", "auto_approve"),
        ("clerk", "team=ops", "2030-01-31T18:00:00+02:00", "auto_approve"),
        ("clerk", "team=ops", "2030-01-31 17:00", "deny"),
        ("clerk", "floor=2", "2030-01-31T09:00:00Z", "deny"),
        ("guest", "team=ops", "2030-01-31T09:00:00Z", "deny"),
    ] {
        assert_eq!(
            folder.decide(&["--agent", agent, "--label", label, "--now", now], claims)["decision"],
            decision
        );
    }
    assert!(
        folder.pipe(&["eval", "--now", "noon"], claims).expect(2).stderr.contains("`noon` is not a time")
    );
}

#[test]
fn decides_as_the_configured_server_would() {
    let folder = Folder::new()
        .with("rules/a.yaml", "{name: Nine, action: auto_approve, conditions: {now.hour: 9}}")
        .with(
            "sayso.yaml",
            "policies: rules\ntimezone: Asia/Tokyo\ntokens: {default_ttl: 1m, max_ttl: 2m}\n",
        );
    for now in ["2030-01-31T00:30:00Z", "2030-01-31 09:30"] {
        let answer = folder.decide(&["--now", now], r#"{"action": "a", "scope": {"ttl": "1h"}}"#);
        assert_eq!(json!([answer["policy"], answer["scope"]]), json!(["Nine", {"ttl": 120}]));
    }
}

#[test]
fn reads_a_request_file_however_it_was_saved() {
    let text = "\u{FEFF}{\r\n  \"action\": \"bank.pay\"\r\n}\r\n\r\n{\"action\": \"x\"}";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let folder = Folder::with_policies(POLICIES).with("requests.json", bytes);
        let answers = folder.run(&["eval", "--json", "requests.json"]).expect(0).json_lines();
        assert_eq!(answers.iter().map(|answer| &answer["policy"]).collect::<Vec<_>>(), ["Money", "Default"]);
    }
}

#[test]
fn a_bad_line_is_named_and_spoils_no_other() {
    let input = "{\"action\": \"a\"}\n{\"action\": \n{\"action\": \"a\", \"action\": \"b\"}\n{\"action\": \"bank.pay\"}\n";
    let run = Folder::with_policies(POLICIES).pipe(&["eval", "--json"], input).expect(2);
    let answers = run.json_lines();
    assert_eq!(
        answers.iter().map(|answer| answer["line"].as_u64()).collect::<Vec<_>>(),
        [None, Some(2), Some(3), None]
    );
    assert_eq!(answers[3]["policy"], "Money");
    assert!(run.stderr.contains("line 3: invalid JSON: duplicate key `action`"), "{}", run.stderr);
}

#[test]
fn says_why_it_cannot_decide() {
    let request = r#"{"action": "a"}"#;
    assert!(Folder::new().pipe(&["eval"], request).expect(2).stderr.contains("`policies` does not exist"));
    assert!(Folder::with_policies(POLICIES).run(&["eval"]).expect(2).stderr.contains("holds no request"));
    let invalid = Folder::with_policies("name: x").pipe(&["eval"], request).expect(1);
    assert!(invalid.stdout.is_empty() && invalid.stderr.contains("`action` is missing"));
}

#[test]
fn carries_state_from_line_to_line_only_on_request() {
    let folder = Folder::with_policies(
        "{name: Daily, action: auto_approve, conditions: {}, limits: {count: 1, per: 1d}}",
    );
    let lines = r#"{"action": "a", "now": "2030-01-31T09:00:00Z"}
{"action": "a"}
{"action": "a", "agent_id": "other"}
{"action": "a", "now": "2030-02-01T09:00:00Z"}
"#;
    let decisions = |options: &[&str]| {
        let answers = folder.pipe(&[&["eval", "--json"], options].concat(), lines).expect(0).json_lines();
        json!(answers.iter().map(|answer| &answer["decision"]).collect::<Vec<_>>())
    };
    assert_eq!(decisions(&[]), json!(vec!["auto_approve"; 4]));
    assert_eq!(
        decisions(&["--stateful"]),
        json!(["auto_approve", "require_approval", "auto_approve", "auto_approve"])
    );

    for (time, message) in [(r#""2029-01-01""#, "put the oldest first"), ("5", "write a time like")] {
        let input = format!(r#"{lines}{{"action": "a", "now": {time}}}"#);
        let errors = folder.pipe(&["eval", "--stateful"], input).expect(2).stderr;
        assert!(errors.contains("line 5") && errors.contains(message), "{errors}");
    }
}
