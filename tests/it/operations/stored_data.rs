//! Data that an earlier release stored opens whole: its keys, tokens, hashes and seals all still hold.
//!
//! The dumps in `tests/cases/stored` are never edited. A new schema adds a pair of its own.

use std::path::Path;

use reqwest::Method;
use serde_json::json;
use sqlx::{AssertSqlSafe, Connection as _, PgConnection, SqliteConnection};

use crate::support::{Api, Cluster, Db, Node, Ran, Reply, free_port, on_both_stores, sayso};

on_both_stores!(
    schema_3_opens_whole,
    schema_4_opens_whole,
    schema_5_opens_whole,
    schema_6_opens_whole,
    schema_7_opens_whole
);

async fn schema_3_opens_whole(db: Db) {
    opens_whole(3, db).await;
}

async fn schema_4_opens_whole(db: Db) {
    opens_whole(4, db).await;
}

async fn schema_5_opens_whole(db: Db) {
    opens_whole(5, db).await;
}

async fn schema_6_opens_whole(db: Db) {
    opens_whole(6, db).await;
}

async fn schema_7_opens_whole(db: Db) {
    opens_whole(7, db).await;
}

async fn opens_whole(schema: u32, db: Db) {
    let (stored, folder) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/stored"), tempfile::tempdir().unwrap());
    let store = if db == Db::Sqlite { "sqlite" } else { "postgres" };
    let dump = std::fs::read_to_string(stored.join(format!("{schema}-{store}.sql"))).unwrap();
    let noted = |name: &str| {
        dump.lines().find_map(|line| line.strip_prefix(&format!("-- {name}: "))).unwrap().to_owned()
    };
    let restore = sqlx::raw_sql(AssertSqlSafe(dump.clone()));
    let url = match db {
        Db::Sqlite => {
            let url = format!("sqlite:{}?mode=rwc", folder.path().join("old.db").display());
            restore.execute(&mut SqliteConnection::connect(&url).await.unwrap()).await.unwrap();
            url
        }
        Db::Postgres => {
            let url = Cluster::shared().await.create_database().await;
            restore.execute(&mut PgConnection::connect(&url).await.unwrap()).await.unwrap();
            url
        }
    };
    let command = || {
        let mut command = sayso(&stored);
        command.env("SAYSO_DATABASE", &url).env("SAYSO_DATA_DIR", folder.path());
        command
    };
    let node = Node::start(command(), folder.path(), free_port()).await;
    let [agent, admin] =
        ["agent key", "admin key"].map(|name| Api { url: node.url.clone(), key: noted(name) });

    let mut statuses = vec!["approved", "denied", "pending", "approved"];
    statuses.extend((schema >= 7).then_some("used"));
    assert_eq!(admin.get("/v1/permissions").await.each("status"), statuses);
    assert_eq!(admin.get("/v1/permissions?action=deploy.denied").await.each("status"), ["denied"]);
    let payment = json!({"action": "pay", "scope": {"amount": 60.5}});
    let retry = agent
        .request(Method::POST, "/v1/permissions/request")
        .header("Idempotency-Key", "first")
        .json(&payment);
    assert_eq!(Reply::to(retry).await.token(), noted("token"));
    agent.spend(&noted("token")).await.expect(200);
    assert!(agent.ask(payment).await.expect(403).string("reason").contains("60.5 already spent"));

    let pending =
        agent.open(json!({"action": "deploy.pending", "scope": {"share": 0.25, "hosts": ["é"]}})).await;
    assert_eq!(pending, noted("pending"));
    admin.approve(&pending).await.expect(200);
    assert_eq!(
        agent.ask(json!({"action": "deploy.denied"})).await.expect(403)["reason"],
        "denied by admin: no"
    );
    agent.ask(json!({"action": "deploy.remembered", "context": {"again": true}})).await.expect(200);
    if schema >= 7 {
        let refund = |session: &str| agent.ask(json!({"action": "refund", "context": {"session": session}}));
        refund("another").await.expect(403);
        refund("stored").await.expect(200);
        let report = json!({"ok": true, "result": {"customer": "c-17"}});
        agent.act("result", &noted("look-up"), report).await.expect(200);
    }
    Ran::of(command().args(["audit", "verify", "--head", &noted("head")])).await.expect(0);
}
