//! From asking to an answer.

use futures_util::future::join_all;
use jiff::Timestamp;
use serde_json::json;

use crate::support::{Db, Reply, TestApp, on_both_stores};

on_both_stores!(
    a_waiting_agent_wakes_with_its_token,
    a_denial_carries_its_reason,
    the_deadline_wakes_the_agent,
    a_short_wait_ends_still_pending,
    an_agent_cancels_its_request,
    one_of_two_racing_votes_wins,
    requests_and_tokens_survive_a_kill,
    only_the_right_people_see_and_decide,
    every_digit_and_character_is_kept,
    policies_see_the_keys_name_and_labels,
);

fn time(reply: &Reply, field: &str) -> Timestamp {
    reply.string(field).parse().unwrap()
}

async fn a_waiting_agent_wakes_with_its_token(db: Db) {
    let app = TestApp::on(db).start().await;
    let (agent, approver) = (app.agent.clone(), app.key("ops-lead", "approver").await);
    let asking = tokio::spawn(async move {
        agent.post("/v1/permissions/request?wait=60", json!({"action": "ask.deploy", "ttl": 120})).await
    });
    app.until_waiting(1).await;

    let pending = approver.get("/v1/permissions?status=pending").await;
    let id = pending.each("id").remove(0);
    assert_eq!(pending["data"][0]["approval_url"], format!("{}/requests/{id}", app.node.url));
    let voted = approver.act("approve", &id, json!({"reason": "go ahead"})).await.expect(200);
    assert!(voted["token"].is_null());

    let approved = asking.await.unwrap().expect(200);
    assert_eq!(
        (&approved["decided_by"], &approved["reason"]),
        (&json!("ops-lead"), &json!("approved by ops-lead: go ahead"))
    );
    assert!(time(&approved, "decided_at") > time(&approved, "created_at"));
    assert_eq!(
        time(&approved, "expires_at").duration_since(time(&approved, "decided_at")).as_millis(),
        120_000
    );
    assert!(app.admin.show(&id).await["token"].is_null());
    app.agent.spend(&approved.token()).await.expect(200);
    assert_eq!(
        app.events(&id).await,
        ["permission.requested", "vote.cast", "permission.approved", "token.used"]
    );
}

async fn a_denial_carries_its_reason(db: Db) {
    let policies = "
- {name: No wiping, action: deny, description: Restore from a backup instead., conditions: {action: disk.wipe}}
- {name: Deploys, action: require_approval, conditions: {action: deploy}}";
    let app = TestApp::on(db).policies(policies).start().await;

    let by_policy = app.agent.ask(json!({"action": "disk.wipe"})).await.expect(403);
    assert!(
        by_policy.string("reason").contains("No wiping")
            && by_policy.string("reason").contains("from a backup")
    );
    let by_default = app.agent.ask(json!({"action": "other"})).await.expect(403);
    assert!(by_default["policy"].is_null() && by_default["token"].is_null());

    let id = app.agent.open(json!({"action": "deploy"})).await;
    let waiting = app.agent.wait(&id);
    app.admin.deny(&id, "not on a Friday").await.expect(200);
    let by_person = waiting.await.unwrap().expect(200);
    assert_eq!(
        (&by_person["status"], &by_person["reason"]),
        (&json!("denied"), &json!("denied by admin: not on a Friday"))
    );
    assert!(by_person["token"].is_null());
}

async fn the_deadline_wakes_the_agent(db: Db) {
    let app = TestApp::on(db).config("approvals: {timeout: 1s}").start().await;
    let expired =
        app.agent.post("/v1/permissions/request?wait=60", json!({"action": "ask.x"})).await.expect(403);
    assert_eq!(expired["status"], "expired");
    assert!(app.admin.approve(&expired.id()).await.refused(409, "already_settled").contains("expired"));
    assert_eq!(app.events(&expired.id()).await, ["permission.requested", "permission.expired"]);
}

async fn a_short_wait_ends_still_pending(db: Db) {
    let app = TestApp::on(db).start().await;
    let pending =
        app.agent.post("/v1/permissions/request?wait=1", json!({"action": "ask.x"})).await.expect(202);
    assert_eq!((&pending["status"], &pending["deliveries"]), (&json!("pending"), &json!([])));
    app.until_waiting(0).await;
}

async fn an_agent_cancels_its_request(db: Db) {
    let app = TestApp::on(db).start().await;
    let id = app.agent.open(json!({"action": "ask.x"})).await;
    app.agent.act("revoke", &id, json!({})).await.refused(409, "still_pending");
    assert_eq!(app.agent.act("cancel", &id, json!({})).await.expect(200)["status"], "cancelled");
    app.agent.act("cancel", &id, json!({})).await.refused(409, "already_settled");
    app.admin.approve(&id).await.refused(409, "already_settled");
    assert_eq!(app.events(&id).await, ["permission.requested", "permission.cancelled"]);
}

async fn one_of_two_racing_votes_wins(db: Db) {
    let app = TestApp::on(db).start().await;
    let rival = app.rival().await;
    let denier = app.key("security", "approver").await.on(rival.as_ref().unwrap_or(&app.node));
    join_all((0..10).map(async |round| {
        let id = app.agent.open(json!({"action": "ask.x", "round": round})).await;
        let (approval, denial) = tokio::join!(app.admin.approve(&id), denier.deny(&id, "no"));
        let (status, winner, loser) = if approval.status == 200 {
            ("approved", approval, denial)
        } else {
            ("denied", denial, approval)
        };
        assert_eq!(winner.expect(200)["status"], status);
        loser.refused(409, "already_settled");
        assert_eq!(app.agent.show(&id).await["token"].is_string(), status == "approved");
        assert_eq!(
            app.events(&id).await,
            ["permission.requested", "vote.cast", &format!("permission.{status}")]
        );
    }))
    .await;
}

async fn requests_and_tokens_survive_a_kill(db: Db) {
    let mut app = TestApp::on(db).start().await;
    let pending = app.agent.open(json!({"action": "ask.x"})).await;
    let (unused, used) = (
        app.agent.ask(json!({"action": "auto.a"})).await.token(),
        app.agent.ask(json!({"action": "auto.b"})).await.token(),
    );
    app.agent.spend(&used).await.expect(200);

    app.restart().await;

    let waiting = app.agent.wait(&pending);
    app.admin.approve(&pending).await.expect(200);
    app.agent.spend(&waiting.await.unwrap().token()).await.expect(200);
    app.agent.spend(&unused).await.expect(200);
    app.agent.spend(&used).await.refused(403, "token_used");
}

async fn only_the_right_people_see_and_decide(db: Db) {
    let app = TestApp::on(db)
        .policies(
            "{name: Payments, action: require_approval, conditions: {}, approval: {approvers: [finance]}}",
        )
        .config("approvers: {treasurer: {groups: [finance]}, my-agent: {groups: [finance]}}")
        .start()
        .await;
    let (treasurer, outsider) = (app.key("treasurer", "approver").await, app.key("intern", "approver").await);
    let (namesake, other_agent) = (app.key("my-agent", "approver").await, app.key("other", "agent").await);
    let id = app.agent.open(json!({"action": "pay"})).await;

    for stranger in [&other_agent, &outsider] {
        stranger.show(&id).await.refused(404, "not_found");
        assert!(stranger.get("/v1/permissions?agent_id=my-agent").await.each("id").is_empty());
    }
    other_agent.act("cancel", &id, json!({})).await.refused(404, "not_found");
    for voter in [&app.agent, &outsider, &namesake, &app.admin] {
        voter.approve(&id).await.refused(403, "forbidden");
    }
    assert_eq!(app.events(&id).await[1..], ["vote.refused"; 4]);

    assert_eq!(treasurer.get("/v1/permissions").await.each("id"), [id.as_str()]);
    assert_eq!(treasurer.approve(&id).await.expect(200)["status"], "approved");
    assert!(namesake.show(&id).await.expect(200)["token"].is_null());

    let second = app.agent.open(json!({"action": "pay.again"})).await;
    assert_eq!(app.admin.deny(&second, "an admin may always deny").await.expect(200)["status"], "denied");
}

async fn every_digit_and_character_is_kept(db: Db) {
    let app = TestApp::on(db).start().await;
    let scope =
        r#"{"account":123456789012345678901234567890,"amount":0.10000000000000000001,"note":"a\u0000'; --"}"#;
    let id = app
        .agent
        .open(format!(r#"{{"action": "ask.x", "resource": "nul\u0000here", "scope": {scope}}}"#))
        .await;
    app.admin.act("approve", &id, json!({"reason": "nul\0too"})).await.expect(200);
    let approved = app.agent.show(&id).await;
    assert!(approved.text.contains(&format!(r#""scope":{scope}"#)), "{}", approved.text);
    assert_eq!(
        (&approved["resource"], &approved["votes"][0]["reason"]),
        (&json!("nul\0here"), &json!("nul\0too"))
    );

    let present = async |scope: String| {
        app.agent
            .post("/v1/tokens/use", format!(r#"{{"token": "{}", "scope": {scope}}}"#, approved.token()))
            .await
    };
    present(scope.replace("890,", "891,")).await.refused(403, "token_mismatch");
    present(scope.to_owned()).await.expect(200);
    app.run(&["audit", "verify"]).await.expect(0);
}

async fn policies_see_the_keys_name_and_labels(db: Db) {
    let app = TestApp::on(db).policies("{name: Staging, action: auto_approve, conditions: {agent_id: builder, agent.labels.env: staging}}").start().await;
    let key = app
        .run(&["key", "create", "builder", "--role", "agent", "--label", "env=staging"])
        .await
        .expect(0)
        .stdout;
    let builder = crate::support::Api { key: key.trim().to_owned(), ..app.stranger() };
    builder.ask(json!({"action": "x"})).await.expect(200);
    let claim = json!({"action": "x", "agent_id": "builder", "agent": {"labels": {"env": "staging"}}});
    assert_eq!(app.agent.ask(claim).await.expect(403)["agent_id"], "my-agent");

    let trial = app
        .admin
        .post("/v1/evaluate?agent_id=builder&explain=true", json!({"action": "x"}))
        .await
        .expect(200);
    assert_eq!(
        (&trial["decision"], &trial["explanation"][0]["outcome"]),
        (&json!("auto_approve"), &json!("matched"))
    );
    assert_eq!(app.admin.get("/v1/permissions").await.each("id").len(), 2);
}

#[tokio::test]
async fn a_request_past_its_deadline_is_not_called_pending() {
    let app = TestApp::on(Db::Sqlite).start().await;
    // Several, since the sweep may mark one before it is revoked.
    for round in 0..5 {
        let id = app.agent.open(json!({"action": "ask.x", "round": round})).await;
        app.sql(format!("UPDATE permissions SET expires_at = 1 WHERE id = '{id}'")).await;
        assert!(
            app.agent.act("revoke", &id, json!({})).await.refused(409, "already_settled").contains("expired")
        );
    }
}
