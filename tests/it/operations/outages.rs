//! When the database fails, nothing is granted; when it returns, so does Sayso.

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Cluster, Db, Proxy, TestApp, eventually, on_both_stores};

on_both_stores!(a_refused_row_fails_alone);

/// Checks the server between `fail` and `mend`, and again afterwards, with no restart.
async fn survive(app: &TestApp, fail: impl FnOnce(), mend: impl FnOnce()) {
    let token = app.agent.ask(json!({"action": "auto.x"})).await.token();
    let id = app.agent.open(json!({"action": "ask.x"})).await;
    let waiting = app.agent.wait(&id);
    app.until_waiting(1).await;

    fail();
    let probe = app.stranger();
    let replies = tokio::join!(
        app.agent.ask(json!({"action": "auto.x"})),
        app.agent.ask(json!({"action": "ask.y"})),
        app.agent.spend(&token),
        app.admin.approve(&id),
        probe.get("/readyz"),
    );
    for reply in <[_; 5]>::from(replies) {
        reply.refused(503, "unavailable");
        assert!(reply.headers.contains_key("retry-after") && !reply.text.contains("sayso_token_"));
    }
    probe.get("/healthz").await.expect(200);

    mend();
    eventually("it is ready again", async || probe.get("/readyz").await.status == 200).await;
    eventually("it approves again", async || app.agent.ask(json!({"action": "auto.x"})).await.status == 200)
        .await;
    eventually("the vote is taken", async || app.admin.approve(&id).await.status == 200).await;
    assert_eq!(waiting.await.unwrap()["status"], "approved");
    eventually("the token is still good", async || app.agent.spend(&token).await.status == 200).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn postgres_crashes() {
    let cluster = Cluster::new();
    let app = TestApp::on(Db::Postgres).env("SAYSO_DATABASE", cluster.create_database().await).start().await;
    survive(&app, || cluster.crash(), || cluster.start("")).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn the_link_to_postgres_is_cut_or_stalls() {
    let cluster = Cluster::shared().await;
    join_all([Proxy::cut, Proxy::stall].map(async |fail| {
        let proxy = Proxy::to(cluster.port).await;
        let url = cluster.create_database().await.replace(&cluster.port.to_string(), &proxy.port.to_string());
        let app = TestApp::on(Db::Postgres).env("SAYSO_DATABASE", url).start().await;
        survive(&app, || fail(&proxy), || proxy.mend()).await;
    }))
    .await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn sqlite_cannot_write() {
    let app = TestApp::on(Db::Sqlite).start().await;
    survive(&app, || app.node.fill_disk(true), || app.node.fill_disk(false)).await;
    app.run(&["audit", "verify"]).await.expect(0);
}

async fn a_refused_row_fails_alone(db: Db) {
    let app = TestApp::on(db).start().await;
    app.sql(match db {
        Db::Postgres => "ALTER TABLE permissions ADD CHECK (action <> 'auto.bad')",
        Db::Sqlite => "CREATE TRIGGER refuse BEFORE INSERT ON permissions WHEN NEW.action = 'auto.bad' BEGIN SELECT RAISE(ABORT, 'no'); END",
    })
    .await;
    let actions = ["auto.good", "auto.good", "auto.good", "auto.bad"].repeat(25);
    let replies = join_all(actions.iter().map(|action| app.agent.ask(json!({"action": action})))).await;
    for (action, reply) in actions.iter().zip(replies) {
        reply.expect(if *action == "auto.good" { 200 } else { 503 });
    }
    assert_eq!(
        app.admin.get("/v1/audit?event=permission.requested&limit=500").await.each("action"),
        ["auto.good"; 75]
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn the_address_leads_to_a_standby_for_a_while() {
    let primary = Cluster::new();
    let proxy = Proxy::to(primary.port).await;
    let url = primary.create_database().await.replace(&primary.port.to_string(), &proxy.port.to_string());
    let app = TestApp::on(Db::Postgres).env("SAYSO_DATABASE", url).start().await;
    let standby = primary.standby();
    let ask = async || app.agent.ask(json!({"action": "auto.x"})).await.status;

    proxy.point_at(standby.port);
    // Ending the primary's sessions would miss a connection that is still being opened, which could go on writing.
    primary.crash();
    assert_eq!(join_all((0..20).map(|_| ask())).await, [503; 20]);
    eventually("the metric says so", async || app.metric("sayso_database_up").await == 0.0).await;
    assert_eq!((ask().await, app.metric("sayso_database_up").await), (503, 0.0));

    primary.start("");
    proxy.point_at(primary.port);
    eventually("it is up again", async || app.metric("sayso_database_up").await == 1.0).await;
    assert_eq!(join_all((0..20).map(|_| ask())).await, [200; 20]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn open_connections_turn_read_only() {
    let cluster = Cluster::new();
    let app = TestApp::on(Db::Postgres).env("SAYSO_DATABASE", cluster.create_database().await).start().await;
    // The metric starts at 0, so it must first be seen to rise.
    for (setting, is_up, status) in [("off", 1.0, 200), ("on", 0.0, 503), ("off", 1.0, 200)] {
        cluster.sql(&format!("ALTER SYSTEM SET default_transaction_read_only = {setting}"));
        cluster.sql("SELECT pg_reload_conf()");
        // That only sends a signal. PostgreSQL passes it on to every open connection before it takes a new one.
        let shown = || cluster.sql("SHOW default_transaction_read_only");
        eventually("the setting holds", async || shown().trim() == setting).await;
        eventually("the metric follows", async || app.metric("sayso_database_up").await == is_up).await;
        app.agent.ask(json!({"action": "auto.x"})).await.expect(status);
    }
}
