//! Standing approvals.

use serde_json::{Value, json};

use super::race;
use crate::support::{Db, TestApp, eventually, on_both_stores};

on_both_stores!(
    it_covers_that_request_alone,
    it_needs_the_policys_leave_and_every_voter,
    it_lapses_with_time_or_a_changed_policy,
    it_never_overrides_a_denial,
    nothing_asked_after_a_revocation_is_covered,
);

const POLICIES: &str = "
- {name: Production, priority: 1, action: deny, conditions: {action: shell.execute, context.env: prod}}
- {name: Shell, action: require_approval, conditions: {action: shell.execute}, approval: {remember: 1h}}
- {name: Pairs, action: require_approval, conditions: {action: pair}, approval: {remember: 1h, quorum: 2}}
- {name: Others, action: require_approval, conditions: {}}";

fn shell(command: &str, why: &str) -> Value {
    json!({"action": "shell.execute", "scope": {"command": command}, "context": {"env": "dev", "why": why}})
}

fn with(mut request: Value, field: &str, value: Value) -> Value {
    request[field] = value;
    request
}

async fn remember(app: &TestApp, request: Value, duration: &str) -> String {
    let id = app.agent.open(request).await;
    app.admin.act("approve", &id, json!({"remember": duration})).await.expect(200);
    id
}

async fn it_covers_that_request_alone(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let id = remember(&app, shell("bash -lc whoami", "first"), "1h").await;
    let again = shell("bash -lc whoami", "second");
    let covered = app.agent.ask(&again).await.expect(200);
    assert!(
        covered.id() != id
            && covered["decided_by"] == "admin"
            && covered.string("reason").contains("standing approval")
    );

    app.agent.open(shell("bash -lc reboot", "second")).await;
    app.agent.open(with(again.clone(), "resource", json!("host:db"))).await;
    app.agent.open(with(again.clone(), "amount", json!(5000))).await;
    app.key("other", "agent").await.open(&again).await;
    let doubtful = app.agent.open(with(again.clone(), "context", json!({}))).await;
    app.admin.act("approve", &doubtful, json!({"remember": "1h"})).await.refused(400, "cannot_remember");
    app.agent.ask(with(again, "context", json!({"env": "prod"}))).await.expect(403);

    let listed = app.admin.get("/v1/standing-approvals").await;
    assert_eq!(
        (listed.each("permission_id"), &listed["data"][0]["scope"]),
        (vec![id], &json!({"command": "bash -lc whoami"}))
    );
}

async fn it_needs_the_policys_leave_and_every_voter(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let second = app.key("ops-lead", "approver").await;
    for (request, duration) in [(json!({"action": "other"}), "1m"), (shell("ls", ""), "2h")] {
        app.admin
            .act("approve", &app.agent.open(request).await, json!({"remember": duration}))
            .await
            .refused(400, "cannot_remember");
    }
    let pair = |round: u32| json!({"action": "pair", "context": {"round": round}});
    let only_one_asked = remember(&app, pair(1), "1h").await;
    second.approve(&only_one_asked).await.expect(200);
    let both_asked = remember(&app, pair(2), "1h").await;
    app.agent.open(pair(3)).await;
    second.act("approve", &both_asked, json!({"remember": 600})).await.expect(200);
    app.agent.ask(pair(4)).await.expect(200);

    let standing = second.get("/v1/standing-approvals").await["data"][0].clone();
    let time = |field: &str| standing[field].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    assert_eq!(time("expires_at").duration_since(time("created_at")).as_secs(), 600);
}

async fn it_lapses_with_time_or_a_changed_policy(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    remember(&app, shell("date", "first"), "1s").await;
    eventually("it lapses", async || app.agent.ask(shell("date", "again")).await.status == 202).await;

    remember(&app, shell("ls", "first"), "1h").await;
    app.set_policies(&POLICIES.replace("quorum: 2", "quorum: 3")).await;
    app.agent.ask(shell("ls", "another policy changed")).await.expect(200);
    app.set_policies(&POLICIES.replace("{remember: 1h}", "{remember: 2h}")).await;
    app.agent.open(shell("ls", "this policy changed")).await;
}

async fn it_never_overrides_a_denial(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let (before, after) = (
        app.agent.open(shell("ls", "denied before")).await,
        app.agent.open(shell("ls", "denied after")).await,
    );
    app.admin.deny(&before, "no").await.expect(200);
    remember(&app, shell("ls", "remembered"), "1h").await;
    assert_eq!(app.agent.ask(shell("ls", "denied before")).await.expect(403).id(), before);

    app.admin.deny(&after, "changed my mind").await.expect(200);
    app.agent.open(shell("ls", "later")).await;
}

async fn nothing_asked_after_a_revocation_is_covered(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let rival = app.rival().await;
    let id = remember(&app, shell("ls", "first"), "1h").await;
    let path = format!(
        "/v1/standing-approvals/{}/revoke",
        app.agent.get("/v1/standing-approvals").await.each("id")[0]
    );
    app.agent.post(&path, "").await.refused(403, "forbidden");

    let asking = race(&app.agent, rival.as_ref(), 20, async |api, index| {
        api.ask(shell("ls", &index.to_string())).await
    });
    tokio::join!(asking, app.admin.post(&path, "")).1.expect(200);

    let trail = app.admin.get("/v1/audit?limit=500").await;
    let mut since =
        trail["data"].as_array().unwrap().iter().take_while(|record| record["event"] != "standing.revoked");
    assert!(since.all(|record| record["detail"]["status"] == "pending"));
    app.agent.open(shell("ls", "last")).await;
    app.admin.post(&path, "").await.refused(404, "not_found");
    assert_eq!(app.events(&id).await[3..], ["standing.created", "standing.revoked"]);
}
