//! Nobody is asked the same thing twice.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::{Value, json};

use super::{count_with_status, race};
use crate::support::{Api, Db, Reply, TestApp, eventually, on_both_stores};

on_both_stores!(
    a_hundred_identical_requests_make_one_permission,
    a_repeat_joins_an_approval_until_it_is_used,
    a_denial_stands_for_the_cooldown,
    an_idempotency_key_makes_a_retry_safe,
    an_agent_can_have_only_so_many_pending,
);

async fn a_hundred_identical_requests_make_one_permission(db: Db) {
    let app = TestApp::on(db).start().await;
    let spellings = [
        r#"{"action": "ask.x", "scope": {"a": 1, "b": 2}}"#,
        r#"{"scope":{"b":2.0,"a":1},"action":"ask.x"}"#,
    ];
    let replies = race(&app.agent, app.rival().await.as_ref(), 100, async |api, index| {
        api.ask(spellings[index / 50]).await
    })
    .await;
    let ids: BTreeSet<String> = replies.into_iter().map(|reply| reply.expect(202).id()).collect();
    assert_eq!(ids.len(), 1);
    assert_eq!(app.events(ids.first().unwrap()).await.len(), 100);

    assert!(!ids.contains(&app.key("other", "agent").await.open(spellings[0]).await));
    assert!(!ids.contains(&app.agent.open(spellings[0].replace('2', "2.0000000000000000001")).await));
}

async fn a_repeat_joins_an_approval_until_it_is_used(db: Db) {
    let app = TestApp::on(db).start().await;
    let request = json!({"action": "ask.x"});
    let id = app.agent.open(&request).await;
    app.admin.approve(&id).await.expect(200);
    let joined = app.agent.ask(&request).await.expect(200);
    assert_eq!(joined.id(), id);
    app.agent.spend(&joined.token()).await.expect(200);
    assert_ne!(app.agent.open(&request).await, id);

    let routine = async || app.agent.ask(json!({"action": "auto.x"})).await.token();
    assert_ne!(routine().await, routine().await);
}

async fn a_denial_stands_for_the_cooldown(db: Db) {
    let mut app = TestApp::on(db).start().await;
    let request = json!({"action": "ask.x"});
    let id = app.agent.open(&request).await;
    app.admin.deny(&id, "too risky").await.expect(200);
    let again = app.agent.ask(&request).await.expect(403);
    assert_eq!((again.id(), again.string("reason")), (id, "denied by admin: too risky".to_owned()));

    std::fs::write(app.path("sayso.yaml"), "approvals: {denial_cooldown: 1s}").unwrap();
    app.restart().await;
    eventually("the cooldown ends", async || app.agent.ask(&request).await.status == 202).await;
}

async fn with_key(api: &Api, key: &str, request: Value) -> Reply {
    Reply::to(
        api.request(Method::POST, "/v1/permissions/request").header("Idempotency-Key", key).json(&request),
    )
    .await
}

async fn an_idempotency_key_makes_a_retry_safe(db: Db) {
    let app = TestApp::on(db).start().await;
    let request = json!({"action": "auto.pay"});
    let replies = race(&app.agent, app.rival().await.as_ref(), 20, async |api, _| {
        with_key(api, "k1", request.clone()).await
    })
    .await;
    let tokens: BTreeSet<String> = replies.into_iter().map(|reply| reply.expect(200).token()).collect();
    assert_eq!(tokens.len(), 1);
    with_key(&app.agent, "k1", json!({"action": "auto.other"})).await.refused(409, "idempotency_conflict");
    assert!(
        !tokens.contains(&with_key(&app.key("other", "agent").await, "k1", request.clone()).await.token())
    );

    app.agent.spend(tokens.first().unwrap()).await.expect(200);
    assert_eq!(with_key(&app.agent, "k1", request).await.expect(403)["status"], "used");
}

async fn an_agent_can_have_only_so_many_pending(db: Db) {
    let app = TestApp::on(db).config("limits: {pending_per_agent: 3}").start().await;
    let replies = race(&app.agent, app.rival().await.as_ref(), 12, async |api, index| {
        api.ask(json!({"action": "ask.x", "n": index})).await
    })
    .await;
    assert_eq!((count_with_status(&replies, 202), count_with_status(&replies, 429)), (3, 9));
    let refused = replies.iter().find(|reply| reply.status == 429).unwrap();
    refused.refused(429, "too_many_pending");
    assert!(refused.headers.contains_key("retry-after"));

    let pending = replies.iter().find(|reply| reply.status == 202).unwrap();
    assert_eq!(app.agent.open(&pending["request"]).await, pending.id());
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);
    app.agent.act("cancel", &pending.id(), json!({})).await.expect(200);
    app.agent.ask(json!({"action": "ask.y"})).await.refused(429, "too_many_pending");
    app.sql("UPDATE spending SET at = at - 60000000").await;
    app.agent.open(json!({"action": "ask.y"})).await;
}
