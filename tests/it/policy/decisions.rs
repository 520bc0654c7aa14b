//! The decision cases and the starter policies.

use std::time::SystemTime;

use sayso::policy::{Facts, PolicySet, Request, Source};
use serde_json::{Value, json};

use super::Folder;

#[test]
fn every_case_decides_as_written_in_the_library_and_in_eval() {
    let groups: Vec<Value> = serde_yaml::from_str(include_str!("../../cases/decisions.yaml")).unwrap();
    for group in groups {
        let (text, cases) = (group["policies"].to_string(), group["cases"].as_array().unwrap());
        let input: String = cases.iter().map(|case| format!("{}\n", case["request"])).collect();
        let answers = Folder::with_policies(&text).pipe(&["eval", "--json"], input).expect(0).json_lines();
        let set = PolicySet::compile(vec![Source { name: "main.yaml".to_owned(), text }]).unwrap();

        assert_eq!(answers.len(), cases.len());
        for (case, answer) in cases.iter().zip(answers) {
            let doubts: Value =
                answer["doubts"].as_array().unwrap().iter().map(|doubt| doubt["policy"].clone()).collect();
            assert_eq!(
                (&answer["decision"], &answer["policy"]),
                (&case["decision"], &case["policy"]),
                "{case}"
            );
            assert_eq!(&doubts, case.get("doubts").unwrap_or(&json!([])), "{case}");
            assert_eq!(&answer["scope"], case.get("scope").unwrap_or(&answer["scope"]), "{case}");

            let request = Request::parse(&case["request"].to_string()).unwrap();
            let decision = set.decide(&request, &Facts::new("agent", SystemTime::now()));
            assert_eq!(
                json!([decision.action(), decision.policy_name(), decision.reason(), set.revision()]),
                json!([case["decision"], case["policy"], answer["reason"], answer["policy_revision"]])
            );
        }
    }
}

#[test]
fn the_starter_policies_are_clean_and_each_is_tested() {
    let starters = concat!(env!("CARGO_MANIFEST_DIR"), "/packs/starter");
    Folder::new().run(&["check", "--strict", starters]).expect(0);
    assert_eq!(Folder::new().run(&["test", "--json", starters]).expect(0).json()["unexercised"], json!([]));
}

#[test]
fn a_pasted_pattern_with_an_invalid_escape_keeps_its_backslash() {
    let folder = Folder::with_policies(
        r#"name: "Mail"
conditions:
  context.recipient:
    matches: ".*@mycompany\.com$"
action: auto_approve"#,
    );
    for (recipient, decision) in [("a@mycompany.com", "auto_approve"), ("a@mycompanyxcom", "deny")] {
        let request = json!({"action": "email.send", "context": {"recipient": recipient}});
        assert_eq!(folder.decide(&[], &request.to_string())["decision"], decision);
    }
}
