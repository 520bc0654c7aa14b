//! What the hook and the gateway do with input that is too large, and with large input that is real.

use std::convert::Infallible;

use axum::body::Body;
use axum::response::IntoResponse as _;
use reqwest::Method;
use serde_json::{Value, json};

use super::gateway::{POLICIES, Session, call};
use super::remote::gateway;
use super::stage::{Printed, Stage, Who::*};
use crate::support::{Api, Reply};

const ALLOW_ALL: &str = "{name: All, conditions: {}, action: auto_approve}";
const MIB: usize = 1 << 20;

/// A list of small objects, of about this many bytes.
fn small_objects(bytes: usize) -> String {
    format!("[{}{{}}]", r#"{"a":1},"#.repeat(bytes / 8))
}

fn call_with(arguments: &str) -> String {
    call(1, "read", json!({"limit": 1, "rows": "ROWS"})).to_string().replace(r#""ROWS""#, arguments)
}

fn result_with(content: &str) -> String {
    format!(r#"{{"result":{{"content":{content}}},"jsonrpc":"2.0","id":1}}"#)
}

/// An image of 20 MiB, and 10 MiB of rows.
fn large_results() -> [String; 2] {
    [result_with(&format!("\"{}\"", "A".repeat(20 * MIB))), result_with(&small_objects(10 * MIB))]
}

#[track_caller]
fn expect_too_large(answer: &Value, id: Value) {
    assert!(answer["error"]["message"].as_str().unwrap().contains("too large"), "{answer}");
    assert_eq!(answer["id"], id);
}

#[track_caller]
fn expect_modest_memory(process: &tokio::process::Child) {
    if cfg!(target_os = "linux") {
        let status = std::fs::read_to_string(format!("/proc/{}/status", process.id().unwrap())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"));
        let mib = peak.unwrap().parse::<usize>().unwrap() >> 10;
        assert!(mib < 150, "it took {mib} MiB");
    }
}

#[tokio::test]
async fn the_hook_blocks_what_is_too_large() {
    let stage = Stage::start(ALLOW_ALL).await;
    let event =
        |tool: &str, input: Value| json!({"tool_name": tool, "tool_input": input, "cwd": "/srv"}).to_string();
    let rows =
        |bytes| event("mcp__db__write", json!({"rows": "ROWS"})).replace(r#""ROWS""#, &small_objects(bytes));
    let each =
        |count, form: &str| (0..count).map(|n: u32| form.replace('#', &n.to_string())).collect::<String>();
    let long = "/a".repeat(10_000);
    for (host, input, limit) in [
        ("claude-code", rows(10 * MIB), "over 8 MiB"),
        ("claude-code", rows(MIB), "over 100000 JSON values"),
        ("copilot", json!({"toolName": "a", "toolArgs": small_objects(MIB)}).to_string(), "JSON values"),
        (
            "claude-code",
            event("Bash", json!({"command": format!("cd {long}; cat{}", each(500, " f#"))})),
            "4096 bytes",
        ),
        ("claude-code", event("Bash", json!({"command": "ls", "cwd": long})), "4096 bytes"),
        ("gemini", event("read_file", json!({"file_path": long})), "4096 bytes"),
        ("codex", event("apply_patch", json!({"command": each(20_000, "*** Add File: #\n")})), "split it"),
        ("gemini", event("web_fetch", json!({"prompt": each(2_000, "x://# ")})), "split it"),
    ] {
        stage.run(Agent, &["hook", host], &input).await.expect(2).complains("too large").complains(limit);
    }
    assert!(stage.permissions("used").await.is_empty());

    for input in [
        event("Write", json!({"file_path": "a", "content": "a".repeat(1_000_000)})),
        event(
            "apply_patch",
            json!({"command": each(40, &format!("*** Add File: #\n+{}\n", "a".repeat(2_000)))}),
        ),
        rows(300_000),
    ] {
        assert!(
            stage.run(Agent, &["hook", "claude-code"], &input).await.expect(0).stdout.contains("\"allow\"")
        );
    }
}

#[tokio::test]
async fn the_gateway_refuses_a_clients_large_line_and_goes_on() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::open(&stage);
    let text = |bytes| format!("\"{}\"", "A".repeat(bytes));
    for (line, id) in [
        (call_with(&small_objects(10 * MIB)), json!(1)),
        (call_with(&text(9 * MIB)), json!(1)),
        (call_with(&text(40 * MIB)), Value::Null),
    ] {
        expect_too_large(&session.exchange(line).await, id);
        session.expect_quiet().await;
    }
    for line in
        [call_with(&text(1_000_000)), call_with(&small_objects(300_000)), result_with(&text(10 * MIB))]
    {
        session.send(&line).await;
        assert!(session.line().await == line);
    }
    expect_modest_memory(&session.process);
}

#[tokio::test]
async fn a_servers_large_results_pass_and_a_line_with_no_end_fails_its_calls() {
    let stage = Stage::start(POLICIES).await;
    let results = large_results();
    for (name, result) in ["a", "b"].into_iter().zip(&results) {
        std::fs::write(stage.folder().join(name), format!("{result}\n")).unwrap();
    }
    let server = "read -r line; cat a; read -r line; cat b; read -r line; exec cat /dev/zero";
    let mut session = Session::with(&stage, &["mcp", "--name", "db", "--", "sh", "-c", server]);
    for result in results {
        session.send(call_with("1")).await;
        assert!(session.line().await == result);
    }
    expect_modest_memory(&session.process);
    expect_too_large(&session.exchange(call(2, "read", json!({}))).await, json!(2));
    assert_eq!(session.process.wait().await.unwrap().code(), Some(2));
}

#[tokio::test]
async fn a_remote_servers_large_results_pass_and_an_answer_with_no_end_fails_its_call() {
    let stage = Stage::start(POLICIES).await;
    let answer = async |body: String| {
        let params = body.parse::<Value>().unwrap()["params"].take();
        let (kind, start) = (params["kind"].as_str().unwrap().to_owned(), params["start"].as_str().unwrap());
        let body = match params["result"].as_u64() {
            Some(number) => Body::from(format!("{start}{}\n\n", large_results()[number as usize])),
            None => {
                let piece = format!("{start}{}", "A".repeat(60_000));
                Body::from_stream(futures_util::stream::repeat(Ok::<_, Infallible>(piece)))
            }
        };
        ([("content-type", kind)], body).into_response()
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());

    for (kind, start) in
        [("application/json", ""), ("text/event-stream", "data: "), ("text/event-stream", "\ndata: ")]
    {
        let mut session = Session::with(&stage, &["mcp", "--name", "db", "--upstream", &url]);
        let request = |result: Option<usize>| json!({"id": 1, "method": "resources/read", "params": {"kind": kind, "start": start, "result": result}});
        expect_too_large(&session.exchange(request(None)).await, json!(1));
        for (number, result) in large_results().into_iter().enumerate() {
            session.send(request(Some(number))).await;
            assert!(session.line().await.trim() == result);
        }
        expect_modest_memory(&session.process);
    }
}

#[tokio::test]
async fn the_gateway_refuses_a_large_body_and_passes_a_large_result() {
    let stage = Stage::start(POLICIES).await;
    let [image, _] = large_results();
    std::fs::write(stage.folder().join("a"), format!("{image}\n")).unwrap();
    let (process, url) = gateway(&stage, &["--", "sh", "-c", "while read -r line; do cat a; done"]).await;
    let api = Api { url, key: stage.key(Agent).to_owned() };
    let send = async |body: String| Reply::to(api.request(Method::POST, "").body(body)).await;
    for (bytes, status, id) in [(10 * MIB, 413, Value::Null), (7 * MIB, 400, json!(1))] {
        let reply = send(call_with(&small_objects(bytes))).await.expect(status);
        expect_too_large(&reply.text.parse().unwrap(), id);
    }
    assert!(send(call_with("1")).await.expect(200).text.contains(&image));
    expect_modest_memory(&process);
}
