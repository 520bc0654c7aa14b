//! The stop button.

use serde_json::json;

use crate::support::{Db, Ran, TestApp, eventually, on_both_stores};

on_both_stores!(a_pause_stops_everything_and_loses_nothing);

async fn a_pause_stops_everything_and_loses_nothing(db: Db) {
    let mut app = TestApp::on(db).start().await;
    let (rival, other, routine) =
        (app.rival().await, app.key("other", "agent").await, json!({"action": "auto.a"}));
    let (token, pending) =
        (app.agent.ask(&routine).await.token(), app.agent.open(json!({"action": "ask.a"})).await);
    app.agent.post("/v1/pause", "").await.refused(403, "forbidden");
    app.admin.post("/v1/pause", json!({"agent": "my-agnet"})).await.refused(404, "not_found");

    Ran::of(
        app.command().args(["pause", "my-agent", "--reason", "it loops"]).env("SAYSO_KEY", &app.admin.key),
    )
    .await
    .expect(0);
    let elsewhere = rival.as_ref().map_or(app.agent.clone(), |node| app.agent.on(node));
    eventually("every node denies", async || elsewhere.ask(&routine).await.status == 403).await;
    app.restart().await;
    for request in [&routine, &json!({"action": "ask.a"})] {
        assert_eq!(
            app.agent.ask(request).await.expect(403)["reason"],
            "denied: `my-agent` is paused by admin: it loops"
        );
    }
    assert_eq!(app.agent.get("/v1/me").await["paused"], "`my-agent` is paused by admin: it loops");
    elsewhere.spend(&token).await.refused(403, "token_paused");
    app.admin.approve(&pending).await.refused(409, "agent_paused");
    other.ask(&routine).await.expect(200);

    app.admin.post("/v1/pause", "").await.expect(200);
    other.ask(&routine).await.expect(403);
    assert_eq!(app.admin.post("/v1/resume", "").await.each("agent"), ["my-agent"]);
    app.admin.post("/v1/resume", json!({"agent": "my-agent"})).await.expect(200);
    app.agent.spend(&token).await.expect(200);
    app.admin.approve(&pending).await.expect(200);
    assert_eq!(app.admin.get("/v1/audit?event=agent.paused").await.each("actor"), ["admin", "admin"]);
    app.run(&["replay", "--policies", "policies", "--fail-on-dangerous"]).await.expect(0);
    app.run(&["audit", "verify"]).await.expect(0);
}
