//! What `sayso audit verify` finds.

use serde_json::{Value, json};

use crate::support::{Db, TestApp, eventually, on_both_stores};

on_both_stores!(
    every_kind_of_tampering_is_found,
    a_kept_head_shows_a_trail_cut_short,
    retention_leaves_the_rest_verifiable,
    a_pruned_head_is_no_sign_of_tampering,
    it_says_when_there_is_nothing_to_verify,
    the_trail_verifies_across_a_rotated_secret,
);

async fn verify(app: &TestApp, flags: &[&str]) -> (i32, Value) {
    let ran = app.run(&[&["audit", "verify", "--json"], flags].concat()).await;
    (ran.code, serde_json::from_str(&ran.stdout).unwrap_or_else(|_| panic!("{ran:?}")))
}

/// Returns the head.
async fn until_sealed(app: &TestApp) -> String {
    eventually("every record is sealed", async || verify(app, &[]).await.1["unsealed"] == 0).await;
    let (code, report) = verify(app, &[]).await;
    assert_eq!(code, 0, "{report}");
    report["head"].as_str().unwrap().to_owned()
}

async fn every_kind_of_tampering_is_found(db: Db) {
    let mut app = TestApp::on(db).start().await;
    let id = app.agent.open(json!({"action": "ask.pay", "scope": {"amount": 5}})).await;
    app.admin.deny(&id, "no").await.expect(200);
    until_sealed(&app).await;
    app.agent.ask(json!({"action": "auto.x"})).await;
    app.node.stop().await;

    let tables = ["permissions", "audit", "audit_seals"];
    for table in tables {
        app.sql(format!("CREATE TABLE saved_{table} AS SELECT * FROM {table}")).await;
    }
    let copy = |seq: i64, actor: &str| {
        format!(
            "INSERT INTO audit SELECT {seq}, at, event, {actor}, permission_id, detail, state, signature FROM audit WHERE event = 'vote.cast'"
        )
    };
    let forged_permission = "CREATE TABLE forged AS SELECT * FROM permissions WHERE status = 'approved'; \
        UPDATE forged SET id = '00000000-0000-7000-8000-000000000000'; INSERT INTO permissions SELECT * FROM forged";
    for (tampering, expected) in [
        ("UPDATE audit SET actor = 'intern' WHERE event = 'vote.cast'".to_owned(), "was altered"),
        ("DELETE FROM audit WHERE event = 'vote.cast'".to_owned(), "was removed"),
        (copy(0, "actor"), "record 0 was inserted"),
        (copy(999, "'intern'"), "record 999 was altered, or was not written by Sayso"),
        (copy(999, "'(command line)'"), "record 999 was altered, or was not written by Sayso"),
        ("UPDATE permissions SET request = replace(request, '5', '6')".to_owned(), &format!("permission {id} was altered")),
        ("UPDATE permissions SET status = 'approved'".to_owned(), &format!("permission {id} was altered")),
        (format!("DELETE FROM permissions WHERE id = '{id}'"), &format!("permission {id} was removed")),
        (forged_permission.to_owned(), "has no audit record"),
        ("UPDATE audit_seals SET sealed_at = 1 WHERE number = 1".to_owned(), "seal 1 was altered"),
        ("DELETE FROM audit WHERE seq <= (SELECT last_seq FROM audit_seals WHERE number = 1); DELETE FROM audit_seals WHERE number = 1".to_owned(), "seals between 0 and 2"),
    ] {
        assert_eq!(verify(&app, &[]).await.0, 0, "before {tampering}");
        app.sql(&tampering).await;
        let (code, report) = verify(&app, &[]).await;
        assert!(code == 1 && report["problems"].to_string().contains(expected), "{tampering}: {report}");
        app.sql(tables.map(|table| format!("DELETE FROM {table}; INSERT INTO {table} SELECT * FROM saved_{table};")).concat()).await;
    }
}

async fn a_kept_head_shows_a_trail_cut_short(db: Db) {
    let mut app = TestApp::on(db).start().await;
    let early = until_sealed(&app).await;
    app.agent.ask(json!({"action": "auto.x"})).await;
    let late = until_sealed(&app).await;
    app.node.stop().await;
    assert_eq!((verify(&app, &["--head", &early]).await.0, verify(&app, &["--head", &late]).await.0), (0, 0));

    let number = early.split(':').next().unwrap();
    app.sql(format!("DELETE FROM permissions; DELETE FROM audit WHERE permission_id IS NOT NULL; DELETE FROM audit_seals WHERE number > {number}")).await;
    assert_eq!(verify(&app, &[]).await.0, 0, "without a kept head this cannot be seen");
    assert!(app.run(&["audit", "verify", "--head", &late]).await.expect(1).stdout.contains("cut short"));
}

async fn retention_leaves_the_rest_verifiable(db: Db) {
    let app = TestApp::on(db).config("audit: {retention: 1s}").start().await;
    let keyed =
        app.agent.request(reqwest::Method::POST, "/v1/permissions/request").header("idempotency-key", "old");
    let old = crate::support::Reply::to(keyed.json(&json!({"action": "ask.old"}))).await.id();
    app.admin.deny(&old, "no").await.expect(200);
    until_sealed(&app).await;
    let live = app.agent.open(json!({"action": "ask.live"})).await;
    until_sealed(&app).await;
    app.agent.ask(json!({"action": "later"})).await;

    eventually("the old request is pruned", async || app.admin.show(&old).await.status == 404).await;
    assert!(
        app.events(&old).await.is_empty() && app.sql("SELECT key FROM idempotency_keys").await.is_empty()
    );
    assert_eq!(app.events(&live).await, ["permission.requested"]);
    until_sealed(&app).await;

    app.sql("UPDATE settings SET value = replace(value, '\"number\":', '\"number\":1') WHERE name = 'audit_anchor'").await;
    assert!(verify(&app, &[]).await.1["problems"].to_string().contains("what retention has pruned"));
}

async fn a_pruned_head_is_no_sign_of_tampering(db: Db) {
    let mut app = TestApp::on(db).config("audit: {retention: 1s}").start().await;
    let old = until_sealed(&app).await;
    eventually("retention passes the head", async || {
        app.agent.ask(json!({"action": "refused"})).await.expect(403);
        verify(&app, &["--head", &old]).await.1["pruned_head"] == old
    })
    .await;
    app.node.stop().await;
    let said = app.run(&["audit", "verify", "--head", &old]).await.expect(1).stdout;
    assert!(said.contains("kept is intact") && said.contains("retention has pruned it"), "{said}");
    assert!(!said.contains("tampered") && !said.contains("problem"), "{said}");
    let newer = said.lines().find_map(|line| line.strip_prefix("head: ")).unwrap();
    app.run(&["audit", "verify", "--head", newer]).await.expect(0);

    app.sql("UPDATE audit SET actor = 'intern'").await;
    assert!(app.run(&["audit", "verify", "--head", &old]).await.expect(1).stdout.contains("tampered"));
}

async fn it_says_when_there_is_nothing_to_verify(db: Db) {
    let mut app = TestApp::on(db).start().await;
    let said = app.run(&["audit", "verify"]).await.expect(0).stdout;
    assert!(said.contains("nothing to verify") && !said.contains("intact"), "{said}");
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);
    assert!(app.run(&["audit", "verify"]).await.expect(0).stdout.starts_with("the trail is intact"));

    app.node.stop().await;
    app.sql("DELETE FROM permissions; DELETE FROM audit; DELETE FROM audit_seals").await;
    assert!(app.run(&["audit", "verify"]).await.expect(1).stdout.contains("nothing to verify"));
    app.sql("DELETE FROM settings").await;
    assert!(app.run(&["audit", "verify"]).await.expect(2).stderr.contains("nothing to verify"));
}

async fn the_trail_verifies_across_a_rotated_secret(db: Db) {
    let (old, new) = ("a".repeat(32), "b".repeat(32));
    let mut app = TestApp::on(db).config(format!("secret: {old}")).start().await;
    let granted = app.agent.ask(json!({"action": "auto.x"})).await;
    until_sealed(&app).await;

    std::fs::write(app.path("sayso.yaml"), format!("{{secret: {new}, previous_secrets: [{old}]}}")).unwrap();
    app.restart().await;
    app.agent.spend(&granted.token()).await.refused(403, "token_unknown");
    app.agent.spend(&app.agent.show(&granted.id()).await.token()).await.expect(200);
    until_sealed(&app).await;
    assert_eq!(app.admin.get("/v1/audit?event=secret.rotated").await.each("actor"), ["(server)"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_record_that_commits_late_is_sealed_in_its_place() {
    use sqlx::Connection as _;
    let app = TestApp::on(Db::Postgres).start().await;
    let mut slow = sqlx::PgConnection::connect(&app.database_url()).await.unwrap();
    // Takes a number now and commits after a higher one has, as a slow node's transaction would.
    let begin = "BEGIN; INSERT INTO audit (at, event, actor, detail, signature) \
        SELECT at, event, actor, detail, signature FROM audit WHERE event = 'policies.loaded'";
    sqlx::raw_sql(begin).execute(&mut slow).await.unwrap();
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);
    eventually("the sealer has had its turn", async || {
        app.node.log().contains("sealing the audit trail fails")
    })
    .await;
    sqlx::raw_sql("COMMIT").execute(&mut slow).await.unwrap();
    until_sealed(&app).await;
}

#[tokio::test]
async fn a_record_made_without_the_secret_vouches_for_no_permission() {
    let mut app = TestApp::on(Db::Sqlite).start().await;
    let id = app.agent.open(json!({"action": "ask.x"})).await;
    app.node.stop().await;
    app.run(&["key", "revoke", "my-agent", "--data-dir", "no-secret", "--database", &app.database_url()])
        .await
        .expect(0);
    let successor = app.key("my-agent", "agent").await;
    assert_eq!(verify(&app, &[]).await.1["unsigned"], 1);

    app.restart().await;
    let later = successor.open(json!({"action": "ask.y"})).await;
    eventually("the server ends what the old key asked", async || {
        successor.show(&id).await["status"] == "cancelled"
    })
    .await;
    assert_eq!(successor.show(&later).await["status"], "pending");
    until_sealed(&app).await;

    // A plain hash is all that anyone with only the database can make.
    let parts: [&[u8]; 6] =
        [&1_i64.to_be_bytes(), b"key.revoked", b"(command line)", id.as_bytes(), b"{}", b""];
    let hashed = parts.map(|part| [&(part.len() as u64).to_be_bytes(), part].concat()).concat();
    let hash = hex::encode(<sha2::Sha256 as sha2::Digest>::digest(hashed));
    app.sql(format!(
        "INSERT INTO audit VALUES (999, 1, 'key.revoked', '(command line)', '{id}', '{{}}', NULL, x'{hash}')"
    ))
    .await;
    assert_eq!(
        verify(&app, &[]).await.1["problems"],
        json!(["record 999 was altered, or was not written by Sayso"])
    );
}
