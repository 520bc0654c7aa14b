//! The stop button.

use serde_json::json;

use crate::support::{Api, Db, Ran, SigningKey, TestApp, eventually, on_both_stores};

on_both_stores!(
    a_pause_stops_everything_and_loses_nothing,
    a_paused_workload_is_stopped_whatever_token_it_brings
);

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

async fn a_paused_workload_is_stopped_whatever_token_it_brings(db: Db) {
    let (signer, keys) = (SigningKey::new(None), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&keys, signer.published("sig")).unwrap();
    let rule = "audience: sayso, claims: {sub: shop}, name: 'job-{job}', labels: {branch: '{ref}'}";
    let config = format!(
        "workloads: [{{issuer: 'https://ci.example', jwks_file: '{}', {rule}}}]",
        keys.path().display()
    );
    let (app, routine) = (TestApp::on(db).config(config).start().await, json!({"action": "auto.a"}));
    let job = |name: &str, branch: &str| {
        let now = jiff::Timestamp::now().as_second();
        let claims = json!({"iss": "https://ci.example", "aud": "sayso", "sub": "shop", "job": name, "ref": branch, "iat": now, "exp": now + 600});
        Api { key: signer.sign(&claims), ..app.stranger() }
    };
    let first = job("build", "main");
    let (token, pending) = (first.ask(&routine).await.token(), first.open(json!({"action": "ask.a"})).await);

    app.admin.post("/v1/pause", json!({"agent": "job-build"})).await.expect(200);
    for caller in [&first, &job("build", "topic")] {
        assert_eq!(
            caller.ask(&routine).await.expect(403)["reason"],
            "denied: `job-build` is paused by admin"
        );
    }
    first.spend(&token).await.refused(403, "token_paused");
    app.admin.approve(&pending).await.refused(409, "agent_paused");
    assert_eq!(
        app.admin.post("/v1/evaluate?agent_id=job-build", &routine).await["real_call"]["meets"],
        "pause"
    );
    job("test", "main").ask(&routine).await.expect(200);

    app.admin.post("/v1/pause", "").await.expect(200);
    job("never-seen", "main").ask(&routine).await.expect(403);
    for agent in [json!({}), json!({"agent": "job-build"})] {
        app.admin.post("/v1/resume", agent).await.expect(200);
    }
    first.spend(&token).await.expect(200);
    app.admin.approve(&pending).await.expect(200);
}

#[tokio::test]
async fn a_pause_that_is_not_stored_is_not_logged() {
    let app = TestApp::on(Db::Sqlite).start().await;
    app.sql("CREATE TRIGGER refuse BEFORE INSERT ON audit BEGIN SELECT RAISE(ABORT, 'no room'); END").await;
    app.admin.post("/v1/pause", json!({"reason": "first try"})).await.refused(503, "unavailable");
    app.sql("DROP TRIGGER refuse").await;
    app.admin.post("/v1/pause", json!({"reason": "second try"})).await.expect(200);
    eventually("it is logged", async || app.node.log().contains("second try")).await;
    assert!(!app.node.log().contains("first try"));
}
