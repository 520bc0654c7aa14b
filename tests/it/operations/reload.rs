//! Editing policies under a running server.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::json;

use crate::support::{Db, TestApp, eventually, on_both_stores};

on_both_stores!(a_past_decision_leads_to_the_text_behind_it);

const ALLOW: &str = "{name: Allow, action: auto_approve, conditions: {}}";
const BLOCK: &str = "{name: Block, priority: 1, action: deny, conditions: {action: x}}";

async fn until_decided_by(app: &TestApp, policy: &str) {
    eventually("the edit is live", async || app.agent.ask(json!({"action": "x"})).await["policy"] == policy)
        .await;
}

async fn reload_error(app: &TestApp) -> String {
    let error = async || {
        app.admin.get("/v1/policies").await["last_reload_error"]["message"].as_str().map(str::to_owned)
    };
    eventually("the error shows", async || error().await.is_some()).await;
    error().await.unwrap()
}

#[tokio::test]
async fn new_renamed_and_deleted_files_apply() {
    let app = TestApp::on(Db::Sqlite).policies(ALLOW).start().await;
    fs::create_dir(app.path("policies/team")).unwrap();
    fs::write(app.path("policies/team/block.YML"), BLOCK).unwrap();
    until_decided_by(&app, "Block").await;

    fs::write(app.path("policies/.draft"), BLOCK.replace("Block", "Other")).unwrap();
    fs::rename(app.path("policies/.draft"), app.path("policies/team/block.YML")).unwrap();
    until_decided_by(&app, "Other").await;

    fs::remove_file(app.path("policies/team/block.YML")).unwrap();
    until_decided_by(&app, "Allow").await;
}

#[tokio::test]
async fn a_swapped_link_changes_all_files_at_once() {
    let app = TestApp::on(Db::Sqlite).policies("").start().await;
    // Each file alone from the other version would let `x` through.
    let allow = "{name: Allow, priority: -1, action: auto_approve, conditions: {}}";
    for (version, first, second) in [
        ("..v1", BLOCK.to_owned(), allow.to_owned()),
        ("..v2", allow.to_owned(), BLOCK.replace("Block", "Moved")),
    ] {
        fs::create_dir(app.path("policies").join(version)).unwrap();
        fs::write(app.path("policies").join(version).join("a.yaml"), first).unwrap();
        fs::write(app.path("policies").join(version).join("b.yaml"), second).unwrap();
    }
    symlink("..v1", app.path("policies/..data")).unwrap();
    for name in ["a.yaml", "b.yaml"] {
        symlink(format!("..data/{name}"), app.path("policies").join(name)).unwrap();
    }
    until_decided_by(&app, "Block").await;

    symlink("..v2", app.path("policies/..next")).unwrap();
    fs::rename(app.path("policies/..next"), app.path("policies/..data")).unwrap();
    eventually("the swap is live", async || {
        app.agent.ask(json!({"action": "x"})).await.expect(403)["policy"] == "Moved"
    })
    .await;
}

#[tokio::test]
async fn a_bad_edit_keeps_the_last_good_set_and_shows() {
    let app = TestApp::on(Db::Sqlite).policies(format!("[{BLOCK}, {ALLOW}]")).start().await;
    fs::write(
        app.path("policies/main.yaml"),
        "name: Block\naction: deny\nconditions:\n  scope.amount: {greater_then: 5}",
    )
    .unwrap();

    assert!(reload_error(&app).await.contains("main.yaml:4"));
    assert!(app.node.log().contains("greater_then"));
    assert_eq!(app.metric("sayso_policy_reload_failing").await, 1.0);
    assert_eq!(app.agent.ask(json!({"action": "x"})).await["policy"], "Block");

    fs::write(app.path("policies/main.yaml"), ALLOW).unwrap();
    eventually("the error clears", async || {
        app.admin.get("/v1/policies").await["last_reload_error"].is_null()
    })
    .await;
    assert_eq!(app.admin.get("/v1/policies").await.each("name"), ["Allow"]);
    assert_eq!(app.metric("sayso_policy_reload_failing").await, 0.0);
}

#[tokio::test]
async fn a_deny_file_caught_empty_never_goes_live() {
    let app = TestApp::on(Db::Sqlite).policies(ALLOW).start().await;
    fs::write(app.path("policies/block.yaml"), BLOCK).unwrap();
    until_decided_by(&app, "Block").await;

    fs::write(app.path("policies/block.yaml"), "").unwrap();
    app.node.signal("HUP").await;
    assert!(reload_error(&app).await.contains("`block.yaml` has become empty"));
    app.agent.ask(json!({"action": "x"})).await.expect(403);

    fs::write(app.path("policies/block.yaml"), "# Nothing is blocked any more.\n").unwrap();
    until_decided_by(&app, "Allow").await;
}

async fn a_past_decision_leads_to_the_text_behind_it(db: Db) {
    let app = TestApp::on(db).policies(BLOCK).start().await;
    let revision = app.agent.ask(json!({"action": "x"})).await.string("policy_revision");
    app.set_policies(ALLOW).await;
    assert_ne!(app.agent.ask(json!({"action": "x"})).await["policy_revision"], revision);
    assert_eq!(
        app.admin.get(&format!("/v1/policies/revisions/{revision}")).await["files"],
        json!({"main.yaml": BLOCK})
    );
    app.admin.get("/v1/policies/revisions/0000").await.refused(404, "not_found");
}
