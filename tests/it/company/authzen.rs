//! The AuthZEN Authorization API.

use reqwest::Method;
use serde_json::{Value, json};
use tokio::process::Command;

use crate::support::{Api, Db, Ran, Reply, TestApp, on_both_stores, python_with};

on_both_stores!(a_decision_that_needs_a_person_is_true_once);

const POLICIES: &str = "
- {name: Frozen, priority: 9, conditions: {scope.resource.frozen: {exists: true, equals: true}}, action: deny}
- {name: Reading, conditions: {action: read, resource: {starts_with: 'invoice:'}}, action: auto_approve}
- {name: Clerks, conditions: {action: edit, scope.subject.properties.role: clerk}, action: auto_approve}
- {name: Capped, conditions: {action: export}, action: auto_approve, scope_template: {action: {max_rows: 5}}}
- {name: Paying, conditions: {action: pay}, action: require_approval}";

fn question(action: &str) -> Value {
    json!({"subject": {"type": "user", "id": "u-17"}, "action": {"name": action}, "resource": {"type": "invoice", "id": "2041"}})
}

fn with(mut document: Value, name: &str, value: Value) -> Value {
    document[name] = value;
    document
}

async fn send(api: &Api, route: &str, body: &Value) -> Reply {
    Reply::to(api.request(Method::POST, &format!("/access/v1/{route}")).json(body)).await
}

#[tokio::test]
async fn a_question_becomes_a_request_that_is_spent() {
    let app = TestApp::on(Db::Sqlite).policies(POLICIES).start().await;
    let subject = json!({"type": "agent", "id": "admin", "properties": {"role": "clerk"}});
    let body = json!({
        "subject": subject, "action": {"name": "edit", "properties": {"draft": true}, "new": 1},
        "resource": {"type": "a:b", "id": "c:d", "properties": {"frozen": false}},
        "context": {"ip": "192.0.2.1"}, "agent_id": "admin", "scope": {"along_with": 1},
    });
    for _ in 0..2 {
        let answer = send(&app.agent, "evaluation", &body).await.expect(200);
        let permission = app.admin.show(answer["context"]["id"].as_str().unwrap()).await;
        assert_eq!(
            json!([answer["decision"], permission["status"], permission["agent_id"]]),
            json!([true, "used", "my-agent"])
        );
        let scope = json!({"subject": subject, "action": {"draft": true}, "resource": {"frozen": false}});
        assert_eq!(
            permission["request"],
            json!({"action": "edit", "resource": "a%3Ab:c:d", "scope": scope, "context": body["context"]})
        );
    }
    for (action, code) in [("edit", "denied"), ("export", "narrowed")] {
        let answer = send(&app.agent, "evaluation", &question(action)).await.expect(200);
        assert_eq!(json!([answer["decision"], answer["context"]["code"]]), json!([false, code]));
    }
}

async fn a_decision_that_needs_a_person_is_true_once(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let first = send(&app.agent, "evaluation", &question("pay")).await.expect(200);
    let id = first["context"]["id"].as_str().unwrap();
    assert_eq!(first["decision"], false);
    assert!(first["context"]["approval_url"].as_str().unwrap().ends_with(id));
    app.admin.approve(id).await.expect(200);
    let thrice =
        send(&app.agent, "evaluations", &with(question("pay"), "evaluations", json!([{}, {}, {}]))).await;
    let mut codes: Vec<String> = thrice["evaluations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|item| format!("{} {}", item["decision"], item["context"]["code"]))
        .collect();
    codes.sort();
    assert_eq!(codes, [r#"false "pending""#, r#"false "pending""#, "true null"]);
}

#[tokio::test]
async fn items_replace_the_defaults_whole_and_may_end_the_list() {
    let app = TestApp::on(Db::Sqlite).policies(POLICIES).start().await;
    let frozen = json!({"type": "invoice", "id": "1", "properties": {"frozen": true}});
    let items = json!([{}, {"resource": {"type": "invoice", "id": "2"}}, {"resource": {"type": "invoice"}}, {"resource": {"type": "invoice", "id": "3"}}]);
    let batch = with(with(question("read"), "resource", frozen), "evaluations", items);
    for (semantic, decisions) in [
        ("execute_all", json!([false, true, false, true])),
        ("deny_on_first_deny", json!([false])),
        ("permit_on_first_permit", json!([false, true])),
    ] {
        let answer = send(
            &app.agent,
            "evaluations",
            &with(batch.clone(), "options", json!({"evaluations_semantic": semantic})),
        )
        .await;
        let items = answer["evaluations"].as_array().unwrap();
        assert_eq!(items.iter().map(|item| item["decision"].clone()).collect::<Value>(), decisions);
    }
    assert_eq!(app.admin.get("/v1/permissions?status=used").await.each("resource").len(), 3);
    for alone in [question("read"), with(question("read"), "evaluations", json!([]))] {
        assert_eq!(send(&app.agent, "evaluations", &alone).await["decision"], true);
    }
}

#[tokio::test]
async fn an_error_is_a_message_with_the_callers_request_id() {
    let app = TestApp::on(Db::Sqlite).policies(POLICIES).start().await;
    let asking = |api: &Api, kind: &str, body: String| {
        let request =
            api.request(Method::POST, "/access/v1/evaluations").header("x-request-id", "urn:any/form");
        Reply::to(request.header("content-type", kind).body(body))
    };
    let altered = |name: &str, value: Value| with(question("read"), name, value).to_string();
    let no_resource =
        with(with(question("read"), "resource", Value::Null), "evaluations", json!([question("read"), {}]));
    for (body, cause) in [
        (String::new(), "`subject` is required"),
        ("{".to_owned(), "invalid JSON"),
        (altered("subject", json!("u-17")), "`subject` must be an object"),
        (altered("subject", json!({"type": "user"})), "`subject.id` is required"),
        (altered("action", json!({"name": 1})), "`action.name` must be text"),
        (altered("context", json!([])), "`context` must be an object"),
        (altered("options", json!({"evaluations_semantic": "some"})), "`execute_all`"),
        (altered("evaluations", json!(vec![json!({}); 257])), "at most 256"),
        (no_resource.to_string(), "`evaluations.1` has no `resource`"),
    ] {
        let reply = asking(&app.agent, "application/json", body).await.expect(400);
        assert!(reply.text.contains(cause) && reply.headers["x-request-id"] == "urn:any/form", "{reply:?}");
    }
    for (api, kind, status) in [
        (&app.agent, "text/plain", 400),
        (&app.stranger(), "application/json", 401),
        (&app.admin, "application/json", 403),
    ] {
        assert_eq!(
            asking(api, kind, question("read").to_string()).await.expect(status).headers["x-request-id"],
            "urn:any/form"
        );
    }
    assert!(app.admin.get("/v1/permissions").await.each("id").is_empty());
}

#[tokio::test]
async fn discovery_follows_the_public_url() {
    let app = TestApp::on(Db::Sqlite).config("public_url: https://tools.example.com/sayso/").start().await;
    let found = app.stranger().get("/.well-known/authzen-configuration/sayso").await.expect(200);
    assert_eq!(found["policy_decision_point"], "https://tools.example.com/sayso");
    assert_eq!(found["access_evaluations_endpoint"], "https://tools.example.com/sayso/access/v1/evaluations");
    app.stranger().get("/.well-known/authzen-configuration/other").await.expect(404);
}

#[tokio::test]
#[ignore = "needs python3, and pip to install the client"]
async fn an_independent_client_gets_its_decisions() {
    let app = TestApp::on(Db::Sqlite).policies(POLICIES).start().await;
    let mut python = Command::new(python_with(&app.path("venv"), &["apparitor==0.1.1"]).await);
    let batch = with(question("read"), "evaluations", json!([{}, {"action": {"name": "pay"}}]));
    python.args(["-c", include_str!("authzen_client.py"), &app.node.url, &app.agent.key]);
    let said = Ran::of(python.args([question("read").to_string(), batch.to_string()])).await.expect(0).stdout;
    assert_eq!(said, "True [True, False]\n");
}
