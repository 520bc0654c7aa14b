//! Events, and deciding through the URLs in them.

use serde_json::json;

use super::fakes::{Receiver, URL_SECRET};
use super::{APPROVERS, DEPLOY, delivery, drained, holder_of, post_to, server};
use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(the_receiver_decides_across_a_restart);

async fn start(db: Db, settings: &str) -> (TestApp, Receiver) {
    let hook = Receiver::start().await;
    (server(db, &format!("webhooks: [{}]", hook.entry(settings))).start().await, hook)
}

async fn the_receiver_decides_across_a_restart(db: Db) {
    let (mut app, hook) = start(db, "approver: ops-lead").await;
    let id = app.agent.open(json!({"action": "restart", "scope": {"replicas": 5}})).await;
    let url = &hook.event(&id, "pending").await["approve_url"];
    drained(&app).await;
    app.restart().await;

    holder_of(url.as_str().unwrap()).get("").await.refused(405, "method_not_allowed");
    post_to(url, json!({"scope": {"replicas": 6}})).await.refused(400, "scope_wider");
    let waiting = app.agent.wait(&id);
    let answer = post_to(url, json!({"reason": "two will do", "scope": {"replicas": 2}, "remember": "10m"}))
        .await
        .expect(200);
    assert_eq!(
        (&answer["votes"][0]["via"], &answer["votes"][0]["remember_seconds"]),
        (&json!("webhook"), &json!(600))
    );
    let approved = waiting.await.unwrap();
    assert_eq!(approved["reason"], "approved by ops-lead: two will do");
    assert_eq!(app.agent.spend(&approved.token()).await.expect(200)["scope"]["replicas"], 2);
    post_to(url, "").await.refused(409, "already_settled");

    assert_eq!(hook.event(&id, "approved").await.get("approve_url"), None);
    assert_eq!(hook.types(), ["permission.pending", "permission.approved"]);
    assert!(
        !answer.text.contains("sayso_token")
            && hook.calls().iter().all(|call| !call.body.contains("sayso_token"))
    );
}

#[tokio::test]
async fn a_denials_reason_reaches_the_agent() {
    let (app, hook) = start(Db::Sqlite, "approver: ops-lead").await;
    let id = app.agent.open(DEPLOY).await;
    post_to(&hook.event(&id, "pending").await["deny_url"], json!({"reason": "frozen"})).await.expect(200);
    assert_eq!(app.agent.show(&id).await["reason"], "denied by ops-lead: frozen");
    assert_eq!(hook.event(&id, "denied").await["decided_by"], "ops-lead");
}

#[tokio::test]
async fn a_link_works_only_whole_and_while_its_webhook_is_configured() {
    let (mut app, hook) = start(Db::Sqlite, "approver: ops-lead").await;
    let id = app.agent.open(DEPLOY).await;
    let url = &hook.event(&id, "pending").await["approve_url"];
    post_to(&json!(url.as_str().unwrap().replace("/approve", "AA/approve")), "")
        .await
        .refused(404, "not_found");
    std::fs::write(app.path("sayso.yaml"), APPROVERS).unwrap();
    app.restart().await;
    post_to(url, "").await.refused(404, "not_found");
    assert_eq!(app.agent.show(&id).await["status"], "pending");
}

#[tokio::test]
async fn without_an_approver_it_hears_once_of_each_request_that_needs_a_person() {
    let (app, hook) = start(Db::Sqlite, "").await;
    app.agent.ask(json!({"action": "read"})).await.expect(200);
    app.agent.ask(json!({"action": "unknown"})).await.expect(403);
    let id = app.agent.open(json!({"action": "pay"})).await;
    assert_eq!(hook.event(&id, "pending").await.get("approve_url"), None);
    app.key("on-call", "approver").await.approve(&id).await.expect(200);
    drained(&app).await;
    app.agent.act("cancel", &id, json!({})).await.expect(200);
    drained(&app).await;
    assert_eq!(hook.types(), ["permission.pending", "permission.cancelled"]);
}

#[tokio::test]
async fn a_redirect_is_a_failure_and_a_retry_keeps_its_id() {
    let (app, hook) = start(Db::Sqlite, "name: pager").await;
    hook.answer_next(&[307, 500]);
    let sent = delivery(&app.agent, &app.agent.open(DEPLOY).await, "webhook", "sent").await;
    assert_eq!((&sent["recipient"], &sent["attempts"]), (&json!("pager"), &json!(3)));
    let calls = hook.calls();
    assert!(
        calls.iter().all(|call| (&call.id, &call.body) == (&calls[0].id, &calls[0].body)
            && call.path.ends_with(URL_SECRET))
    );
    assert_eq!(app.metric(r#"sayso_deliveries_total{channel="webhook",result="failed"}"#).await, 2.0);
}

#[tokio::test]
async fn a_receiver_that_is_gone_hears_no_more_until_it_passes_a_test() {
    let (mut app, hook) = start(Db::Sqlite, "").await;
    hook.answer_next(&[410]);
    let id = app.agent.open(DEPLOY).await;
    assert_eq!(delivery(&app.agent, &id, "webhook", "dead").await["error"], "the receiver answered 410 Gone");
    app.admin.deny(&id, "no").await.expect(200);
    drained(&app).await;
    app.restart().await;
    let later = app.agent.open(json!({"action": "pay"})).await;
    assert!(
        delivery(&app.agent, &later, "webhook", "dead").await["error"]
            .as_str()
            .unwrap()
            .contains("nothing more")
    );
    assert_eq!(hook.calls().len(), 1);

    assert!(app.run(&["doctor"]).await.expect(1).stdout.contains("410 Gone"));
    app.run(&["doctor", "--send-test"]).await.expect(0);
    hook.event(&app.agent.open(json!({"action": "restart"})).await, "pending").await;
}
