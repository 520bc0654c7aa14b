//! What a token is good for.

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Db, TestApp, eventually, on_both_stores};

on_both_stores!(
    twenty_racing_uses_spend_only_what_was_granted,
    a_token_is_bound_to_what_was_granted,
    a_token_expires,
    a_token_can_be_revoked,
    only_its_agent_or_a_service_can_present_a_token,
);

const POLICIES: &str = "
- {name: Thrice, action: auto_approve, conditions: {action: thrice}, scope_template: {max_uses: 3}}
- {name: Once, action: auto_approve, conditions: {}}";

async fn twenty_racing_uses_spend_only_what_was_granted(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let rival = app.rival().await;
    let callers =
        [app.agent.clone(), app.key("bank", "service").await.on(rival.as_ref().unwrap_or(&app.node))];
    for (action, allowed) in [("once", 1), ("thrice", 3)] {
        let granted = app.agent.ask(json!({"action": action, "scope": {"max_uses": 50}})).await;
        let token = granted.token();
        let replies = join_all(callers.iter().cycle().take(20).map(|caller| caller.spend(&token))).await;
        let (spent, refused): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status == 200);
        assert_eq!(spent.len(), allowed);
        refused.iter().for_each(|reply| drop(reply.refused(403, "token_used")));

        let events = app.events(&granted.id()).await;
        let count = |name: &str| events.iter().filter(|event| *event == name).count();
        assert_eq!((count("token.used"), count("token.refused")), (allowed, 20 - allowed));
        assert_eq!(app.agent.show(&granted.id()).await["status"], "used");
    }
}

async fn a_token_is_bound_to_what_was_granted(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let request = json!({"action": "pay", "resource": "account:1", "scope": {"amount": 500, "max_fee": 5}, "context": {"why": "rent"}});
    let granted = app.agent.ask(request).await;
    let token = granted.token();
    for (field, value) in [
        ("action", json!("refund")),
        ("resource", json!("account:2")),
        ("scope", json!({"amount": 5000})),
        ("scope", json!({"to": "x"})),
    ] {
        let body = json!({"token": token, field: value});
        assert_eq!(app.agent.post("/v1/tokens/verify", &body).await.expect(200)["code"], "token_mismatch");
        app.agent.post("/v1/tokens/use", body).await.refused(403, "token_mismatch");
    }

    let body = json!({"token": token, "action": "pay", "resource": "account:1", "scope": {"amount": 500.0, "max_fee": 2}, "details": {"ref": 7}});
    let verified = app.agent.post("/v1/tokens/verify", &body).await.expect(200);
    assert_eq!(
        (&verified["valid"], &verified["uses_remaining"], &verified["context"]),
        (&json!(true), &json!(1), &json!({"why": "rent"}))
    );
    let used = app.agent.post("/v1/tokens/use", body).await.expect(200);
    assert_eq!(
        (&used["valid"], &used["uses_remaining"], &used["permission_id"]),
        (&json!(true), &json!(0), &granted["id"])
    );
    assert_eq!(
        app.admin.get("/v1/audit?event=token.used").await["data"][0]["detail"]["details"],
        json!({"ref": 7})
    );
}

async fn a_token_expires(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let granted = app.agent.ask(json!({"action": "x", "ttl": 1})).await;
    eventually("the expiry is recorded", async || app.events(&granted.id()).await.len() == 2).await;
    app.agent.spend(&granted.token()).await.refused(403, "token_expired");
    assert_eq!(
        app.events(&granted.id()).await,
        ["permission.requested", "permission.expired", "token.refused"]
    );
    assert!(app.agent.show(&granted.id()).await["token"].is_null());
}

async fn a_token_can_be_revoked(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    for revoker in [&app.agent, &app.admin] {
        let granted = app.agent.ask(json!({"action": "x"})).await;
        assert_eq!(revoker.act("revoke", &granted.id(), json!({})).await.expect(200)["status"], "revoked");
        revoker.act("revoke", &granted.id(), json!({})).await.refused(409, "already_settled");
        app.agent.spend(&granted.token()).await.refused(403, "token_revoked");
        assert_eq!(
            app.events(&granted.id()).await,
            ["permission.requested", "permission.revoked", "token.refused"]
        );
    }
}

async fn only_its_agent_or_a_service_can_present_a_token(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let token = app.agent.ask(json!({"action": "x"})).await.token();
    let other = app.key("other", "agent").await;
    other.spend(&token).await.refused(403, "token_unknown");
    let verified = other.post("/v1/tokens/verify", json!({"token": token})).await.expect(200);
    assert_eq!((&verified["valid"], &verified["agent_id"]), (&json!(false), &json!(null)));

    let (start, last) = token.split_at(token.len() - 1);
    for forged in [format!("{start}{}", if last == "A" { "B" } else { "A" }), "nonsense".to_owned()] {
        app.agent.spend(&forged).await.refused(403, "token_unknown");
    }
    app.key("bank", "service").await.spend(&token).await.expect(200);
}
