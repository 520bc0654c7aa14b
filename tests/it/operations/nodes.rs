//! Several nodes on one PostgreSQL.

use std::os::unix::fs::{MetadataExt as _, PermissionsExt as _};

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Api, Cluster, Db, Node, PATIENCE, Ran, TestApp, eventually, free_port, sayso};

const LISTENERS: &str = "FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'";

/// Has an agent wait on the first node for a vote on `other`.
async fn wake_across(app: &TestApp, other: &Node, round: u32) -> String {
    let id = app.agent.open(json!({"action": "ask.x", "round": round})).await;
    let waiting = app.agent.wait(&id);
    app.until_waiting(1).await;
    app.admin.on(other).approve(&id).await.expect(200);
    waiting.await.unwrap().token()
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn ask_on_one_approve_on_a_second_and_use_on_a_third() {
    let app = TestApp::on(Db::Postgres).start().await;
    let (second, third) = tokio::join!(app.add_node(), app.add_node());
    for round in 0..10 {
        let token = wake_across(&app, &second, round).await;
        app.agent.on(&third).spend(&token).await.expect(200);
        app.agent.spend(&token).await.refused(403, "token_used");
    }
    // The poll may now and then get there first; without push it would have found all ten.
    assert!(app.metric("sayso_polled_wakeups_total").await < 5.0);

    app.run(&["key", "revoke", "my-agent"]).await.expect(0);
    for node in [&app.node, &second, &third] {
        app.agent.on(node).get("/v1/permissions").await.refused(401, "unauthorized");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_lost_wake_up_is_made_good_and_listening_resumes() {
    let app = TestApp::on(Db::Postgres).start().await;
    let id = app.agent.open(json!({"action": "ask.x"})).await;
    let waiting = app.agent.wait(&id);
    app.until_waiting(1).await;
    app.sql("UPDATE permissions SET status = 'cancelled'").await;
    assert_eq!(waiting.await.unwrap()["status"], "cancelled");
    assert!(app.metric("sayso_polled_wakeups_total").await >= 1.0);

    let listeners = async || app.sql(format!("SELECT pid::text {LISTENERS}")).await;
    let ended = app.sql("SELECT pid::text, pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()").await;
    eventually("it listens again", async || listeners().await.iter().any(|pid| !ended.contains(pid))).await;
    eventually("it serves again", async || app.stranger().get("/readyz").await.status == 200).await;
    wake_across(&app, &app.add_node().await, 1).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn nodes_that_start_together_migrate_and_make_keys_once() {
    let (url, folder) = (Cluster::shared().await.create_database().await, tempfile::tempdir().unwrap());
    Ran::of(sayso(folder.path()).arg("init")).await.expect(0);
    let nodes = join_all((0..4).map(|_| {
        let mut command = sayso(folder.path());
        command.env("SAYSO_DATABASE", &url);
        Node::start(command, folder.path(), free_port())
    }))
    .await;
    let key = std::fs::read_to_string(folder.path().join(".sayso/admin.key")).unwrap();
    for node in &nodes {
        let admin = Api { url: node.url.clone(), key: key.trim().to_owned() };
        assert_eq!(admin.get("/v1/audit?event=key.created").await.each("event").len(), 2);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries and faketime"]
async fn a_node_with_a_wrong_clock_keeps_the_databases_time() {
    let app = TestApp::on(Db::Postgres).start().await;
    let library =
        Ran::of(tokio::process::Command::new("faketime").args(["-m", "-f", "+0", "printenv", "LD_PRELOAD"]))
            .await
            .expect(0)
            .stdout;
    let mut command = app.command();
    command.env("LD_PRELOAD", library.trim()).env("FAKETIME", "+2h").env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    let ahead = Node::start(command, &app.path(""), free_port()).await;

    let id = app.agent.open(json!({"action": "ask.x"})).await;
    let approved = app.admin.on(&ahead).approve(&id).await.expect(200);
    let own_time = jiff::fmt::rfc2822::parse(approved.headers["date"].to_str().unwrap()).unwrap().timestamp();
    let decided_at: jiff::Timestamp = approved.string("decided_at").parse().unwrap();
    assert!(
        own_time.duration_since(decided_at).as_mins() > 100 && decided_at < jiff::Timestamp::now() + PATIENCE
    );
    app.agent.on(&ahead).spend(&app.agent.show(&id).await.token()).await.expect(200);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn the_link_to_the_database_can_be_verified_tls() {
    let cluster = Cluster::new();
    let [genuine, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let owner = cluster.folder.metadata().unwrap().uid();
    for (name, text) in [
        ("server.crt", genuine.cert.pem()),
        ("server.key", genuine.signing_key.serialize_pem()),
        ("other.crt", other.cert.pem()),
    ] {
        let path = cluster.folder.join("data").join(name);
        std::fs::write(&path, text).unwrap();
        std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o600)).unwrap();
        std::os::unix::fs::chown(&path, Some(owner), None).unwrap();
    }
    cluster.crash();
    cluster.start("-c ssl=on");
    let url = cluster.create_database().await;
    let trusting = |name: &str| {
        format!("{url}?sslmode=verify-full&sslrootcert={}/data/{name}", cluster.folder.display())
    };

    let app = TestApp::on(Db::Postgres).env("SAYSO_DATABASE", trusting("server.crt")).start().await;
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);
    let encrypted = app.sql("SELECT DISTINCT ssl::text FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE datname = current_database() AND state IS NOT NULL").await;
    assert_eq!(encrypted, ["true"]);
    let refused =
        app.run(&["serve", "--listen", "127.0.0.1:0", "--database", &trusting("other.crt")]).await.expect(2);
    assert!(refused.stderr.contains("certificate"), "{}", refused.stderr);
}
