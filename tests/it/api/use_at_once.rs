//! `?use=true`: asking and spending in one call.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Api, Db, Reply, TestApp, on_both_stores};

on_both_stores!(
    an_approval_is_spent_as_it_is_granted,
    one_waiter_gets_each_approval,
    a_narrowed_grant_is_not_spent
);

const POLICIES: &str = "
- {name: Free, action: auto_approve, conditions: {action: free}, scope_template: {max_uses: 3, ttl: 60}}
- {name: Metered, action: auto_approve, conditions: {action: metered}, limits: [{count: 1, per: 1d, over: deny}]}
- {name: Capped, action: auto_approve, conditions: {action: capped}, scope_template: {max_amount: 100}}
- {name: Asked, action: require_approval, conditions: {action: asked}, approval: {remember: 1h}}";

async fn take(agent: &Api, query: &str, headers: &[(&str, &str)], request: Value) -> Reply {
    let call =
        agent.request(Method::POST, &format!("/v1/permissions/request?use=true{query}")).json(&request);
    Reply::to(headers.iter().fold(call, |call, &(name, value)| call.header(name, value))).await
}

async fn an_approval_is_spent_as_it_is_granted(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let request = json!({"action": "free", "scope": {"absent": null, "n": 1}});
    let used = take(&app.agent, "", &[("sayso-details", "%7B%22call%22:%22%C3%A9%22%7D")], request.clone())
        .await
        .expect(200);
    assert_eq!((&used["status"], &used["token"]), (&json!("used"), &Value::Null));
    assert_eq!(app.agent.show(&used.id()).await.text, used.text);
    assert_eq!(app.events(&used.id()).await, ["permission.requested", "token.used"]);
    let record = &app.admin.get("/v1/audit?event=token.used").await["data"][0];
    assert_eq!((&record["actor"], &record["detail"]["details"]), (&json!("my-agent"), &json!({"call": "é"})));
    assert_eq!(app.metric(r#"sayso_token_uses_total{result="used"}"#).await, 1.0);

    let key = [("idempotency-key", "once")];
    take(&app.agent, "", &key, request.clone()).await.expect(200);
    take(&app.agent, "", &key, request.clone()).await.refused(403, "token_used");
    take(&app.agent, "", &[], json!({"action": "metered"})).await.expect(200);
    for action in ["metered", "other"] {
        assert_eq!(
            take(&app.agent, "", &[], json!({"action": action})).await.expect(403)["status"],
            "denied"
        );
    }
    take(&app.agent, "", &[("sayso-details", "call 7")], request.clone())
        .await
        .refused(400, "invalid_request");
    let unspent = app
        .agent
        .request(Method::POST, "/v1/permissions/request")
        .header("sayso-details", "1")
        .json(&request);
    Reply::to(unspent).await.refused(400, "invalid_request");
    app.run(&["audit", "verify"]).await.expect(0);
}

async fn one_waiter_gets_each_approval(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let rival = app.rival().await;
    let agents = [app.agent.clone(), app.agent.on(rival.as_ref().unwrap_or(&app.node))];
    let request = json!({"action": "asked", "scope": {"max_uses": 2}});
    let id = take(&app.agent, "", &[], request.clone()).await.expect(202).id();
    let waiters =
        join_all(agents.iter().cycle().take(8).map(|agent| take(agent, "&wait=60", &[], request.clone())));
    let approve = async {
        crate::support::eventually("all have joined", async || app.events(&id).await.len() == 9).await;
        app.admin.act("approve", &id, json!({"remember": "1h"})).await.expect(200)
    };
    let (mut replies, _) = tokio::join!(waiters, approve);
    replies.sort_by_key(|reply| reply.status);
    assert_eq!(
        (replies[0].status, replies[0].id(), &replies[0]["status"]),
        (200, id.clone(), &json!("used"))
    );
    replies[1..].iter().for_each(|reply| drop(reply.refused(403, "token_used")));
    assert_eq!(app.events(&id).await.iter().filter(|event| *event == "token.used").count(), 1);

    let remembered = take(&app.agent, "", &[], request).await.expect(200);
    assert_eq!(app.events(&remembered.id()).await, ["permission.requested", "token.used"]);
    app.run(&["audit", "verify"]).await.expect(0);
}

async fn a_narrowed_grant_is_not_spent(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    take(&app.agent, "", &[], json!({"action": "capped", "scope": {"max_amount": 50}})).await.expect(200);
    let by_template =
        take(&app.agent, "", &[], json!({"action": "capped", "scope": {"max_amount": 500}})).await;

    let request = json!({"action": "asked", "scope": {"max_amount": 500}});
    let id = app.agent.open(&request).await;
    app.admin.act("approve", &id, json!({"scope": {"max_amount": 100}})).await.expect(200);
    for narrowed in [by_template, take(&app.agent, "", &[], request).await] {
        let narrowed = narrowed.expect(409);
        assert_eq!(
            (&narrowed["status"], &narrowed["scope"]),
            (&json!("approved"), &json!({"max_amount": 100}))
        );
        app.agent.spend(&narrowed.token()).await.expect(200);
    }
}
