//! The proxies' check, sent as each of them would send it.

use reqwest::{Method, RequestBuilder};
use serde_json::json;

use crate::support::{Db, Ran, Reply, TestApp, on_both_stores};

on_both_stores!(an_approval_lets_one_call_through);

pub const POLICIES: &str = "
- {name: Secrets, priority: 9, description: Not those., conditions: {scope.path: {starts_with: /secret}}, action: deny}
- {name: Reading, conditions: {action: http.GET, scope.host: api.internal}, action: auto_approve}
- {name: Small, priority: 1, conditions: {scope.path: /pay, scope.body.amount: {less_than: 100}}, action: auto_approve}
- {name: Capped, conditions: {scope.path: /capped}, action: auto_approve, scope_template: {body: {amount: 5}}}
- {name: Writing, priority: -1, conditions: {action: http.POST}, action: require_approval}";

fn check(app: &TestApp, proxy: &str, method: &str, uri: &str) -> RequestBuilder {
    let request = app.stranger().request(Method::GET, &format!("/v1/forward-auth/{proxy}"));
    let headers = [("method", method), ("proto", "https"), ("host", "API.internal.:8443"), ("uri", uri)];
    headers
        .into_iter()
        .fold(request, |request, (name, value)| request.header(format!("x-forwarded-{name}"), value))
        .header("sayso-key", &app.agent.key)
}

async fn asked(app: &TestApp, request: RequestBuilder) -> serde_json::Value {
    let id = Reply::to(request).await.headers["sayso-id"].to_str().unwrap().to_owned();
    app.admin.show(&id).await["request"].clone()
}

#[tokio::test]
async fn a_call_becomes_a_request() {
    let app = TestApp::on(Db::Sqlite).policies(POLICIES).start().await;
    assert_eq!(
        asked(&app, check(&app, "caddy?wait=theirs", "GET", "/%61/b%20c?x=1&y=a+b&x=%32").body("forged"))
            .await,
        json!({"action": "http.GET", "resource": "https://api.internal/a/b%20c?x=1&y=a+b&x=%32", "scope": {
            "method": "GET", "host": "api.internal", "path": "/a/b c", "query": {"x": ["1", "2"], "y": "a b"}, "body_seen": false,
        }})
    );
    let with_body = |kind: &str, body: &[u8]| {
        check(&app, "traefik", "POST", "/x").header("content-type", kind).body(body.to_vec())
    };
    let form = "application/x-www-form-urlencoded";
    for (kind, body, seen) in [
        ("application/json; charset=UTF-8", &br#"{"a": 1}"#[..], json!({"a": 1})),
        (form, b"a=1&b=%C3%A9", json!({"a": "1", "b": "é"})),
        (form, br#"{"a": 9}"#, json!({"a": 9})),
        ("text/plain", br#" {"a": 8}"#, json!({"a": 8})),
        ("text/plain", b"[x] done", json!("[x] done")),
        ("application/graphql", b"{ orders { id } }", json!("{ orders { id } }")),
        ("application/x-ndjson; charset=utf8", br#"{"a": 7}"#, json!({"a": 7})),
        ("image/png", b"\x89PNG", json!(null)),
    ] {
        let scope = &asked(&app, with_body(kind, body)).await["scope"];
        assert_eq!((&scope["body"], &scope["body_seen"]), (&seen, &json!(!seen.is_null())));
        assert_eq!(scope["body_sha256"].is_string(), seen.is_null());
    }
    let in_both = check(&app, "traefik", "POST", "/x?id=5").body(r#"{"id": 5}"#);
    assert_eq!(asked(&app, in_both).await["scope"]["body"], json!({"id": 5}));
}

#[tokio::test]
async fn a_body_that_was_not_read_escapes_no_rule() {
    let policies = "
- {name: Forced, priority: 1, conditions: {scope.body.force: {exists: true, equals: true}}, action: deny}
- {name: Rest, conditions: {}, action: auto_approve}";
    let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
    let (posting, forced) = (|| check(&app, "traefik", "POST", "/x"), r#"{"force": true}"#);
    Reply::to(posting().body("{}")).await.expect(200);
    Reply::to(check(&app, "nginx", "GET", "/x")).await.expect(200);
    Reply::to(posting().header("content-encoding", "Identity").body(forced)).await.refused(403, "denied");
    for hidden in [
        check(&app, "nginx", "POST", "/x"),
        check(&app, "traefik", "GET", "/x").header("content-encoding", "x").body(forced),
        posting().body(&b"{\"force\": true, \"a\": \"\xff\"}"[..]),
        posting().header("content-type", "application/jsonl").body(format!("{forced}\n{{}}")),
    ] {
        Reply::to(hidden).await.refused(403, "pending");
    }
    let mut pending = app.command();
    pending.arg("pending").env("SAYSO_KEY", &app.admin.key);
    assert!(Ran::of(&mut pending).await.expect(0).stdout.contains("has not seen the body"));
}

#[tokio::test]
async fn nginx_is_told_of_a_limit_in_a_way_that_it_passes_on() {
    let app =
        TestApp::on(Db::Sqlite).policies(POLICIES).env("SAYSO_LIMITS_PENDING_PER_AGENT", 1).start().await;
    Reply::to(check(&app, "nginx", "POST", "/first")).await.refused(403, "pending");
    for (proxy, status) in [("nginx", 403), ("caddy", 429)] {
        let reply = Reply::to(check(&app, proxy, "POST", "/second")).await;
        reply.refused(status, "too_many_pending");
        assert!(reply.headers.contains_key("retry-after"));
    }
}

#[tokio::test]
async fn what_could_be_read_in_two_ways_is_refused() {
    let app =
        TestApp::on(Db::Sqlite).policies("[{name: All, conditions: {}, action: auto_approve}]").start().await;
    let paths = [
        "/a/../b",
        "/a/%2e%2E/b",
        "/./a",
        "//a",
        "/a%2Fb",
        "/a%5Cb",
        "/a;x/b",
        "/a/%252e%252e",
        "/a%00",
        "/a#b",
        "a",
        "/%ff",
        "/?a=%ff",
        "/?a=1;b=2",
    ];
    let posting = || check(&app, "traefik", "POST", "/x");
    let envoy =
        app.stranger().request(Method::POST, "/v1/forward-auth/envoy/x").header("sayso-key", &app.agent.key);
    let others = [
        check(&app, "nginx", "get", "/"),
        posting().header("x-forwarded-uri", "/other"),
        posting().header("x-forwarded-host", "other"),
        posting().header("x_http_method_override", "DELETE"),
        posting().form(&[("_method", "DELETE")]),
        posting().body("a=1&%5Fmethod=DELETE"),
        posting().body(&b"_method=DELETE&a=\xff"[..]),
        posting().body("--x\r\nContent-Disposition: form-data; name=\"_method\"\r\n\r\nDELETE\r\n--x--"),
        posting().body(r#"{"a": 1, "A": 2}"#),
        posting().body(r#"{"a": 1} and more"#),
        posting()
            .header("content-type", "application/x-www-form-urlencoded")
            .body(r#"{"a": 9, "b": "&a=1&"}"#),
        check(&app, "traefik", "POST", "/x?a=2").body(r#"{"a": 1}"#),
        check(&app, "nginx", "POST", "/x?_method=DELETE"),
        posting().header("x-http-method-override", "DELETE"),
        posting().header("content-type", "application/json").body(r#"{"a": 1, "a": 2}"#),
        posting().header("content-type", "application/json; charset=utf-7").body("{}"),
        app.stranger().request(Method::GET, "/v1/forward-auth/nginx").header("sayso-key", &app.agent.key),
        envoy.header("x-envoy-auth-partial-body", "true").body("the start"),
    ];
    for request in paths.map(|path| check(&app, "nginx", "GET", path)).into_iter().chain(others) {
        Reply::to(request).await.refused(403, "invalid_request");
    }
    assert!(app.admin.get("/v1/permissions").await.each("id").is_empty());
}

#[tokio::test]
async fn only_an_agents_key_and_a_whole_grant_pass() {
    let app = TestApp::on(Db::Sqlite).policies(POLICIES).start().await;
    app.agent.get("/v1/forward-auth/nginx").await.refused(401, "unauthorized");
    let under = |key: &str| {
        let request = app.stranger().request(Method::GET, "/v1/forward-auth/envoy/");
        Reply::to(request.header("sayso-key", key).header("host", "api.internal"))
    };
    under("wrong").await.refused(401, "unauthorized");
    under(&app.admin.key).await.refused(403, "forbidden");
    under(&app.agent.key).await.expect(200);
    assert!(
        Reply::to(check(&app, "nginx", "GET", "/secrets")).await.refused(403, "denied").contains("Not those")
    );
    Reply::to(check(&app, "nginx", "POST", "/capped")).await.refused(403, "narrowed");
}

async fn an_approval_lets_one_call_through(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let call = || check(&app, "nginx", "POST", "/pay");
    let pending = Reply::to(call()).await;
    pending.refused(403, "pending");
    assert!(
        pending.headers.contains_key("retry-after")
            && pending.string("approval_url").ends_with(&pending.id())
    );

    let waiting = [(); 2].map(|()| tokio::spawn(Reply::to(call().header("sayso-wait", "40"))));
    app.until_waiting(2).await;
    app.admin.approve(&pending.id()).await.expect(200);
    let mut replies: Vec<Reply> = futures_util::future::try_join_all(waiting).await.unwrap();
    replies.sort_by_key(|reply| reply.status);
    assert_eq!(replies[0].status, 200);
    replies[1].refused(403, "pending");
    assert_ne!(replies[1].id(), pending.id());
    assert_eq!(app.events(&pending.id()).await.iter().filter(|event| *event == "token.used").count(), 1);
}
