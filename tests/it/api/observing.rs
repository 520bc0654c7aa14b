//! A policy that is watched before it bites.

use serde_json::{Value, json};

use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(an_observer_decides_nothing_and_is_recorded);

const POLICIES: &str = r#"
- {name: 'No "prod" 100%', priority: 9, observe: true, action: deny, conditions: {action: deploy, scope.env: prod}}
- {name: Deploys, action: auto_approve, conditions: {action: deploy}}
- {name: Too late, priority: -1, observe: true, action: require_approval, conditions: {}}"#;

async fn an_observer_decides_nothing_and_is_recorded(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let deploy = |env: Value| json!({"action": "deploy", "scope": {"env": env}});
    let observed =
        |in_doubt| json!([{"policy": "No \"prod\" 100%", "decision": "deny", "in_doubt": in_doubt}]);
    let mut ids = Vec::new();
    for (env, expected) in
        [(json!("prod"), observed(false)), (Value::Null, observed(true)), (json!("dev"), Value::Null)]
    {
        let answer = app.agent.ask(deploy(env)).await.expect(200);
        assert_eq!((&answer["policy"], &answer["doubts"]), (&json!("Deploys"), &json!([])));
        assert_eq!(app.admin.show(&answer.id()).await["observed"], expected);
        ids.insert(0, answer.id());
    }
    app.agent.ask(json!({"action": "other"})).await.expect(403);

    assert_eq!(app.admin.get("/v1/permissions?observed=No%20%22prod%22%20100%25").await.each("id"), ids[1..]);
    let trail = app.admin.get(&format!("/v1/audit?permission_id={}", ids[2])).await;
    assert_eq!(trail["data"][0]["detail"]["observed"], observed(false));
    let explained = app.admin.post("/v1/evaluate?explain=true", deploy(json!("prod"))).await;
    assert_eq!(explained["explanation"][0]["outcome"], "observed");
    let replayed = app.run(&["replay", "--policies", "policies"]).await.expect(0).stdout;
    assert!(
        replayed.contains("100%` would have denied: 1.") && replayed.contains("Changed: 0"),
        "{replayed}"
    );
    app.run(&["audit", "verify"]).await.expect(0);
}
