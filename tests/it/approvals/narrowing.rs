//! Granting less, and what has changed by the time of the approval.

use serde_json::json;

use super::race;
use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(
    an_approver_grants_less_but_never_more,
    racing_narrowings_grant_what_both_voters_accept,
    the_narrowed_request_is_checked_again,
    the_current_policies_win,
    tighter_settings_reach_requests_that_are_waiting,
    an_agents_last_key_takes_everything_with_it,
    nothing_asked_during_a_revocation_outlives_it,
);

async fn an_approver_grants_less_but_never_more(db: Db) {
    let app = TestApp::on(db).start().await;
    let id = app.agent.open(json!({"action": "ask.pay", "scope": {"amount": 500, "to": ["a", "b"], "currency": "EUR", "ttl": 200}})).await;
    for wider in [
        json!({"amount": 501}),
        json!({"amount": -1}),
        json!({"to": ["c"]}),
        json!({"currency": "USD"}),
        json!({"new": 1}),
    ] {
        app.admin.act("approve", &id, json!({"scope": wider})).await.refused(400, "scope_wider");
    }
    app.admin
        .act("approve", &id, json!({"scope": {"amount": 200, "to": ["a"], "ttl": 100}}))
        .await
        .expect(200);

    let approved = app.agent.show(&id).await;
    assert_eq!(approved["scope"], json!({"amount": 200, "to": ["a"], "currency": "EUR", "ttl": 100}));
    let time = |field| approved.string(field).parse::<jiff::Timestamp>().unwrap();
    assert_eq!(time("expires_at").duration_since(time("decided_at")).as_secs(), 100);
    let spend = async |amount| {
        app.agent
            .post("/v1/tokens/use", json!({"token": approved.token(), "scope": {"amount": amount}}))
            .await
    };
    spend(500).await.refused(403, "token_mismatch");
    spend(200).await.expect(200);
}

async fn racing_narrowings_grant_what_both_voters_accept(db: Db) {
    let app = TestApp::on(db)
        .policies("{name: Two, action: require_approval, conditions: {}, approval: {quorum: 2}}")
        .start()
        .await;
    let rival = app.rival().await;
    let other = app.key("ops-lead", "approver").await.on(rival.as_ref().unwrap_or(&app.node));
    for round in 0..5 {
        let id = app.agent.open(json!({"action": "pay", "round": round, "scope": {"amount": 500}})).await;
        let narrow = |amount| json!({"scope": {"amount": amount}});
        let (higher, lower) =
            tokio::join!(app.admin.act("approve", &id, narrow(300)), other.act("approve", &id, narrow(100)));
        lower.expect(200);
        let status = if higher.status == 200 { "approved" } else { "pending" };
        let stored = app.agent.show(&id).await;
        assert_eq!((&stored["status"], &stored["scope"]["amount"]), (&json!(status), &json!(100)));
    }
}

async fn the_narrowed_request_is_checked_again(db: Db) {
    let policies = "
- {name: No dust, priority: 1, action: deny, conditions: {scope.amount: {less_than: 1}}}
- {name: Production alone, priority: 1, action: require_approval, conditions: {scope.dbs: {exists: true, all: {equals: prod}}}, approval: {approvers: [dba]}}
- {name: Payments, action: require_approval, conditions: {}}";
    let app = TestApp::on(db).policies(policies).start().await;
    let id = app.agent.open(json!({"action": "pay", "scope": {"amount": 500}})).await;
    assert!(
        app.admin
            .act("approve", &id, json!({"scope": {"amount": 0}}))
            .await
            .refused(400, "scope_denied")
            .contains("No dust")
    );
    assert_eq!(app.admin.approve(&id).await.expect(200)["scope"]["amount"], 500);

    let id = app.agent.open(json!({"action": "query", "scope": {"dbs": ["test", "prod"]}})).await;
    let refused = app.admin.act("approve", &id, json!({"scope": {"dbs": ["prod"]}})).await;
    assert!(refused.refused(400, "scope_denied").contains("Production alone"));
}

async fn tighter_settings_reach_requests_that_are_waiting(db: Db) {
    let policy = |approval: &str, rows: u32| {
        format!(
            "{{name: Metered, action: auto_approve, conditions: {{}}, limits: [{{sum: amount, max: 1, per: 1d}}], approval: {approval}, scope_template: {{max_rows: {rows}}}}}"
        )
    };
    let app = TestApp::on(db).policies(policy("{approvers: [admin, dba]}", 1000)).start().await;
    let (dba, auditor) = (app.key("dba", "approver").await, app.key("auditor", "approver").await);
    let [first, second] = [1, 2]
        .map(|round| json!({"action": "query", "amount": 5, "round": round, "scope": {"max_rows": 900}}));
    let (id, stale) = (app.agent.open(first).await, app.agent.open(&second).await);

    app.set_policies(&policy("{approvers: [dba, auditor]}", 10)).await;
    app.admin.approve(&id).await.refused(403, "forbidden");
    assert_eq!(dba.approve(&id).await.expect(200)["scope"], json!({"max_rows": 10}));
    let fresh = app.agent.open(second).await;
    assert_ne!(fresh, stale);
    auditor.approve(&fresh).await.expect(200);
}

async fn the_current_policies_win(db: Db) {
    let app = TestApp::on(db).start().await;
    let (ops_lead, security) = (app.key("ops-lead", "approver").await, app.key("security", "approver").await);
    let mut ids = Vec::new();
    for action in ["ask.banned", "ask.doubled", "ask.moved"] {
        ids.push(app.agent.open(json!({"action": action})).await);
    }
    app.set_policies("
- {name: Banned, action: deny, conditions: {action: ask.banned}}
- {name: Doubled, action: require_approval, conditions: {action: ask.doubled}, approval: {quorum: 2}}
- {name: Moved, action: require_approval, conditions: {action: ask.moved}, approval: {approvers: [security]}}").await;

    let replies = race(&ops_lead, None, 4, async |api, _| api.approve(&ids[0]).await).await;
    assert_eq!(super::count_with_status(&replies, 409), 3);
    let banned = app.agent.show(&ids[0]).await;
    assert!(
        banned["status"] == "denied"
            && banned.string("reason").contains("Banned")
            && banned["token"].is_null()
    );

    assert_eq!(ops_lead.approve(&ids[1]).await["status"], "pending");
    assert_eq!(security.approve(&ids[1]).await["status"], "approved");
    ops_lead.approve(&ids[2]).await.refused(403, "forbidden");
    assert_eq!(security.approve(&ids[2]).await["status"], "approved");
}

async fn an_agents_last_key_takes_everything_with_it(db: Db) {
    let app = TestApp::on(db).start().await;
    let (spare, service) = (app.key("my-agent", "agent").await, app.key("bank", "service").await);
    let pending = app.agent.open(json!({"action": "ask.x"})).await;
    let granted = app.agent.ask(json!({"action": "auto.x"})).await;
    let keys: serde_json::Value =
        serde_json::from_str(&app.run(&["key", "list", "--json"]).await.stdout).unwrap();
    let first = keys.as_array().unwrap().iter().find(|key| key["name"] == "my-agent").unwrap();

    app.run(&["key", "revoke", first["id"].as_str().unwrap()]).await.expect(0);
    app.agent.show(&pending).await.refused(401, "unauthorized");
    assert_eq!(spare.show(&pending).await["status"], "pending");
    assert_eq!(spare.show(&granted.id()).await.token(), granted.token());

    let waiting = spare.wait(&pending);
    app.until_waiting(1).await;
    app.run(&["key", "revoke", "my-agent"]).await.expect(0);
    assert_eq!(waiting.await.unwrap()["status"], "cancelled");
    service.spend(&granted.token()).await.refused(403, "token_revoked");
    assert_eq!(app.events(&pending).await, ["permission.requested", "permission.cancelled"]);
    assert_eq!(app.admin.get("/v1/audit?event=key.revoked").await.each("event").len(), 2);
    app.run(&["audit", "verify"]).await.expect(0);
}

async fn nothing_asked_during_a_revocation_outlives_it(db: Db) {
    let app = TestApp::on(db).config("limits: {pending_per_agent: 0}").start().await;
    let service = app.key("bank", "service").await;
    let mut tokens = vec![app.agent.ask(json!({"action": "auto.x"})).await.token()];
    let keep_asking = async {
        for round in 0..5_000 {
            app.agent.ask(json!({"action": "ask.x", "round": round})).await;
            let granted = app.agent.ask(json!({"action": "auto.x"})).await;
            if granted.status == 401 {
                break;
            }
            tokens.push(granted.token());
        }
    };
    tokio::join!(keep_asking, app.run(&["key", "revoke", "my-agent"])).1.expect(0);

    assert!(app.admin.get("/v1/permissions?status=pending").await.each("id").is_empty());
    // A new key under the old name must not bring the stragglers back.
    app.key("my-agent", "agent").await;
    for token in tokens {
        service.spend(&token).await.refused(403, "token_revoked");
    }
}
