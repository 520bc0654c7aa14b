//! A token covers what was granted, and a template grants no more than was asked.

use serde_json::{Value, json};

use crate::support::{Api, Db, Reply, TestApp, on_both_stores};

on_both_stores!(
    no_item_counts_more_often_than_it_was_granted,
    an_exact_use_states_the_whole_grant,
    an_exact_policy_demands_that_of_every_use,
    a_template_never_grants_more_than_was_asked_by_itself,
    a_reloaded_template_narrows_leaf_by_leaf,
    an_exact_policy_in_doubt_still_fixes_its_values,
);

async fn present(api: &Api, route: &str, grant: &Reply, mut body: Value) -> Reply {
    body["token"] = grant["token"].clone();
    api.post(&format!("/v1/tokens/{route}"), body).await
}

async fn no_item_counts_more_often_than_it_was_granted(db: Db) {
    let app = TestApp::on(db).start().await;
    let [a, b, c] = ["a", "b", "c"].map(|to| json!({"to": to, "amount": 50}));
    let id = app.agent.open(json!({"action": "ask.pay", "scope": {"payments": [a, b, c]}})).await;
    app.admin.act("approve", &id, json!({"scope": {"payments": [a, a]}})).await.refused(400, "scope_wider");
    let approved = app.admin.act("approve", &id, json!({"scope": {"payments": [c, a]}})).await;
    assert_eq!(approved["scope"]["payments"], json!([a, c]));

    let grant = app.agent.show(&id).await;
    let repeated = json!({"scope": {"payments": vec![&a; 100]}});
    present(&app.agent, "use", &grant, repeated).await.refused(403, "token_mismatch");
    present(&app.agent, "use", &grant, json!({"scope": {"payments": [a]}})).await.expect(200);
}

async fn an_exact_use_states_the_whole_grant(db: Db) {
    let app = TestApp::on(db).start().await;
    let scope = json!({"argv": ["cp", "new.db", "old.db"], "dry_run": true, "ttl": 60});
    let grant =
        app.agent.ask(json!({"action": "auto.run", "resource": "db", "amount": 5, "scope": scope})).await;
    let whole = json!({"action": "auto.run", "resource": "db", "exact": true,
        "scope": {"argv": ["cp", "new.db", "old.db"], "dry_run": true}});
    for (field, value) in [
        ("scope", json!({"argv": ["cp", "old.db", "new.db"], "dry_run": true})),
        ("scope", json!({"argv": ["cp", "new.db", "old.db"]})),
        ("scope", Value::Null),
        ("resource", Value::Null),
        ("action", Value::Null),
    ] {
        let mut body = whole.clone();
        body[field] = value;
        assert_eq!(present(&app.agent, "verify", &grant, body.clone()).await["code"], "token_mismatch");
        present(&app.agent, "use", &grant, body.clone()).await.refused(403, "token_mismatch");
        body["exact"] = json!(false);
        assert_eq!(present(&app.agent, "verify", &grant, body).await["valid"], true);
    }
    assert_eq!(present(&app.agent, "use", &grant, whole).await.expect(200)["extras"], json!({"amount": 5}));
}

async fn an_exact_policy_demands_that_of_every_use(db: Db) {
    let policies = "
- {name: Listed, action: auto_approve, exact: true, conditions: {action: ls}, scope_template: {argv: [ls, -l]}}
- {name: Commands, action: require_approval, exact: true, conditions: {action: run}}";
    let mut app = TestApp::on(db).policies(policies).start().await;
    let refused = app.agent.ask(json!({"action": "ls", "scope": {"argv": ["ls", "-d"]}})).await.expect(403);
    assert!(refused.string("reason").contains("every item of `argv`"));
    let listed = app.agent.ask(json!({"action": "ls", "scope": {"argv": ["ls"]}})).await.expect(200);

    let request = json!({"action": "run", "scope": {"argv": ["sync", "--dry-run"]}});
    let id = app.agent.open(&request).await;
    app.admin.act("approve", &id, json!({"scope": {"argv": ["sync"]}})).await.refused(400, "scope_wider");
    assert_eq!(app.admin.approve(&id).await["exact"], true);

    app.set_policies(&policies.replace("exact: true, ", "")).await;
    app.restart().await;
    let grant = app.agent.show(&id).await;
    for token in [&listed, &grant] {
        app.agent.spend(&token.token()).await.refused(403, "token_mismatch");
    }
    present(&app.agent, "use", &grant, request).await.expect(200);
    app.run(&["audit", "verify"]).await.expect(0);
    app.sql("UPDATE permissions SET terms = NULL").await;
    app.run(&["audit", "verify"]).await.expect(1);
}

async fn a_template_never_grants_more_than_was_asked_by_itself(db: Db) {
    let policy = "{name: Pay, action: auto_approve, conditions: {}, approval: {remember: 1h},
        scope_template: {amount: 100, to: [a, b]}}";
    let app = TestApp::on(db).policies(policy).start().await;
    let pay = |amount: Value| json!({"action": "pay", "scope": {"amount": amount, "to": ["a"]}});

    let spelled =
        app.agent.ask(json!({"action": "pay", "scope": {"amount": "5", "to": "a"}})).await.expect(200);
    assert_eq!(spelled["scope"], json!({"amount": 5, "to": ["a"]}));
    assert_eq!(app.agent.ask(pay(json!(5))).await.expect(200)["changed_keys"], json!([]));
    let capped = app.agent.ask(pay(json!(500))).await.expect(200);
    assert_eq!(capped["changed_keys"], json!(["amount"]));
    assert_eq!(capped["reason"], "approved by policy `Pay`; its template changed `amount`");

    let negative = app.agent.ask(pay(json!(-5))).await.expect(202);
    assert!(negative.string("reason").contains("more than was asked in `amount`"));
    app.admin.act("approve", &negative.id(), json!({"remember": "1h"})).await.refused(400, "cannot_remember");
}

async fn a_reloaded_template_narrows_leaf_by_leaf(db: Db) {
    let app = TestApp::on(db).start().await;
    let id = app
        .agent
        .open(json!({"action": "ask.q", "scope": {"tables": ["users", "orders"], "db": {"max_rows": 1000}}}))
        .await;
    let odd = app.agent.open(json!({"action": "ask.q", "scope": {"db": {"max_rows": "1e6"}}})).await;
    app.set_policies(
        "{name: Ask a person, action: require_approval, conditions: {},
          scope_template: {tables: [orders, logs], db: {max_rows: 10, mode: read}}}",
    )
    .await;
    assert_eq!(app.admin.approve(&id).await["scope"], json!({"tables": ["orders"], "db": {"max_rows": 10}}));
    assert_eq!(app.admin.approve(&odd).await["status"], "denied");
}

async fn an_exact_policy_in_doubt_still_fixes_its_values(db: Db) {
    let policies = "
- {name: Production, priority: 1, action: require_approval, conditions: {action: mail, scope.env: prod},
   exact: true, scope_template: {to: [x], mode: draft}}
- {name: Mail, action: auto_approve, conditions: {action: mail}}";
    let app = TestApp::on(db).policies(policies).start().await;
    let asked = app.agent.ask(json!({"action": "mail", "scope": {"to": ["x", "y"], "mode": "send"}})).await;
    assert_eq!(asked.expect(202)["scope"], json!({"to": ["x", "y"], "mode": "draft"}));
}
