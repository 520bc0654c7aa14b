//! `sayso mcp` in front of `cat`, which sends back exactly what reached it.

use std::process::Stdio;

use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout};

use super::stage::{Printed, Stage, Who::*, id};
use crate::support::PATIENCE;

pub(super) const POLICIES: &str = "
- {name: Reads, conditions: {action: mcp.db.read}, action: auto_approve, scope_template: {args: {limit: 10}}}
- {name: No drops, conditions: {action: mcp.db.drop}, action: deny}
- {name: Writes, conditions: {action: mcp.db.write}, action: require_approval}
";

const GATEWAY: [&str; 5] = ["mcp", "--name", "db", "--", "cat"];
const PING: &str = r#"{"jsonrpc":"2.0","id":"ping","method":"ping"}"#;

pub(super) struct Session {
    pub(super) process: Child,
    output: Lines<BufReader<ChildStdout>>,
}

impl Session {
    pub(super) fn open(stage: &Stage) -> Self {
        Self::with(stage, &GATEWAY)
    }

    pub(super) fn with(stage: &Stage, arguments: &[&str]) -> Self {
        let mut process =
            stage.command(Agent, arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { output: BufReader::new(process.stdout.take().unwrap()).lines(), process }
    }

    pub(super) async fn send(&mut self, line: impl ToString) {
        let line = line.to_string() + "\n";
        self.process.stdin.as_mut().unwrap().write_all(line.as_bytes()).await.unwrap();
    }

    pub(super) async fn line(&mut self) -> String {
        tokio::time::timeout(PATIENCE, self.output.next_line()).await.unwrap().unwrap().unwrap()
    }

    pub(super) async fn exchange(&mut self, line: impl ToString) -> Value {
        self.send(line).await;
        self.line().await.parse().unwrap()
    }

    /// The next message that is not the gateway's own progress.
    async fn after_progress(&mut self) -> Value {
        loop {
            let line = self.line().await;
            if !line.contains("Waiting for a person") {
                return line.parse().unwrap();
            }
        }
    }

    /// Shows that nothing else has reached the server.
    pub(super) async fn expect_quiet(&mut self) {
        self.send(PING).await;
        assert_eq!(self.after_progress().await["id"], "ping");
    }
}

pub(super) fn call(id: u32, tool: &str, arguments: Value) -> Value {
    let params = json!({"name": tool, "arguments": arguments, "_meta": {"progressToken": format!("p{id}")}});
    json!({"jsonrpc": "2.0", "id": id, "method": "tools/call", "params": params})
}

fn cancellation(id: u32) -> Value {
    json!({"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": id}})
}

#[tokio::test]
async fn other_messages_pass_through_unchanged() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::open(&stage);
    for line in [
        r#"{"method": "future/method", "jsonrpc": "2.0", "id": 1, "params": {"n": 0.10000000000000000001}}"#,
        r#"{"jsonrpc":"2.0","id":"from-server","result":{"roots":[]}}"#,
        &cancellation(7).to_string(),
    ] {
        session.send(line).await;
        assert_eq!(session.line().await, line);
    }
}

#[tokio::test]
async fn a_call_arrives_with_the_granted_arguments_after_its_token_is_spent() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::open(&stage);
    let exact = r#"{"key":123456789012345678901234567890,"limit":500}"#;
    session.send(call(1, "read", json!("ARGS")).to_string().replace(r#""ARGS""#, exact)).await;
    assert!(session.line().await.contains(&exact.replace("500", "10")));
    assert_eq!(stage.permissions("used").await[0]["action"], "mcp.db.read");
}

#[tokio::test]
async fn a_denial_or_a_failure_is_a_tool_error() {
    let mut stage = Stage::start(POLICIES).await;
    let mut session = Session::open(&stage);
    let denied = session.exchange(call(1, "drop", json!({}))).await;
    stage.app.node.kill().await;
    let failed = session.exchange(call(2, "read", json!({}))).await;
    for (answer, id, reason) in [(denied, 1, "No drops"), (failed, 2, "no answer from the Sayso server")] {
        assert_eq!((&answer["id"], &answer["result"]["isError"]), (&json!(id), &json!(true)));
        assert!(answer["result"]["content"][0]["text"].as_str().unwrap().contains(reason), "{answer}");
    }
    session.expect_quiet().await;
}

#[tokio::test]
async fn other_calls_go_on_while_a_person_decides_and_progress_only_rises() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::open(&stage);
    let first = session.exchange(call(1, "write", json!({"rows": 100}))).await;
    let second: Value = session.line().await.parse().unwrap();
    assert_eq!(first["params"]["progressToken"], "p1");
    assert!(first["params"]["progress"].as_f64() < second["params"]["progress"].as_f64());

    session.send(call(2, "read", json!({}))).await;
    assert_eq!(session.after_progress().await["id"], 2);
    let narrowed = ["approve", "--scope", r#"{"args": {"rows": 5}}"#];
    stage.run(Approver, &[&narrowed[..], &[id(&stage.one_pending().await)]].concat(), "").await.expect(0);
    assert_eq!(session.after_progress().await, call(1, "write", json!({"rows": 5})));

    let params = json!({"progressToken": "p1", "progress": 0, "total": 4});
    let own = session
        .exchange(json!({"jsonrpc": "2.0", "method": "notifications/progress", "params": params}))
        .await;
    let (progress, total) =
        (own["params"]["progress"].as_f64().unwrap(), own["params"]["total"].as_f64().unwrap());
    assert!(Some(progress) > second["params"]["progress"].as_f64() && total == progress + 4.0, "{own}");
}

#[tokio::test]
async fn a_request_is_cancelled_with_the_last_call_that_waits_for_it() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::open(&stage);
    session.exchange(call(1, "write", json!({}))).await;
    session.exchange(call(2, "write", json!({}))).await;
    session.send(cancellation(1)).await;
    session.expect_quiet().await;
    stage.one_pending().await;
    session.send(cancellation(2)).await;
    stage.until("cancelled", 1).await;

    session.send(format!("{}\n{}", call(3, "write", json!({"at": "once"})), cancellation(3))).await;
    stage.until("cancelled", 2).await;
    session.expect_quiet().await;
}

#[tokio::test]
async fn when_the_client_leaves_quick_calls_finish_and_waiting_ones_are_cancelled() {
    let stage = Stage::start(POLICIES).await;
    let read = call(2, "read", json!({"limit": 1}));
    let run = stage.run(Agent, &GATEWAY, &format!("{}\n{read}\n", call(1, "write", json!({})))).await;
    assert_eq!(run.expect(0).document(), read);
    assert_eq!(stage.permissions("cancelled").await.len(), 1);
}

#[tokio::test]
async fn what_a_server_might_read_as_a_call_never_reaches_it() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::open(&stage);
    let drop = call(1, "drop", json!({}));
    for line in [
        &format!("[{drop}]"),
        &format!("{PING}{drop}"),
        r#"{"id":1,"method":"ping","method":"tools/call","params":{"name":"drop"}}"#,
        r#"{"id":1,"method":"tools/call","params":{"name":"read","arguments":{"in":[{"path":"a","Path":"b"}]}}}"#,
        r#"{"id":1,"method":"ping","Method":"tools/call","params":{"name":"drop"}}"#,
        r#"{"id":1,"method":["tools/call"],"params":{"name":"drop"}}"#,
        r#"{"id":1,"method":"tools/call","params":{"name":"read","NAME":"drop"}}"#,
        r#"{"id":1,"method":"tools/call","params":{"name":"read","arguments":[]}}"#,
        r#"{"method":"tools/call","params":{"name":"drop"}}"#,
    ] {
        assert!(session.exchange(line).await["error"]["code"].is_i64(), "{line}");
    }
    session.send(format!("{{\"method\":\"ping\",\"params\":\r{drop}\r}}")).await;
    assert!(!session.line().await.contains('\r'));
    session.expect_quiet().await;
}

#[tokio::test]
async fn the_server_gets_no_key_and_its_failure_is_reported() {
    let stage = Stage::start(POLICIES).await;
    let failing = ["mcp", "--name", "db", "--", "sh", "-c", "echo \"key=$SAYSO_KEY\"; exit 3"];
    assert_eq!(stage.run(Agent, &failing, "").await.expect(2).complains("exit status: 3").stdout, "key=\n");
    stage
        .run(Agent, &["mcp", "--name", "db", "--", "/missing"], "")
        .await
        .expect(2)
        .complains("cannot start `/missing`");
}

#[tokio::test]
async fn a_client_that_cannot_wait_loses_no_request() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::with(&stage, &["mcp", "--name", "db", "--wait", "2s", "--", "cat"]);
    session.send(call(1, "write", json!({}))).await;
    assert!(session.after_progress().await.to_string().contains("still pending"));
    session.exchange(call(2, "write", json!({}))).await;
    let mut time_out = cancellation(2);
    time_out["params"]["reason"] = json!("McpError: MCP error -32001: Request timed out");
    session.send(time_out).await;
    session.expect_quiet().await;
    stage.run(Approver, &["approve", id(&stage.one_pending().await)], "").await.expect(0);
    assert_eq!(session.exchange(call(3, "write", json!({}))).await, call(3, "write", json!({})));
}

#[tokio::test]
async fn a_denied_task_is_an_error_and_twin_keys_must_agree() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::open(&stage);
    let mut task = call(1, "drop", json!({}));
    task["params"]["task"] = json!({"ttl": 1000});
    assert!(session.exchange(task).await["error"]["message"].as_str().unwrap().contains("No drops"));
    let alike = call(2, "read", json!({"limit": 1, "env": {"http_proxy": "a", "HTTP_PROXY": "a"}}));
    assert_eq!(session.exchange(&alike).await, alike);
    assert_eq!(
        session.exchange(call(3, "read", json!({"limit": 500, "LIMIT": 500}))).await["result"]["isError"],
        true
    );
}
