//! The OpenAPI document, and the page that is drawn from it.

use reqwest::Method;
use serde_json::json;

use super::visitor::{Visitor, assert_has, find_all, header};
use crate::support::{Db, Reply, TestApp};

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
