//! `sayso check`. Each folder under `tests/cases/check` has a snapshot of its diagnostics.

use serde_json::json;

use super::Folder;

const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases/check");

/// The output without its revision, which changes with every edit to a case.
fn diagnostics(case: &str, code: i32) -> String {
    let path = format!("{CASES}/{case}");
    let output = Folder::new().run(&["check", &path]).expect(code).stdout;
    Folder::new().run(&["check", "--strict", &path]).expect(1);
    output.split(", revision").next().unwrap().to_owned()
}

#[test]
fn errors() {
    for case in ["syntax", "keys", "conditions", "patterns", "settings"] {
        insta::assert_snapshot!(case, diagnostics(case, 1));
    }
}

#[test]
fn warnings() {
    insta::assert_snapshot!(diagnostics("warnings", 0));
}

#[test]
fn approvers_are_checked_against_a_named_configuration() {
    let approval = "{approvers: [finnance, ops-lead], quorum: 2, escalate: {after: 1h, to: ops-lead}}";
    let folder = Folder::with_policies(format!(
        "name: Pay\naction: require_approval\nconditions: {{}}\napproval: {approval}"
    ))
    .with("sayso.yaml", "approvers:\n  ops-lead: {groups: [finance]}\n");
    folder.run(&["check", "--strict"]).expect(0);
    insta::assert_snapshot!(folder.run(&["check", "--strict", "--config", "sayso.yaml"]).expect(1).stdout);
}

#[test]
fn named_policies_can_be_checked_without_the_secrets_of_the_server() {
    let folder = Folder::with_policies("{name: a, action: deny, conditions: {}}")
        .with("sayso.yaml", "secret: ${UNSET}");
    assert!(folder.run(&["check", "policies"]).expect(0).stderr.contains("using UTC"));
    assert!(folder.run(&["check"]).expect(2).stderr.contains("UNSET"));
    folder.run(&["check", "policies", "--config", "sayso.yaml"]).expect(2);
}

#[test]
fn reports_as_json() {
    let folder = Folder::with_policies("name: a\naction: deny\nconditions:\n  amount: {greater_then: 5}\n");
    let diagnostic = json!({
        "severity": "error", "code": "unknown_operator", "message": "unknown operator `greater_then`",
        "file": "main.yaml", "line": 4, "column": 12, "help": "did you mean `greater_than`?",
    });
    assert_eq!(
        folder.run(&["check", "--json"]).expect(1).json(),
        json!({"ok": false, "policies": null, "revision": null, "diagnostics": [diagnostic]})
    );
}

#[test]
fn an_empty_set_is_valid_but_fails_a_strict_check() {
    let folder = Folder::with_policies("# Nothing yet.");
    assert!(folder.run(&["check"]).expect(0).stdout.contains("every request would be denied"));
    folder.run(&["check", "--strict"]).expect(1);
}

#[test]
fn prints_the_schema() {
    assert_eq!(Folder::new().run(&["schema"]).expect(0).json()["title"], "Sayso policy file");
}

#[test]
fn a_wildcard_or_network_that_would_never_match_is_told_what_to_write() {
    for (condition, advice) in [
        ("action: 'bank.*'", "{glob: 'bank.*'}"),
        ("resource: {within: 'file:/secret/**'}", "{within: 'file:/secret'}"),
        ("scope.host: '*.blocked.example'", "{host_in: ['*.blocked.example']}"),
        ("scope.peer: {within: 10.0.0.0/8}", "{ip_in: ['10.0.0.0/8']}"),
        ("scope.to: {any: {in: [a, '*@rival.test']}}", "{any_address: ['@rival.test']}"),
    ] {
        let folder = Folder::with_policies(format!("name: a\naction: deny\nconditions:\n  {condition}"));
        let warning = &folder.run(&["check", "--strict", "--json"]).expect(1).json()["diagnostics"][0];
        assert_eq!(warning["code"], "literal_wildcard");
        assert!(warning["help"].as_str().unwrap().contains(advice), "{warning}");
    }
    let literal =
        "{name: a, action: deny, conditions: {scope.iam: {in: ['*', 's3:*']}, scope.cidr: 0.0.0.0/0}}";
    Folder::with_policies(literal).run(&["check", "--strict"]).expect(0);
}

#[test]
fn a_path_that_no_list_has_and_a_glob_on_addresses_are_told_what_to_write() {
    let policy = |conditions: &str| {
        Folder::with_policies(format!("name: a\naction: deny\nconditions: {{{conditions}}}"))
    };
    for (conditions, code, advice) in [
        ("scope.items.length: {greater_than: 5}", "list_path", "`scope.items: {length: …}`"),
        ("scope.items.-1: a", "list_path", "`scope.items: {all: …}`"),
        ("scope.items.-1.price: 5", "list_path", "`scope.items: {all: …}`"),
        ("scope.orders: {any: {where: {lines.length: 0}}}", "list_path", "`lines: {length: …}`"),
        ("scope.n: {less_than: {field: scope.to.length}}", "list_path", "`scope.to[\"length\"]`"),
        ("scope.items: {any: {exists: true}}, scope.items.price: 5", "list_path", "{where: {price: …}}"),
        ("scope.to: {glob: '*@rival.test'}", "address_glob", "{any_address: ['@rival.test']}"),
        ("scope.to: {glob: '*@domain'}", "address_glob", "every_address"),
        ("scope.to: {all: {glob: [a, '*@*.rival.test']}}", "address_glob", "every_address"),
    ] {
        let warning =
            &policy(conditions).run(&["check", "--strict", "--json"]).expect(1).json()["diagnostics"][0];
        assert_eq!(warning["code"], code, "{conditions}");
        assert!(warning["help"].as_str().unwrap().contains(advice), "{warning}");
    }
    for conditions in [
        "scope.length: 5, scope.items.0: a",
        "scope.box.length: 5, scope.box.width: 5",
        "'scope.box[\"length\"]': 5",
        "scope.package: {glob: ['*@latest', '*@1.x', '*@2.*']}",
        "resource: {glob: 'https://*@example.com/**'}",
    ] {
        policy(conditions).run(&["check", "--strict"]).expect(0);
    }
}

#[test]
fn approving_on_unbound_fields_alone_is_a_note_that_fails_nothing() {
    for (conditions, notes) in [
        ("{action: pay, amount: {less_than: 100}}", 1),
        ("{action: mail, context.recipient: a@mycompany.com}", 1),
        ("{action: pay, context.reason: rent, scope.amount: {less_than: 100}}", 0),
        ("{action: ping, now.hour: 9}", 0),
    ] {
        let folder =
            Folder::with_policies(format!("{{name: a, action: auto_approve, conditions: {conditions}}}"));
        let output = folder.run(&["check", "--strict"]).expect(0).stdout;
        assert_eq!(output.matches("note[unbound_fields]").count(), notes, "{output}");
    }
}

#[test]
fn every_hint_leads_to_something_that_works() {
    let items =
        json!({"action": "a", "scope": {"items": [{"price": 5}], "labels": {"a.b": 5}, "to": [5], "n": 5}});
    let policy = |condition: &str| {
        Folder::with_policies(format!("name: p\naction: auto_approve\nconditions:\n  {condition}"))
    };
    // A mistake, the condition that its hint fits into, and what fills the hint's gap.
    for (mistake, frame, gap) in [
        ("scope.items: {any: {price: {less_than: 9}}}", "scope.items: {any: HINT}", "{less_than: 9}"),
        ("scope.items: {all: {price: 5}}", "scope.items: {all: HINT}", "5"),
        ("scope.items.*.price: 5", "HINT", "5"),
        ("scope.items[*].price: 5", "HINT", "5"),
        ("scope.to.*: 5", "HINT", "5"),
        ("scope.items[0].price: 5", "HINT: 5", ""),
        ("scope.labels[a.b]: 5", "HINT: 5", ""),
        ("scope.labels: {a.b: {equals: 5}}", "HINT: 5", ""),
        ("scope.n: {field: scope.to.0}", "scope.n: HINT", "scope.to.0"),
        ("scope.n: {any_of: [5]}", "HINT", "5"),
        ("any_of: {scope.n: 5}", "HINT", "5"),
    ] {
        let report = policy(mistake).run(&["check", "--json"]).expect(1).json();
        let help = report["diagnostics"][0]["help"].as_str().unwrap();
        let hint = help.split('`').skip(1).step_by(2).max_by_key(|quoted| quoted.len()).unwrap();
        let mended = frame.replace("HINT", &hint.replace(", …", "").replace('…', gap));
        assert_eq!(
            policy(&mended).decide(&[], &items.to_string())["decision"],
            "auto_approve",
            "{mistake} led to {mended}"
        );
    }
    let spaced = policy("action: mcp.drive.Drop Share").run(&["check"]).expect(0).stdout;
    assert!(spaced.contains("write `mcp.drive.Drop%20Share`"), "{spaced}");
}
