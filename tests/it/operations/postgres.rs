//! What only PostgreSQL can get wrong: late commits, stalled nodes, encodings and schemas.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};
use sqlx::{Connection as _, Executor as _, PgConnection};

use crate::support::{Cluster, Db, Ran, Reply, TestApp, sayso};

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn no_cursor_steps_over_a_record_that_commits_late() {
    let app = TestApp::on(Db::Postgres).start().await;
    let export = async |cursor: i64| -> Vec<Value> {
        let text = app.admin.get(&format!("/v1/audit/export?cursor={cursor}")).await.expect(200).text;
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    let mut slow = PgConnection::connect(&app.database_url()).await.unwrap();
    let insert = "BEGIN; INSERT INTO audit (at, event, actor, detail, signature) VALUES (0, 'token.used', 'slow', '{}', '')";
    slow.execute(insert).await.unwrap();
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);

    let cursor = export(0).await.last().map_or(0, |record| record["seq"].as_i64().unwrap());
    assert!(!app.admin.get("/v1/audit").await.each("actor").contains(&"my-agent".to_owned()));
    slow.execute("COMMIT").await.unwrap();
    let actors: Vec<Value> = export(cursor).await.iter().map(|record| record["actor"].clone()).collect();
    assert!(actors.ends_with(&[json!("slow"), json!("my-agent")]), "{actors:?}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_stalled_nodes_idempotency_key_holds_up_only_its_own_retries() {
    let policies = "
- {name: Free, action: auto_approve, conditions: {action: free}}
- {name: Counted, action: auto_approve, conditions: {action: counted}, limits: {count: 1000, per: 1d}}
- {name: Ask, action: require_approval, conditions: {action: ask}}";
    let app = TestApp::on(Db::Postgres).policies(policies).start().await;
    let ask = async |action: &str, key: String| {
        let call = app.agent.request(Method::POST, "/v1/permissions/request").header("idempotency-key", key);
        Reply::to(call.json(&json!({"action": action}))).await
    };
    for (action, status) in [("free", 200), ("counted", 200), ("ask", 202)] {
        let mut stalled = PgConnection::connect(&app.database_url()).await.unwrap();
        let insert = format!("BEGIN; INSERT INTO idempotency_keys VALUES ('my-agent', '{action}', '', '')");
        sqlx::raw_sql(sqlx::AssertSqlSafe(insert)).execute(&mut stalled).await.unwrap();
        let retries = join_all((0..5).map(|_| ask(action, action.to_owned())));
        // The key is held until every other call has its answer.
        let others = async {
            for round in 0..3 {
                let key = |n: u32| {
                    if n.is_multiple_of(2) { format!("{action}-{round}-{n}") } else { String::new() }
                };
                for reply in join_all((0..10).map(|n| ask(action, key(n)))).await {
                    reply.expect(status);
                }
            }
            stalled.execute("ROLLBACK").await.unwrap();
        };
        let (retries, ()) = tokio::join!(retries, others);
        let ids: Vec<String> = retries.into_iter().map(|reply| reply.expect(status).id()).collect();
        assert!(ids.iter().all(|id| *id == ids[0]), "{ids:?}");
    }
    assert_eq!(app.sql("SELECT max(total_after::int)::text FROM spending").await, ["31"]);
    app.run(&["audit", "verify"]).await.expect(0);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_database_that_is_not_utf8_is_refused() {
    let (cluster, folder) = (Cluster::shared().await, tempfile::tempdir().unwrap());
    cluster.sql("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0");
    let url = format!("postgres://sayso@127.0.0.1:{}/latin", cluster.port);
    Ran::of(sayso(folder.path()).arg("init")).await.expect(0);
    for (arguments, code) in [(&["serve", "--listen", "127.0.0.1:0"][..], 2), (&["doctor"], 1)] {
        let ran =
            Ran::of(sayso(folder.path()).args(arguments).env("SAYSO_DATABASE", &url)).await.expect(code);
        let said = ran.stdout + &ran.stderr;
        assert!(said.contains("its encoding is LATIN1") && said.contains("createdb"), "{said}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_private_schema_holds_every_table() {
    let cluster = Cluster::shared().await;
    let url = cluster.create_database().await;
    let recipe = "CREATE ROLE tenant LOGIN; CREATE SCHEMA private AUTHORIZATION tenant; ALTER ROLE tenant SET search_path = private";
    PgConnection::connect(&url).await.unwrap().execute(recipe).await.unwrap();
    let app = TestApp::on(Db::Postgres).env("SAYSO_DATABASE", url.replace("sayso@", "tenant@")).start().await;
    app.agent.spend(&app.agent.ask(json!({"action": "auto.x"})).await.token()).await.expect(200);
    app.run(&["audit", "verify"]).await.expect(0);
    let schemas = "SELECT DISTINCT schemaname::text FROM pg_tables WHERE tableowner = 'tenant'";
    assert_eq!(app.sql(schemas).await, ["private"]);
}
