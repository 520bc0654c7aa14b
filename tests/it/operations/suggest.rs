//! `sayso suggest`

use serde_json::{Value, json};

use crate::conversations::Chat;
use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(it_drafts_what_was_always_approved_and_applies_nothing);

const PACK: &str = include_str!("../../../packs/coding-agent/coding-agent.yaml");

fn shell(command: &str) -> Value {
    json!({"action": "shell.execute", "resource": "cwd:/app", "scope": {"command": command}, "context": {"project": "/app"}})
}

fn refund(amount: u32, payee: &str) -> Value {
    json!({"action": "refund", "scope": {"amount": amount, "payee": payee}})
}

async fn it_drafts_what_was_always_approved_and_applies_nothing(db: Db) {
    let app = TestApp::on(db).policies(PACK).start().await;
    let odd_payee = "a\"\n  action: deny # \u{2028}";
    for round in 1..=4 {
        let lines = ["bd show", "bd close", "git push origin"].map(|line| shell(&format!("{line} b{round}")));
        for request in lines.into_iter().chain((round < 4).then(|| refund(round * 10, odd_payee))) {
            app.admin.approve(&app.agent.open(request).await).await.expect(200);
        }
    }
    app.admin.deny(&app.agent.open(shell("bd close all")).await, "no").await.expect(200);

    let suggestions: Value = app.run(&["suggest", "--json"]).await.expect(0).stdout.parse().unwrap();
    let saved: Value =
        suggestions.as_array().unwrap().iter().map(|each| json!([each["name"], each["saved"]])).collect();
    assert_eq!(saved, json!([["Allow `bd show …` in this project", 4], ["Allow `refund`", 3]]));
    app.agent.open(shell("bd show b9")).await;

    let part = async |name: &str| app.run(&["suggest", "--only", name]).await.expect(0).stdout;
    let (policies, tests) = (part("policies").await, part("tests").await);
    app.set_policies(&format!("{PACK}\n{policies}")).await;
    std::fs::write(app.path("policies/main_test.yaml"), tests).unwrap();
    assert!(app.run(&["test"]).await.expect(0).stdout.contains("2 passed"));
    for (request, status) in [
        (shell("bd show b10"), 200),
        (shell("bd show b10 .env"), 202),
        (refund(25, odd_payee), 200),
        (refund(31, odd_payee), 202),
        (refund(25, "b"), 202),
    ] {
        app.agent.ask(request).await.expect(status);
    }
    assert_eq!(app.run(&["suggest"]).await.expect(0).stdout, "");
}

#[tokio::test]
async fn it_undoes_no_rule_on_the_past() {
    let policies = "
earlier: {seen: {action: get}}
policies:
  - {name: Looked up, conditions: {action: cancel, earlier.seen: {length: 1}}, action: auto_approve}
  - {name: Blind, conditions: {action: send, earlier.seen: {length: 0}}, action: require_approval}
  - {name: Rest, priority: -5, conditions: {action: {exists: true}}, action: require_approval}";
    let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
    let chat = Chat::new(&app.agent, "s");
    for round in 1..=3 {
        for action in ["cancel", "send", "note"] {
            let id = app.agent.open(chat.request(action, json!({"n": round}))).await;
            app.admin.approve(&id).await.expect(200);
        }
    }
    let suggestions: Value = app.run(&["suggest", "--json"]).await.expect(0).stdout.parse().unwrap();
    let names: Vec<&Value> = suggestions.as_array().unwrap().iter().map(|each| &each["name"]).collect();
    assert_eq!(names, ["Allow `note`"]);
}
