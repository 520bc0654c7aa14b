//! Bad input gets a problem document that names the cause.

use reqwest::Method;
use serde_json::json;

use crate::support::{Api, Db, Reply, TestApp};

#[tokio::test]
async fn a_malformed_request_is_refused_and_not_stored() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let deep = format!(r#"{{"action": "auto.x", "a": {}{}}}"#, "[".repeat(64), "]".repeat(64));
    for (body, cause) in [
        ("", "invalid JSON"),
        (r#"{"action": "auto.x""#, "line 1"),
        (r#"{"action": "auto.x"} x"#, "trailing"),
        (r#"{"action": "auto.x", "scope": {"n": 1, "n": 2}}"#, "duplicate key `n`"),
        (r#"{"action": "auto.x", "scope": {"n": 1e999999}}"#, "out of range"),
        (r#"{"action": "auto.x", "ttl": -1}"#, "`ttl`"),
        (r#"{"resource": "x"}"#, "`action` is required"),
        (&deep, "deeper than 64"),
    ] {
        let detail = app.agent.ask(body).await.refused(400, "invalid_request");
        assert!(detail.contains(cause), "{body}: {detail}");
    }
    let latin1 = app
        .agent
        .request(Method::POST, "/v1/permissions/request")
        .body(b"{\"action\": \"caf\xE9\"}".to_vec());
    assert!(Reply::to(latin1).await.refused(400, "invalid_request").contains("UTF-8"));
    assert!(app.admin.get("/v1/permissions").await.each("id").is_empty());
}

#[tokio::test]
async fn a_misspelled_field_never_widens_what_happens() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let id = app.agent.open(json!({"action": "ask.x", "scope": {"amount": 500}})).await;
    let path = format!("/v1/permissions/{id}/approve");
    for (body, cause) in [
        (r#"{"scop": {"amount": 5}}"#, "`scop`"),
        (r#"{"scope": {"amount": 5, "amount": 500}}"#, "duplicate key"),
        (r#"{"scope": [1]}"#, "scope"),
        (r#"{"remember": "soon"}"#, "`soon`"),
        ("[null, null, null]", "JSON object"),
        (&json!({"reason": "x".repeat(5_000)}).to_string(), "longer than"),
    ] {
        let detail = app.admin.post(&path, body).await.refused(400, "invalid_request");
        assert!(detail.contains(cause), "{body}: {detail}");
    }
    assert!(
        app.agent
            .post("/v1/tokens/use", json!({"token": "x", "scopes": {}}))
            .await
            .refused(400, "invalid_request")
            .contains("`scopes`")
    );
    assert_eq!(app.admin.post(&path, "").await.expect(200)["scope"]["amount"], 500);
}

#[tokio::test]
async fn routes_parameters_and_keys_are_checked() {
    let app = TestApp::on(Db::Sqlite).start().await;
    app.admin.get("/v1/nothing").await.refused(404, "not_found");
    app.admin.get("/v1/permissions/not-an-id").await.refused(404, "not_found");
    let wrong_method = app.admin.get("/v1/evaluate").await;
    wrong_method.refused(405, "method_not_allowed");
    assert_eq!(wrong_method.headers["allow"], "POST");
    for (query, cause) in
        [("status=open", "status"), ("limit=0", "limit"), ("since=monday", "since"), ("agent=x", "`agent`")]
    {
        assert!(
            app.admin
                .get(&format!("/v1/permissions?{query}"))
                .await
                .refused(400, "invalid_request")
                .contains(cause),
            "{query}"
        );
    }
    for caller in [app.stranger(), Api { key: "sayso_admin_guess".to_owned(), ..app.stranger() }] {
        let refused = caller.get("/v1/permissions").await;
        refused.refused(401, "unauthorized");
        assert_eq!(refused.headers["www-authenticate"], "Bearer");
    }
}
