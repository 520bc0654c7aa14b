//! Each limit refuses quickly and clearly, and the server carries on.

use futures_util::future::join_all;
use serde_json::json;
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::TcpStream;

use crate::support::{Api, Db, PATIENCE, TestApp, eventually};

async fn with_limits(limits: &str) -> TestApp {
    TestApp::on(Db::Sqlite).config(format!("limits: {{{limits}}}")).start().await
}

/// Sends raw bytes, and returns all that comes back before the server hangs up.
async fn exchange(app: &TestApp, text: &str) -> String {
    let mut stream = TcpStream::connect(("127.0.0.1", app.node.port)).await.unwrap();
    stream.write_all(text.as_bytes()).await.unwrap();
    let mut answer = String::new();
    tokio::time::timeout(PATIENCE, stream.read_to_string(&mut answer))
        .await
        .expect("the server kept the connection")
        .unwrap();
    answer
}

fn post_head(app: &TestApp, framing: &str) -> String {
    format!(
        "POST /v1/permissions/request HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {}\r\n{framing}\r\n\r\n",
        app.agent.key
    )
}

#[tokio::test]
async fn a_large_body_or_header_is_refused() {
    let app = with_limits("body_bytes: 1000").await;
    let padded = |length: usize| format!("{:length$}", r#"{"action": "auto.x"}"#);
    app.agent.ask(padded(1_000)).await.expect(200);
    app.agent.ask(padded(1_001)).await.refused(413, "body_too_large");
    app.agent.ask(" ".repeat(8 << 20)).await.refused(413, "body_too_large");
    let chunked = post_head(&app, "transfer-encoding: chunked") + "7d0\r\n" + &padded(2_000);
    assert!(exchange(&app, &chunked).await.contains("body_too_large"));
    assert!(
        exchange(&app, &post_head(&app, &format!("x: {}", "a".repeat(200_000))))
            .await
            .starts_with("HTTP/1.1 431")
    );
}

#[tokio::test]
async fn one_keys_large_bodies_take_turns_and_hold_up_nobody_else() {
    let app = with_limits("read_timeout: 5m").await;
    let mut unfinished = Vec::new();
    for _ in 0..4 {
        let mut stream = TcpStream::connect(("127.0.0.1", app.node.port)).await.unwrap();
        stream
            .write_all(post_head(&app, "content-length: 1048576\r\nexpect: 100-continue").as_bytes())
            .await
            .unwrap();
        // The server asks for the body once it has made room for it.
        stream.read_exact(&mut [0; 12]).await.unwrap();
        unfinished.push(stream);
    }
    let large = json!({"action": "auto.x", "padding": "x".repeat(20_000)});
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);
    app.key("other", "agent").await.ask(&large).await.expect(200);
    assert!(app.agent.ask(&large).await.refused(429, "rate_limited").contains("large requests"));
    drop(unfinished);
    app.agent.ask(&large).await.expect(200);
}

#[tokio::test]
async fn slow_headers_and_bodies_are_cut_off() {
    let app = with_limits("read_timeout: 1s").await;
    let half_a_body = post_head(&app, "content-length: 50") + "{";
    let (headers, body) =
        tokio::join!(exchange(&app, "GET /healthz HTTP/1.1\r\nhost"), exchange(&app, &half_a_body));
    assert!(
        headers.is_empty() && body.starts_with("HTTP/1.1 408") && body.contains("body_too_slow"),
        "{headers}{body}"
    );
    // Waiting for a person is not slowness.
    app.agent.post("/v1/permissions/request?wait=2", json!({"action": "ask.x"})).await.expect(202);
}

#[tokio::test]
async fn a_fast_key_is_slowed_and_others_are_not() {
    let app = with_limits("requests_per_second: 1").await;
    let replies = join_all((0..40).map(|_| app.agent.ask(json!({"action": "auto.x"})))).await;
    let refused = replies.iter().find(|reply| reply.status != 200).unwrap();
    refused.refused(429, "rate_limited");
    assert_eq!(refused.headers["retry-after"], "1");
    app.admin.get("/v1/policies").await.expect(200);
    eventually("it may ask again", async || app.agent.ask(json!({"action": "auto.x"})).await.status == 200)
        .await;
}

#[tokio::test]
async fn failed_sign_ins_are_limited_without_locking_out_good_keys() {
    let app = with_limits("failed_sign_ins_per_minute: 3").await;
    let guesser = Api { key: "sayso_admin_guess".to_owned(), ..app.stranger() };
    for _ in 0..3 {
        guesser.get("/v1/policies").await.refused(401, "unauthorized");
    }
    let refused = guesser.get("/v1/policies").await;
    refused.refused(429, "too_many_failures");
    assert!(refused.headers.contains_key("retry-after"));
    app.admin.get("/v1/policies").await.expect(200);
    let newcomer = app.key("second-admin", "admin").await;
    eventually("a new key works too", async || newcomer.get("/v1/policies").await.status == 200).await;
}

#[tokio::test]
async fn a_burst_with_a_brand_new_key_is_not_taken_for_guessing() {
    let app = with_limits("failed_sign_ins_per_minute: 1").await;
    // Several, since the server may happen to read a key before its burst arrives.
    for name in ["first", "second", "third"] {
        let newcomer = app.key(name, "admin").await;
        for reply in join_all((0..20).map(|_| newcomer.get("/v1/policies"))).await {
            reply.expect(200);
        }
    }
}

#[tokio::test]
async fn waiters_are_limited_and_leave_when_they_hang_up() {
    let app = with_limits("waiters: 2").await;
    let id = app.agent.open(json!({"action": "ask.x"})).await;
    let (first, _second) = (app.agent.wait(&id), app.agent.wait(&id));
    app.until_waiting(2).await;
    app.agent.wait(&id).await.unwrap().refused(429, "too_many_waiters");
    app.agent.post("/v1/permissions/request?wait=600", json!({"action": "ask.y"})).await.expect(202);

    first.abort();
    app.until_waiting(1).await;
}

#[tokio::test]
async fn connections_are_limited() {
    let app = with_limits("connections: 2").await;
    let connect = || TcpStream::connect(("127.0.0.1", app.node.port));
    let idle = (connect().await.unwrap(), connect().await.unwrap());
    app.agent.ask(json!({"action": "auto.x"})).await.refused(503, "too_many_connections");
    for _ in 0..2 {
        app.stranger().get("/healthz").await.expect(200);
    }
    app.admin.post("/v1/pause", json!({"agent": "my-agent"})).await.expect(200);
    app.admin.get("/v1/pauses").await.refused(503, "too_many_connections");
    drop(idle);
    eventually("there is room", async || app.admin.get("/v1/pauses").await.status == 200).await;
}

#[tokio::test]
async fn metrics_count_with_labels_that_callers_cannot_invent() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let granted = app.agent.ask(json!({"action": "auto.invented"})).await;
    app.agent.spend(&granted.token()).await;
    app.agent.spend(&granted.token()).await;
    app.agent.show(&granted.id()).await;
    app.agent.get("/invented").await;
    for series in [
        r#"sayso_permission_requests_total{status="approved"}"#,
        r#"sayso_token_uses_total{result="token_used"}"#,
        r#"sayso_http_request_duration_seconds_count{route="/v1/permissions/{id}",status="200"}"#,
        r#"sayso_http_request_duration_seconds_count{route="unmatched",status="404"}"#,
        "sayso_database_up",
    ] {
        assert_eq!(app.metric(series).await, 1.0, "{series}");
    }
    let text = app.stranger().get("/metrics").await.text;
    assert!(!text.contains("invented") && !text.contains(&granted.id()) && !text.contains("my-agent"));
}
