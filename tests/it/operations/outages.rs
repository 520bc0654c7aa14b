//! When the database fails, nothing is granted; when it returns, so does Sayso.

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Cluster, Db, Proxy, Ran, TestApp, eventually, on_both_stores};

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

/// The disk has room for a small row, but not for a request. The node logs to a file under the same limit.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_nearly_full_disk_is_reported_until_there_is_room() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let ask = async || app.agent.ask(json!({"action": "auto.x", "note": "x".repeat(60_000)})).await.status;
    let limit = app.path(".sayso/sayso.db-wal").metadata().unwrap().len() + 50_000;
    let limits = Some((limit, rlimit::INFINITY));
    rlimit::prlimit(app.node.pid().cast_signed(), rlimit::Resource::FSIZE, limits, None).unwrap();

    assert_eq!(ask().await, 503);
    app.stranger().get("/readyz").await.refused(503, "unavailable");
    assert_eq!(app.metric("sayso_database_up").await, 0.0);
    let script = format!("trap '' XFSZ; ulimit -f {}; exec \"$0\" doctor", limit / 512);
    let mut doctor = tokio::process::Command::new("sh");
    doctor.args(["-c", &script, env!("CARGO_BIN_EXE_sayso")]).current_dir(app.path("")).env_clear();
    let said = Ran::of(&mut doctor).await.expect(1).stdout;
    assert!(said.contains("cannot write to the SQLite database"), "{said}");

    app.node.fill_disk(false);
    eventually("it is up again", async || app.metric("sayso_database_up").await == 1.0).await;
    eventually("it is ready again", async || app.stranger().get("/readyz").await.status == 200).await;
    assert_eq!(ask().await, 200);
    app.run(&["doctor"]).await.expect(0);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn an_idle_node_reports_a_full_disk() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let is_done = "SELECT 'yes' FROM audit_seals, actions_progress WHERE actions_progress.last_seq > 0";
    eventually("it has nothing left to write", async || !app.sql(is_done).await.is_empty()).await;
    for (is_full, is_up) in [(false, 1.0), (true, 0.0), (false, 1.0)] {
        app.node.fill_disk(is_full);
        eventually("the metric follows", async || app.metric("sayso_database_up").await == is_up).await;
    }
}

/// Makes every commit with an audit record fail at the commit itself, as a full disk does.
const REFUSE_COMMITS: &str = "CREATE TABLE parent (id INTEGER PRIMARY KEY); \
    CREATE TABLE orphan (id INTEGER REFERENCES parent DEFERRABLE INITIALLY DEFERRED); \
    CREATE TRIGGER refuse AFTER INSERT ON audit BEGIN INSERT INTO orphan VALUES (1); END";

#[tokio::test]
async fn what_was_not_committed_is_not_logged_as_done() {
    let (old, new) = ("a".repeat(32), "b".repeat(32));
    let mut app = TestApp::on(Db::Sqlite).config(format!("secret: {old}")).start().await;
    let id = app.agent.open(json!({"action": "ask.x"})).await;
    app.sql(REFUSE_COMMITS).await;
    let earlier = app.node.log().len();

    app.agent.ask(json!({"action": "ask.y"})).await.expect(503);
    app.admin.approve(&id).await.expect(503);
    std::fs::write(app.path("policies/main.yaml"), "[]").unwrap();
    eventually("the reload fails", async || app.metric("sayso_policy_reload_failing").await == 1.0).await;
    app.node.stop().await;
    std::fs::write(app.path("sayso.yaml"), format!("{{secret: {new}, previous_secrets: [{old}]}}")).unwrap();
    let restart = app.run(&["serve", "--listen", "127.0.0.1:0"]).await.expect(2);

    let log = app.node.log().split_off(earlier) + &restart.stderr;
    for claim in ["waiting for a person", "vote cast", "policies loaded", "rotated"] {
        assert!(!log.contains(claim), "{log}");
    }
}

#[tokio::test]
async fn a_pause_that_failed_is_not_logged() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let pause = async |reason: &str| {
        Ran::of(app.command().args(["pause", "--reason", reason]).env("SAYSO_KEY", &app.admin.key)).await
    };
    app.sql(REFUSE_COMMITS).await;
    pause("the first try").await.expect(2);
    app.sql("DROP TRIGGER refuse").await;
    pause("the second try").await.expect(0);
    let log = app.node.log();
    assert!(!log.contains("the first try") && log.contains("the second try"), "{log}");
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
