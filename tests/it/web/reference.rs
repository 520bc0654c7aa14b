//! The OpenAPI document, and the page that is drawn from it.

use reqwest::Method;
use serde_json::json;
use tokio::process::Command;

use super::email_link::signed;
use super::team;
use super::visitor::{Visitor, assert_has, find_all, header};
use crate::support::{Db, Ran, Reply, TestApp};

#[tokio::test]
async fn each_operation_is_on_the_page_and_describes_its_answers() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let document = app.stranger().get("/openapi.json").await.expect(200);
    let page = Visitor::stranger(&app.admin).page("/docs").await;
    let id = app.agent.ask(json!({"action": "auto.x"})).await.id();

    let paths = document["paths"].as_object().unwrap();
    assert!(paths.contains_key("/v1/permissions/request"));
    for (route, item) in paths {
        for (method, operation) in item.as_object().unwrap() {
            assert_has(&page, &[&format!("id={}", operation["operationId"]), route]);
            for caller in [&app.stranger(), &app.agent, &app.admin] {
                let method = Method::from_bytes(method.to_uppercase().as_bytes()).unwrap();
                let reply = Reply::to(
                    caller.request(method, &route.replace("{id}", &id).replace("{proxy}", "nginx")),
                )
                .await;
                let media_type = header(&reply, "content-type").split(';').next().unwrap();
                let described = &operation["responses"][reply.status.to_string()]["content"][media_type];
                assert!(described.is_object(), "{route} does not describe {} as {media_type}", reply.status);
            }
        }
    }
    for name in find_all(&document.text, r##""#/components/schemas/([^"]+)""##) {
        assert_has(&page, &[&format!(r#"id="schema-{name}""#)]);
    }
    assert!(find_all(&page, r#"(?:href|src)="((?:https?:)?//[^"]*)"#).is_empty());
}

#[tokio::test]
async fn the_schemas_name_what_is_really_sent() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let document = app.stranger().get("/openapi.json").await;
    let schemas = &document["components"]["schemas"];

    let events = schemas["Event"]["enum"].as_array().unwrap();
    assert!(events.contains(&json!("permission.requested")));
    for event in events {
        app.admin.get(&format!("/v1/audit?event={}", event.as_str().unwrap())).await.expect(200);
    }
    assert_eq!(schemas["Presentation"]["properties"]["token"]["type"], "string");
    app.agent.post("/v1/tokens/verify", &schemas["Presentation"]["examples"][0]).await.expect(200);
    app.admin.post("/v1/evaluate", &schemas["Request"]["examples"][0]).await.expect(200);
    for (verb, schema) in [("approve", "Approval"), ("deny", "Denial")] {
        let id = app.agent.open(json!({"action": format!("ask.{verb}"), "scope": {"amount": 5000}})).await;
        app.admin.act(verb, &id, schemas[schema]["examples"][0].clone()).await.expect(200);
    }
}

#[tokio::test]
#[ignore = "needs curl"]
async fn every_example_on_the_page_runs() {
    let policies = "
- {name: Large, action: require_approval, conditions: {action: pay}, approval: {remember: 1h}}
- {name: Rest, action: auto_approve, conditions: {action: {exists: true}}}";
    let receiver = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let hook = format!("url: 'http://{}', secret: whsec_{}", receiver.local_addr().unwrap(), "A".repeat(32));
    let config = format!("approvers: {{ops-lead: {{}}}}\nwebhooks: [{{{hook}, approver: ops-lead}}]");
    let app = team(Db::Sqlite).policies(policies).config(config).start().await;
    let page = Visitor::stranger(&app.admin).page("/docs").await;

    let mut without_example: Vec<String> = Vec::new();
    for section in
        page.split(r#"<section class="card" id=""#).skip(1).filter(|section| !section.starts_with("schema-"))
    {
        let name = section.split('"').next().unwrap();
        let Some(command) = find_all(section, "(?s)<pre>(.*?)</pre>").pop() else {
            without_example.push(name.to_owned());
            continue;
        };
        let granted = app.agent.ask(json!({"action": "bank.transfer"})).await;
        let pending =
            app.agent.open(json!({"action": "pay", "resource": name, "scope": {"amount": 5000}})).await;
        let id = match name {
            "revoke_permission" => granted.id(),
            "report_result" => app.agent.spend(&granted.token()).await.expect(200).string("permission_id"),
            "revoke_standing_approval" => {
                app.admin.act("approve", &pending, json!({"remember": "1h"})).await.expect(200);
                app.admin.get("/v1/standing-approvals").await.each("id").remove(0)
            }
            _ => pending.clone(),
        };
        let is_for_agents = ["request_", "report_", "cancel_", "_token", "authzen", "proxy"]
            .iter()
            .any(|part| name.contains(part));
        let script = command.replace("&quot;", "\"") + " -s -w ' %{http_code}'";
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).env("no_proxy", "*").envs([
            ("SAYSO_KEY", if is_for_agents { app.agent.key.clone() } else { app.admin.key.clone() }),
            ("ID", id),
            ("TOKEN", granted.token()),
            ("REVISION", granted.string("policy_revision")),
            ("LINK", signed("webhook_link", &pending, "ops-lead")),
        ]);
        let answer = Ran::of(&mut shell).await.expect(0).stdout;
        let is_refusal = [r#""decision":false"#, r#""valid":false"#].iter().any(|sign| answer.contains(sign));
        assert!(answer.ends_with(" 200") && !is_refusal, "{script}\n{answer}");
        app.admin.post("/v1/resume", json!({"agent": "my-agent"})).await.expect(200);
    }
    without_example.sort();
    assert_eq!(without_example, ["receive_slack_interaction", "receive_telegram_update"]);
}
