//! The engine's table of decisions, asked of a real server.

use serde_json::{Value, json};

use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(the_server_decides_as_the_engine_does);

async fn the_server_decides_as_the_engine_does(db: Db) {
    let groups: Vec<Value> = serde_yaml::from_str(include_str!("../../cases/decisions.yaml")).unwrap();
    assert!(!groups.is_empty());
    let app = TestApp::on(db).start().await;
    for group in groups {
        app.set_policies(&group["policies"].to_string()).await;
        // A new agent each time, or a request could join an identical one from another group.
        let agent = app.key(&format!("agent-{}", rand::random::<u32>()), "agent").await;
        for case in group["cases"].as_array().unwrap() {
            let evaluated = app.admin.post("/v1/evaluate", &case["request"]).await.expect(200);
            let asked = agent.ask(&case["request"]).await;
            assert_eq!(evaluated["decision"], case["decision"], "{case}");
            let status = match case["decision"].as_str().unwrap() {
                "auto_approve" => (200, json!("approved")),
                "require_approval" => (202, json!("pending")),
                _ => (403, json!("denied")),
            };
            assert_eq!((asked.status, asked["status"].clone()), status, "{case}");
            assert_eq!(asked["token"].is_string(), asked.status == 200, "{case}");
            for reply in [evaluated, asked] {
                let doubts: Vec<Value> =
                    reply["doubts"].as_array().unwrap().iter().map(|doubt| doubt["policy"].clone()).collect();
                assert_eq!(reply["policy"], case["policy"], "{case}");
                assert_eq!(doubts, case["doubts"].as_array().cloned().unwrap_or_default(), "{case}");
                assert!(case["scope"].is_null() || reply["scope"] == case["scope"], "{case}: {}", reply.text);
            }
        }
    }
}
