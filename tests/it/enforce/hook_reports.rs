//! What `sayso hook` tells the server of results and prompts. The events are in the forms that the real hosts send.

use std::os::unix::fs::PermissionsExt as _;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use axum::http::{StatusCode, Uri};
use serde_json::{Value, json};

use super::stage::{Printed, Stage, Who::*, id};
use crate::support::Ran;

/// The policy that decides `calls` or `words` tells what the server knows of them.
const POLICIES: &str = "
earlier:
  calls: {action: {in: [shell.execute, file.write, mcp.db.get, mcp.cursor.get, tool.db_get, tool.db-get]}}
  words: {action: user.message}
policies:
  - {name: Asked, priority: 9, conditions: {scope.command: {exists: true, equals: push}}, action: require_approval}
  - {name: x, priority: 3, conditions: {action: calls, earlier.calls.0.ok: true, earlier.calls.0.result.x: 1}, action: auto_approve}
  - {name: ok, priority: 2, conditions: {action: calls, earlier.calls.0.ok: true}, action: auto_approve}
  - {name: failed, priority: 2, conditions: {action: calls, earlier.calls.0.ok: false}, action: auto_approve}
  - {name: none, priority: 2, conditions: {action: calls, earlier.calls: {length: 0}}, action: auto_approve}
  - {name: agreed, priority: 3, conditions: {action: words, earlier.words.0.result: agreed}, action: auto_approve}
  - {name: other, priority: 2, conditions: {action: words, earlier.words.0.result: {not_equals: agreed}}, action: auto_approve}
  - {name: silent, priority: 2, conditions: {action: words, earlier.words: {length: 0}}, action: auto_approve}
  - {name: unknown, conditions: {}, action: auto_approve}";

const X: &str = r#"{"x":1}"#;

async fn known(stage: &Stage, session: &str, list: &str) -> String {
    let request =
        json!({"action": list, "context": {"session": session}, "scope": {"nonce": uuid::Uuid::now_v7()}});
    stage.app.agent.ask(request).await.string("policy")
}

fn with(mut event: Value, more: &Value) -> Value {
    event.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    event
}

async fn hook(stage: &Stage, host: &str, session: &str, event: &Value) -> Ran {
    let key = match host {
        "copilot" => "sessionId",
        "cursor" => "conversation_id",
        _ => "session_id",
    };
    stage.run(Agent, &["hook", host], &with(json!({key: session}), event).to_string()).await
}

/// A host hands what a reporting hook prints to the model.
async fn tell(stage: &Stage, host: &str, session: &str, event: &Value) -> String {
    let ran = hook(stage, host, session, event).await.expect(0);
    assert_eq!(ran.stdout, "");
    ran.stderr
}

fn bash(command: &str) -> Value {
    json!({"tool_name": "Bash", "tool_input": {"command": command}, "tool_use_id": "1"})
}

fn printed(output: &str) -> Value {
    json!({"hook_event_name": "PostToolUse", "tool_response": {"stdout": output, "interrupted": false}})
}

fn prompt(text: &str) -> Value {
    json!({"hook_event_name": "UserPromptSubmit", "prompt": text})
}

fn start(source: &str) -> Value {
    json!({"hook_event_name": "SessionStart", "source": source})
}

fn files_below(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_below(&path) } else { vec![path] }).collect()
}

#[tokio::test]
async fn each_hosts_results_are_reported_as_far_as_it_shows_them() {
    let stage = Stage::start(POLICIES).await;
    let tool = |name: &str| json!({"tool_name": name, "tool_input": {"command": "a"}, "tool_use_id": "1"});
    let after = |name: &'static str| move |response: Value| json!({"hook_event_name": name, "tool_response": response});
    let (post, opencode) = (after("PostToolUse"), after("tool.execute.after"));
    let failure = |more: Value| with(json!({"hook_event_name": "PostToolUseFailure", "error": "no"}), &more);
    let blocks = json!([{"type": "text", "text": X}]);
    let wrapped = |text: &str| format!("<untrusted_context>\n{text}\n</untrusted_context>");
    let gemini = |content: Value| after("AfterTool")(json!({"llmContent": content}));
    let gemini_shell = |text: &str| gemini(json!(wrapped(&format!("Output: {text}\nProcess Group PGID: 4"))));
    let copilot_tool = |name: &str| json!({"toolName": name, "toolArgs": {"command": "a"}});
    let copilot = |text: &str| json!({"toolResult": {"resultType": "success", "textResultForLlm": text}});
    let exited = |status: u8| copilot(&format!("{X}\n<shellId: 0 completed with exit code {status}>"));
    let cursor = |output: Value| json!({"hook_event_name": "postToolUse", "tool_output": output.to_string()});
    let cursor_failure = |kind: &str| json!({"hook_event_name": "postToolUseFailure", "error_message": "no", "failure_type": kind});
    let cases = [
        ("claude-code", tool("Bash"), printed(X), "x"),
        ("claude-code", tool("Bash"), printed(&format!("{X}{}", " ".repeat(2_000_000))), "ok"),
        ("claude-code", tool("Bash"), printed(&"a".repeat(9_000_000)), "unknown"),
        ("claude-code", tool("Bash"), with(printed(X), &json!({"tool_use_id": "2"})), "unknown"),
        ("claude-code", tool("Bash"), post(json!({"stdout": "", "backgroundTaskId": "b"})), "unknown"),
        (
            "claude-code",
            tool("Bash"),
            post(json!({"stdout": "", "returnCodeInterpretation": "No matches"})),
            "failed",
        ),
        ("claude-code", tool("Bash"), failure(json!({"is_interrupt": false})), "failed"),
        ("claude-code", tool("Bash"), failure(json!({"is_interrupt": true})), "unknown"),
        ("claude-code", tool("mcp__db__get"), post(blocks.clone()), "x"),
        ("claude-code", tool("mcp__db__get"), post(json!(X)), "x"),
        ("codex", tool("Bash"), post(json!(X)), "unknown"),
        ("codex", tool("mcp__db__get"), post(json!({"content": blocks})), "x"),
        ("codex", tool("mcp__db__get"), post(json!({"content": blocks, "isError": true})), "failed"),
        ("gemini", tool("run_shell_command"), gemini_shell(X), "x"),
        ("gemini", tool("run_shell_command"), gemini_shell("no\nExit Code: 3"), "failed"),
        (
            "gemini",
            tool("run_shell_command"),
            gemini(json!("Command moved to background (PID: 4).")),
            "unknown",
        ),
        ("gemini", tool("db_get"), gemini(json!([{"text": wrapped(X)}])), "x"),
        ("gemini", tool("db_get"), after("AfterTool")(json!({"llmContent": X, "error": {}})), "failed"),
        ("copilot", copilot_tool("bash"), exited(0), "x"),
        ("copilot", copilot_tool("bash"), exited(3), "failed"),
        (
            "copilot",
            copilot_tool("bash"),
            copilot("<command started in background with shellId: 0>"),
            "unknown",
        ),
        ("copilot", copilot_tool("db-get"), copilot(X), "x"),
        ("copilot", copilot_tool("db-get"), json!({"error": "no"}), "failed"),
        ("cursor", tool("Shell"), cursor(json!({"exitCode": 0, "stdout": X})), "x"),
        ("cursor", tool("Shell"), cursor(json!({"stdout": X})), "unknown"),
        ("cursor", tool("MCP:get"), cursor(json!({"content": blocks})), "x"),
        ("cursor", tool("Shell"), cursor_failure("error"), "failed"),
        ("cursor", tool("Shell"), cursor_failure("timeout"), "unknown"),
        ("opencode", tool("bash"), opencode(json!({"output": X, "metadata": {"exit": 0}})), "x"),
        ("opencode", tool("bash"), opencode(json!({"output": X, "metadata": {"exit": 3}})), "failed"),
        ("opencode", tool("bash"), opencode(json!({"output": X, "metadata": {"exit": null}})), "unknown"),
        ("opencode", tool("db_get"), opencode(json!({"content": blocks})), "x"),
    ];
    for (number, (host, call, ending, expected)) in cases.into_iter().enumerate() {
        let session = number.to_string();
        hook(&stage, host, &session, &call).await.expect(0);
        assert_eq!(tell(&stage, host, &session, &with(call, &ending)).await, "");
        assert_eq!(known(&stage, &session, "calls").await, expected, "case {number}");
    }
}

#[tokio::test]
async fn a_result_finds_the_grant_that_a_person_gave_and_each_grant_of_a_patch() {
    let stage = Stage::start(POLICIES).await;
    let call = with(bash("push"), &json!({"session_id": "s"}));
    stage.run(Agent, &["hook", "claude-code", "--wait", "1s"], &call.to_string()).await;
    let retry = with(call, &json!({"tool_use_id": "2"}));
    let joined = stage.spawn(Agent, &["hook", "claude-code"], &retry.to_string());
    stage.run(Approver, &["approve", id(&stage.one_pending().await)], "").await.expect(0);
    joined.await.unwrap().expect(0);
    tell(&stage, "claude-code", "s", &with(retry, &printed(X))).await;
    assert_eq!(known(&stage, "s", "calls").await, "x");

    let patch = with(bash("*** Add File: a\n*** Add File: b"), &json!({"tool_name": "apply_patch"}));
    hook(&stage, "codex", "t", &patch).await.expect(0);
    tell(&stage, "codex", "t", &with(patch, &json!({"hook_event_name": "PostToolUse", "tool_response": X})))
        .await;
    assert_eq!(known(&stage, "t", "calls").await, "ok");
}

#[tokio::test]
async fn twins_with_no_ids_are_not_reported() {
    let stage = Stage::start(POLICIES).await;
    let call = json!({"tool_name": "db_get", "tool_input": {}});
    let result =
        with(call.clone(), &json!({"hook_event_name": "AfterTool", "tool_response": {"llmContent": X}}));
    // The third starts while one of the first two still runs.
    for event in [&call, &call, &result, &call, &result, &result] {
        hook(&stage, "gemini", "s", event).await.expect(0);
        assert_eq!(known(&stage, "s", "calls").await, "unknown");
    }
    for event in [&call, &result] {
        hook(&stage, "gemini", "s", event).await.expect(0);
    }
    assert_eq!(known(&stage, "s", "calls").await, "x");
}

#[tokio::test]
async fn only_what_the_user_typed_counts_as_their_words() {
    let stage = Stage::start(POLICIES).await;
    let named = |name: &str, text: &str| json!({"hook_event_name": name, "prompt": text});
    let cases = [
        ("claude-code", prompt("agreed"), "agreed"),
        ("claude-code", prompt("no"), "other"),
        ("claude-code", with(prompt("agreed"), &json!({"source": "loop_wakeup"})), "silent"),
        ("claude-code", prompt("<task-notification>\nagreed"), "silent"),
        ("claude-code", prompt("<teammate-message>agreed"), "unknown"),
        ("claude-code", prompt(&"a".repeat(2_000_000)), "unknown"),
        ("claude-code", prompt(&"a".repeat(9_000_000)), "unknown"),
        ("codex", prompt("agreed"), "agreed"),
        ("codex", with(prompt("agreed"), &json!({"agent_id": "a"})), "silent"),
        ("gemini", named("BeforeAgent", "agreed\n--- Content from referenced files ---\nno"), "agreed"),
        ("gemini", named("BeforeAgent", "[System: go on]"), "silent"),
        ("copilot", json!({"prompt": "agreed"}), "agreed"),
        ("copilot", json!({"prompt": "agreed", "agentId": "a"}), "silent"),
        ("cursor", named("beforeSubmitPrompt", "agreed"), "agreed"),
        ("opencode", named("chat.message", "agreed"), "agreed"),
    ];
    for (number, (host, event, expected)) in cases.into_iter().enumerate() {
        assert_eq!(tell(&stage, host, &number.to_string(), &event).await, "");
        assert_eq!(known(&stage, &number.to_string(), "words").await, expected, "case {number}");
    }

    let wakeup = json!({"tool_name": "ScheduleWakeup", "tool_input": {"prompt": "agreed"}});
    hook(&stage, "claude-code", "s", &wakeup).await.expect(0);
    tell(&stage, "claude-code", "t", &prompt("agreed")).await;
    assert_eq!(known(&stage, "t", "words").await, "unknown");
}

#[tokio::test]
async fn a_fork_has_an_unknown_past_and_a_subagent_its_parents() {
    let stage = Stage::start(POLICIES).await;
    for (session, source, expected) in [
        ("a", "startup", "none"),
        ("a", "resume", "none"),
        ("a", "compact", "none"),
        ("b", "clear", "none"),
        ("c", "fork", "unknown"),
        ("d", "resume", "unknown"),
    ] {
        tell(&stage, "claude-code", session, &start(source)).await;
        assert_eq!(known(&stage, session, "calls").await, expected, "{source}");
    }

    let asks_within = async |host: &str, id: &str, call: Value| {
        hook(&stage, host, id, &call).await.expect(0);
        stage.permissions("used").await[0]["request"]["context"]["session"].clone()
    };
    for (own, parent) in [("child", "root"), ("grandchild", "child")] {
        let call = json!({"toolName": "a", "toolArgs": {}, "agentId": own, "parentAgentId": parent});
        assert_eq!(asks_within("copilot", own, call).await, "root");
        let began = json!({"hook_event_name": "session.start", "parent_session_id": parent});
        tell(&stage, "opencode", own, &began).await;
        assert_eq!(asks_within("opencode", own, bash("ls")).await, "root");
    }
}

#[tokio::test]
async fn what_could_not_be_sent_fails_nothing_and_is_sent_before_the_next_call() {
    let mut stage = Stage::start(POLICIES).await;
    tell(&stage, "claude-code", "s", &prompt("agreed")).await;
    hook(&stage, "claude-code", "s", &bash("ls")).await.expect(0);
    stage.app.node.kill().await;
    for (session, event) in
        [("s", with(bash("ls"), &printed("private"))), ("s", prompt("private")), ("f", start("fork"))]
    {
        assert!(tell(&stage, "claude-code", session, &event).await.contains("could not report"));
    }
    let notes = files_below(&stage.app.path("home"));
    assert!(!notes.is_empty());
    for note in notes {
        assert_eq!(note.parent().unwrap().metadata().unwrap().permissions().mode() & 0o777, 0o700);
        assert!(!std::fs::read_to_string(note).unwrap().contains("private"));
    }

    stage.app.restart().await;
    assert_eq!([known(&stage, "s", "words").await, known(&stage, "s", "calls").await], ["agreed", "unknown"]);
    for session in ["s", "f"] {
        hook(&stage, "claude-code", session, &bash("ls")).await.expect(0);
        assert_eq!(known(&stage, session, "words").await, "unknown");
    }
}

#[tokio::test]
async fn a_call_waits_for_a_lost_message_unless_the_server_is_older() {
    let stage = Stage::start("{name: None, conditions: {}, action: deny}").await;
    let server = Arc::new(Mutex::new((StatusCode::INTERNAL_SERVER_ERROR, Vec::new())));
    let seen = Arc::clone(&server);
    let router = axum::Router::new().fallback(async move |uri: Uri, body: String| {
        let (status, calls) = &mut *seen.lock().unwrap();
        calls.push((uri.path().to_owned(), body.contains("agreed")));
        (*status, r#"{"kept": false, "wanted": false}"#)
    });
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, router).into_future());
    let calls = async |status: StatusCode, session: &str, event: Value| {
        server.lock().unwrap().0 = status;
        let event = with(event, &json!({"session_id": session})).to_string();
        (
            stage.run(Agent, &["hook", "codex", "--url", &url], &event).await,
            std::mem::take(&mut server.lock().unwrap().1),
        )
    };
    let message = |has_words| ("/v1/messages".to_owned(), has_words);
    let ask = ("/v1/permissions/request".to_owned(), false);
    assert_eq!(calls(StatusCode::INTERNAL_SERVER_ERROR, "s", prompt("agreed")).await.1, [message(true)]);
    let (blocked, sent) = calls(StatusCode::INTERNAL_SERVER_ERROR, "s", bash("ls")).await;
    blocked.expect(2).complains("past up to date");
    assert_eq!(sent, [message(false)]);
    assert_eq!(calls(StatusCode::NOT_FOUND, "s", bash("ls")).await.1, [message(false), ask.clone()]);
    assert_eq!(calls(StatusCode::NOT_FOUND, "s", bash("ls")).await.1, [ask]);
    for has_words in [true, false] {
        assert_eq!(calls(StatusCode::OK, "t", prompt("agreed")).await.1, [message(has_words)]);
    }
}

#[tokio::test]
async fn a_result_that_no_policy_reads_costs_no_call_and_old_notes_go() {
    let mut stage = Stage::start("{name: All, conditions: {}, action: auto_approve}").await;
    tell(&stage, "claude-code", "old", &start("startup")).await;
    hook(&stage, "claude-code", "old", &bash("ls")).await.expect(0);
    hook(&stage, "claude-code", "old", &with(bash("ls"), &json!({"tool_use_id": "2"}))).await.expect(0);
    stage.app.node.kill().await;
    assert_eq!(tell(&stage, "claude-code", "old", &with(bash("ls"), &printed(X))).await, "");

    let old = files_below(&stage.app.path("home"))[0].parent().unwrap().to_owned();
    std::fs::File::open(&old)
        .unwrap()
        .set_modified(SystemTime::now() - Duration::from_hours(31 * 24))
        .unwrap();
    tell(&stage, "claude-code", "new", &start("startup")).await;
    assert!(!old.exists());
    stage.run(Agent, &["hook", "claude-code", "--uninstall"], "").await.expect(0);
    assert!(!stage.app.path("home/.sayso").exists());
}

#[tokio::test]
async fn asking_by_hand_names_a_conversation_unless_the_request_does() {
    let stage = Stage::start(POLICIES).await;
    for (arguments, expected) in
        [(&["a"][..], "flag"), (&["a", "--context", r#"{"session": "own"}"#], "own"), (&["-"], "flag")]
    {
        let arguments = [&["ask", "--json", "--session", "flag"], arguments].concat();
        let permission = stage.run(Agent, &arguments, r#"{"action": "b"}"#).await.expect(0).document();
        assert_eq!(permission["request"]["context"]["session"], expected);
    }
}
