//! What PostgreSQL reads does not depend on its statistics, which lag behind a burst. Rows are counted, not timed.

use serde_json::json;

use crate::support::{Db, TestApp, eventually};

const BURST: u64 = 20_000;

/// A server with one token, whose statistics change only when the test says so.
async fn start() -> TestApp {
    let app = TestApp::on(Db::Postgres).start().await;
    app.agent.ask(json!({"action": "auto.first"})).await.expect(200);
    app.sql(
        "ALTER TABLE permissions SET (autovacuum_enabled = off); ALTER TABLE audit SET (autovacuum_enabled = off)",
    )
    .await;
    app
}

/// Copies of that token.
async fn add_burst(app: &TestApp, agent: &str, expires_at: &str) {
    app.sql(format!(
        "INSERT INTO permissions SELECT '00000000-0000-7000-8000-' || lpad(n::text, 12, '0'), status, '{agent}', \
           labels, action, request, decision, policy, policy_revision, reason, doubts, scope, ttl_seconds, \
           max_uses, uses, review, request_hash, escalate_at, decided_by, created_at, decided_at, {expires_at} \
         FROM (SELECT * FROM permissions ORDER BY id LIMIT 1) AS first, generate_series(1, {BURST}) AS n"
    ))
    .await;
}

/// Stops the server, since a connection may keep its counts until it closes.
async fn rows_read(app: &mut TestApp, table: &str) -> u64 {
    app.node.stop().await;
    let others = "SELECT pid::text FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";
    eventually("the connections close", async || app.sql(others).await.is_empty()).await;
    let read = format!(
        "SELECT (seq_tup_read + idx_tup_fetch)::text FROM pg_stat_user_tables WHERE relname = '{table}'"
    );
    app.sql(read).await[0].parse().unwrap()
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn lists_read_only_their_page() {
    let mut app = start().await;
    add_burst(&app, "busy", "expires_at").await;
    app.sql("ANALYZE permissions; UPDATE permissions SET status = 'used', agent_id = 'new', action = 'new'")
        .await;
    let before = rows_read(&mut app, "permissions").await;

    app.restart().await;
    for (filter, count) in [
        ("status=approved", 0),
        ("status=used", 50),
        ("agent_id=busy", 0),
        ("action=auto.first", 0),
        ("action=new", 50),
        ("status=approved&agent_id=busy", 0),
        ("status=pending&agent_id=busy", 0),
        ("status=approved&action=auto.first", 0),
    ] {
        assert_eq!(
            app.admin.get(&format!("/v1/permissions?{filter}")).await.each("id").len(),
            count,
            "{filter}"
        );
    }
    let read = rows_read(&mut app, "permissions").await - before;
    assert!((100..BURST / 10).contains(&read), "{read} rows were read");
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_backlog_is_expired_and_sealed_in_one_pass() {
    let mut app = start().await;
    app.sql("ANALYZE").await;
    add_burst(&app, "busy", "n").await;
    let is_done = format!("SELECT 'yes' FROM audit_seals WHERE last_seq > {BURST}");
    eventually("the backlog is sealed", async || !app.sql(&is_done).await.is_empty()).await;

    for table in ["permissions", "audit"] {
        let read = rows_read(&mut app, table).await;
        assert!((BURST..BURST * 4).contains(&read), "{read} rows of `{table}` were read");
        app.restart().await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn revoking_an_agent_leaves_its_history_unread() {
    let mut app = start().await;
    add_burst(&app, "busy", "expires_at").await;
    app.sql("ANALYZE permissions; UPDATE permissions SET status = 'used', agent_id = 'my-agent' WHERE agent_id = 'busy'").await;
    let before = rows_read(&mut app, "permissions").await;

    app.restart().await;
    app.run(&["key", "revoke", "my-agent"]).await.expect(0);
    let revoked = async || app.admin.get("/v1/permissions?status=revoked").await.each("id").len() == 1;
    eventually("its token is revoked", revoked).await;
    let read = rows_read(&mut app, "permissions").await - before;
    assert!((1..BURST / 10).contains(&read), "{read} rows were read");
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_batch_reads_only_its_own_rows() {
    let mut app = start().await;
    app.sql("ANALYZE").await;
    let spend_some = async || {
        for _ in 0..12 {
            let granted = app.agent.ask(json!({"action": "auto.x"})).await;
            app.agent.spend(&granted.token()).await.expect(200);
            app.agent.open(json!({"action": "ask.x"})).await;
        }
    };
    // By now the plans are fixed, for a table that is nearly empty.
    spend_some().await;
    add_burst(&app, "my-agent", "expires_at").await;
    spend_some().await;
    let read = rows_read(&mut app, "permissions").await;
    assert!((24..BURST / 10).contains(&read), "{read} rows were read");
}
