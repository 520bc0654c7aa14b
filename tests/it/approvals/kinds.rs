//! Remembering more than the identical request.

use serde_json::{Value, json};

use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(
    a_kind_covers_its_like_for_one_agent_and_conversation,
    a_policy_names_the_fields_that_may_vary
);

const PACK: &str = include_str!("../../../packs/coding-agent/coding-agent.yaml");

fn in_project(action: &str, resource: &str, scope: Value) -> Value {
    let context = json!({"project": "/home/me/app", "home": "/home/me", "session": "first"});
    json!({"action": action, "resource": resource, "scope": scope, "context": context})
}

fn shell(command: &str) -> Value {
    in_project("shell.execute", "cwd:/home/me/app", json!({"command": command}))
}

/// Approves with the widest option, and gives its sentence.
async fn remember_widely(app: &TestApp, request: Value) -> String {
    let pending = app.agent.ask(request).await.expect(202);
    let widest = pending["remember_options"].as_array().unwrap().last().unwrap();
    let ballot = json!({"remember": widest["max_seconds"], "covering": widest["id"]});
    app.admin.act("approve", &pending.id(), ballot).await.expect(200);
    widest["covers"].as_str().unwrap().to_owned()
}

async fn a_kind_covers_its_like_for_one_agent_and_conversation(db: Db) {
    let app = TestApp::on(db).policies(PACK).start().await;
    let covers = remember_widely(&app, shell("bd show 1")).await;
    assert_eq!(covers, "`bd show …` in this project, for this conversation");
    app.agent.ask(shell("cd src && bd show 2 | head")).await.expect(200);

    let elsewhere = |key: &str, value: &str| {
        let mut request = shell("bd show 2");
        request["context"][key] = value.into();
        request
    };
    for request in [
        shell("bd close 1"),
        shell("bd show 2 && bd close 1"),
        elsewhere("session", "second"),
        elsewhere("project", "/srv"),
    ] {
        app.agent.open(request).await;
    }
    app.key("other", "agent").await.open(shell("bd show 2")).await;
    app.agent.ask(shell("bd show 2; cat .env")).await.expect(403);

    let standing = app.admin.get("/v1/standing-approvals").await;
    assert_eq!(standing.each("covers"), [covers]);
    app.admin
        .post(&format!("/v1/standing-approvals/{}/revoke", standing.each("id")[0]), "")
        .await
        .expect(200);
    app.agent.open(shell("bd show 3")).await;
}

#[tokio::test]
async fn folders_hosts_and_tools_are_kinds() {
    let app = TestApp::on(Db::Sqlite).policies(PACK).start().await;
    let write =
        |path: &str| in_project("file.write", &format!("file:/home/me/{path}"), json!({"content": path}));
    let fetch = |url: &str| in_project("web.fetch", url, json!({"url": url}));
    let tool = |name: &str| in_project(&format!("mcp.docs.{name}"), "", json!({"args": {"q": name}}));
    for (first, covered, others) in [
        (
            write("notes/a.md"),
            write("notes/deep/b.md"),
            vec![write("notes-2/a.md"), write("notes/.git/config"), write("a.md")],
        ),
        (
            fetch("https://docs.rs/a"),
            fetch("https://docs.rs/b"),
            vec![fetch("https://docs.rs.example.com/a")],
        ),
        (tool("search"), in_project("mcp.docs.search", "", json!({"args": {"q": 2}})), vec![tool("edit")]),
    ] {
        remember_widely(&app, first).await;
        app.agent.ask(covered).await.expect(200);
        for request in others {
            app.agent.open(request).await;
        }
    }
}

#[tokio::test]
async fn a_denial_ends_the_kind_of_a_folder_above() {
    let policy = "{name: All, conditions: {}, action: require_approval, approval: {remember: 1h, remember_kinds: folder}}";
    let app = TestApp::on(Db::Sqlite).policies(policy).start().await;
    let write = |path: &str| in_project("file.write", &format!("file:/srv/notes/{path}"), json!({}));
    let waiting = app.agent.open(write("deep/a.md")).await;
    remember_widely(&app, write("b.md")).await;
    app.agent.ask(write("deep/c.md")).await.expect(200);
    app.admin.deny(&waiting, "not there").await.expect(200);
    app.agent.open(write("deep/d.md")).await;
}

#[tokio::test]
async fn no_kind_covers_what_sends_discards_or_runs_inline_code() {
    let policy = "{name: All, conditions: {}, action: require_approval, approval: {remember: 1h, remember_kinds: [command, folder]}}";
    let app = TestApp::on(Db::Sqlite).policies(policy).config("limits: {pending_per_agent: 0}").start().await;
    for everyday in ["git checkout -b x", "npm run lint", "python3 a.py", "git stash"] {
        remember_widely(&app, shell(everyday)).await;
    }
    app.agent.ask(shell("git checkout -b y")).await.expect(200);
    for line in [
        "git checkout -- .",
        "git checkout -f main",
        "git stash drop",
        "git push",
        "npm publish",
        "npm run deploy",
        "python3 -c 1",
        "python3 a.py $(git push)",
    ] {
        let pending = app.agent.ask(shell(line)).await.expect(202);
        assert_eq!(pending["remember_options"].as_array().unwrap().len(), 1, "{line}");
        let ballot = json!({"remember": "1h", "covering": "similar"});
        app.admin.act("approve", &pending.id(), ballot).await.refused(400, "cannot_remember");
    }
}

async fn a_policy_names_the_fields_that_may_vary(db: Db) {
    let policies = "
- {name: Large, priority: 1, conditions: {action: pay, scope.amount: {greater_than: 1000}}, action: deny}
- {name: Pay, conditions: {action: pay}, action: require_approval, approval: {remember: 1h, remember_kinds: {same: scope.payee}}}
- {name: Mail, conditions: {action: mail}, action: require_approval, approval: {remember: 1h, remember_kinds: {vary: scope.body}}}
- {name: Old, conditions: {}, action: require_approval, approval: {remember: 1h}}";
    let app = TestApp::on(db).policies(policies).start().await;
    let ask =
        async |action: &str, scope: Value| app.agent.ask(json!({"action": action, "scope": scope})).await;
    remember_widely(&app, json!({"action": "pay", "scope": {"payee": "a", "amount": 5}})).await;
    remember_widely(&app, json!({"action": "mail", "scope": {"to": "a", "body": "x"}})).await;
    for (action, scope, status) in [
        ("pay", json!({"payee": "a", "amount": 9}), 200),
        ("pay", json!({"payee": "b", "amount": 5}), 202),
        ("pay", json!({"payee": "a"}), 202),
        ("pay", json!({"payee": "a", "amount": 5000}), 403),
        ("mail", json!({"to": "a", "body": "y"}), 200),
        ("mail", json!({"to": "a", "body": "y", "bcc": "b"}), 202),
    ] {
        ask(action, scope).await.expect(status);
    }
    let options = json!([{"id": "identical", "covers": "This same request", "max_seconds": 3600}]);
    assert_eq!(ask("other", json!({})).await["remember_options"], options);
}

#[tokio::test]
async fn a_deferred_request_troubles_nobody_and_a_part_counts_as_much_as_the_whole() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let defer = async |action: &str| {
        app.agent.post("/v1/permissions/request?defer=true", json!({"action": action})).await
    };
    defer("auto.a").await.expect(200);
    defer("ask.a").await.refused(409, "needs_approval");
    assert_eq!(app.admin.get("/v1/permissions").await.each("action"), ["auto.a"]);
    for (part, status) in [("auto.b", 200), ("ask.b", 202), ("other", 403)] {
        app.agent
            .ask(json!({"action": "auto.a", "scope": {"along_with": [{"action": part}]}}))
            .await
            .expect(status);
    }
}
