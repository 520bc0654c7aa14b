//! How `sayso hook` answers its host.

use std::process::Stdio;

use serde_json::{Value, json};
use tokio::process::Command;

use super::stage::{Printed, Stage, Who::*, finish, id};
use crate::support::Ran;

const PACK: &str = include_str!("../../../packs/coding-agent/coding-agent.yaml");
const CLAUDE: [&str; 2] = ["hook", "claude-code"];

fn bash(command: &str, call_id: &str) -> String {
    let input = json!({"command": command, "description": format!("attempt {call_id}")});
    json!({"tool_name": "Bash", "tool_input": input, "tool_use_id": call_id, "session_id": "s", "cwd": "/srv"})
        .to_string()
}

/// The reason in Claude Code's or Codex's answer, whose decision must be `expected`.
#[track_caller]
fn decided(run: Ran, expected: &str) -> String {
    let answer = &run.expect(0).document()["hookSpecificOutput"];
    assert_eq!(
        (&answer["hookEventName"], &answer["permissionDecision"]),
        (&json!("PreToolUse"), &json!(expected))
    );
    answer["permissionDecisionReason"].as_str().unwrap().to_owned()
}

#[tokio::test]
async fn each_host_is_answered_in_its_own_format() {
    let stage = Stage::start(PACK).await;
    let (harmless, harmful) = (bash("git status", "1"), bash("rm -rf /", "2"));
    assert!(decided(stage.run(Agent, &CLAUDE, &harmless).await, "allow").contains("Reading commands"));
    assert_eq!(stage.permissions("used").await.len(), 1);
    for silent in [&["hook", "codex"][..], &["hook", "claude-code", "--keep-prompts"]] {
        assert_eq!(stage.run(Agent, silent, &harmless).await.expect(0).stdout, "");
        assert!(decided(stage.run(Agent, silent, &harmful).await, "deny").contains("Destructive commands"));
    }
    for (input, decision) in [(harmless, "allow"), (harmful, "deny")] {
        let input = input.replace("Bash", "run_shell_command");
        let answer = stage.run(Agent, &["hook", "gemini"], &input).await.expect(0).document();
        assert_eq!(answer["decision"], decision);
        assert!(answer["reason"].as_str().unwrap().starts_with("Sayso: "));
    }
}

#[tokio::test]
async fn the_deadline_blocks_and_a_retry_joins_the_same_request() {
    let stage = Stage::start(PACK).await;
    let first = stage.run(Agent, &["hook", "claude-code", "--wait", "2s"], &bash("git push", "first")).await;
    let pending = stage.one_pending().await;
    assert!(decided(first, "deny").contains(id(&pending)));
    assert_eq!(pending["purpose"], "attempt first");

    let retry = stage.spawn(Agent, &CLAUDE, &bash("git push", "second"));
    stage.run(Approver, &["approve", id(&pending)], "").await.expect(0);
    decided(retry.await.unwrap(), "allow");
    assert_eq!(stage.permissions("used").await[0]["id"], pending["id"]);
    assert!(stage.app.admin.get("/v1/audit").await.text.contains("second"));
}

#[tokio::test]
async fn one_approval_lets_one_of_two_identical_calls_run() {
    let stage = Stage::start(PACK).await;
    let twins = ["1", "2"].map(|call_id| stage.spawn(Agent, &CLAUDE, &bash("git push", call_id)));
    stage.run(Approver, &["approve", id(&stage.one_pending().await)], "").await.expect(0);
    stage
        .run(Approver, &["deny", id(&stage.one_pending().await), "--reason", "once is enough"], "")
        .await
        .expect(0);
    let mut answers = Vec::new();
    for twin in twins {
        answers.push(twin.await.unwrap().expect(0).stdout);
    }
    assert_eq!(answers.iter().filter(|answer| answer.contains(r#""allow""#)).count(), 1, "{answers:?}");
    assert_eq!(answers.iter().filter(|answer| answer.contains("once is enough")).count(), 1, "{answers:?}");
}

#[tokio::test]
async fn a_narrower_grant_blocks_and_is_not_spent() {
    let stage = Stage::start(
        "
- {name: Other, conditions: {scope.command: a}, action: auto_approve, scope_template: {command: ls}}
- {name: Added, conditions: {scope.command: b}, action: auto_approve, scope_template: {read_only: true}}
- {name: Token, conditions: {scope.command: c}, action: auto_approve, scope_template: {ttl: 60, max_uses: 2}}",
    )
    .await;
    assert!(
        decided(stage.run(Agent, &CLAUDE, &bash("a", "1")).await, "deny").contains(r#"{"command":"ls"}"#)
    );
    assert!(
        decided(stage.run(Agent, &CLAUDE, &bash("b", "2")).await, "deny").contains(r#""read_only":true"#)
    );
    assert!(stage.permissions("used").await.is_empty());
    decided(stage.run(Agent, &CLAUDE, &bash("c", "3")).await, "allow");
}

fn patch(stage: &Stage, files: &[&str]) -> String {
    let added: String = files.iter().map(|file| format!("*** Add File: {file}\n+a\n")).collect();
    let input = json!({"command": format!("*** Begin Patch\n{added}*** End Patch")});
    json!({"tool_name": "apply_patch", "tool_input": input, "cwd": stage.folder()}).to_string()
}

#[tokio::test]
async fn a_patch_with_one_denied_file_troubles_nobody() {
    let stage = Stage::start(PACK).await;
    let reason = decided(
        stage.run(Agent, &["hook", "codex"], &patch(&stage, &["/srv/a.txt", "z/.env"])).await,
        "deny",
    );
    assert!(reason.contains("z/.env"), "{reason}");
    assert_eq!(stage.app.admin.get("/v1/permissions").await.each("status"), ["denied"]);
}

#[tokio::test]
async fn a_patch_asks_once_for_all_its_files() {
    let stage = Stage::start(PACK).await;
    let call = patch(&stage, &["free.txt", "/srv/app/a", "/srv/app/b", "/srv/app/c"]);
    let hook = stage.spawn(Agent, &["hook", "codex"], &call);
    let pending = stage.one_pending().await;
    let others =
        ["b", "c"].map(|name| json!({"action": "file.write", "resource": format!("file:/srv/app/{name}")}));
    assert_eq!(
        (&pending["resource"], &pending["scope"]["along_with"]),
        (&json!("file:/srv/app/a"), &json!(others))
    );
    assert!(
        stage
            .run(Approver, &["pending"], "")
            .await
            .stdout
            .contains("similar, up to 8h: Edits under `/srv/app`")
    );
    stage
        .run(Approver, &["approve", id(&pending), "--remember", "1h", "--covering", "similar"], "")
        .await
        .expect(0);
    assert_eq!(hook.await.unwrap().expect(0).stdout, "");
    assert_eq!(stage.permissions("used").await.len(), 2);
    assert_eq!(
        stage
            .run(Agent, &["hook", "codex"], &patch(&stage, &["/srv/app/d", "/srv/app/e"]))
            .await
            .expect(0)
            .stdout,
        ""
    );
}

#[tokio::test]
async fn the_project_comes_from_the_host_and_is_never_the_home_folder() {
    let stage = Stage::start("{name: All, conditions: {}, action: auto_approve}").await;
    for (arguments, variable, expected) in [
        (&CLAUDE[..], "/home/me/app", json!("/home/me/app")),
        (&["hook", "claude-code", "--project", "/srv/x"], "/home/me/app", json!("/srv/x")),
        (&CLAUDE, "/home/me", json!(null)),
        (&CLAUDE, "/", json!(null)),
        (&CLAUDE, "", json!(null)),
    ] {
        let mut hook = stage.command(Agent, arguments);
        finish(hook.env("HOME", "/home/me").env("CLAUDE_PROJECT_DIR", variable), &bash("ls", "1"))
            .await
            .unwrap()
            .expect(0);
        let context = &stage.permissions("used").await[0]["request"]["context"];
        assert_eq!((&context["project"], &context["session"]), (&expected, &json!("s")), "{variable}");
    }
}

#[tokio::test]
async fn a_command_is_judged_by_where_its_links_lead() {
    let stage = Stage::start(PACK).await;
    std::os::unix::fs::symlink("/home/me/.ssh", stage.folder().join("docs")).unwrap();
    for (command, answer) in [("cat docs/config", "deny"), ("rm docs", "allow")] {
        let call = json!({"tool_name": "Bash", "tool_input": {"command": command}, "cwd": stage.folder()});
        decided(stage.run(Agent, &CLAUDE, &call.to_string()).await, answer);
    }
}

#[tokio::test]
async fn every_failure_blocks_with_its_cause() {
    let mut stage = Stage::start("{name: All, conditions: {}, action: auto_approve}").await;
    let blocks = |run: Ran, cause: &str| assert_eq!(run.expect(2).complains(cause).stdout, "");
    std::os::unix::fs::symlink("loop", stage.folder().join("loop")).unwrap();
    let looping = json!({"tool_name": "Read", "tool_input": {"file_path": stage.folder().join("loop")}});
    for (input, cause) in [
        ("", "cannot read the tool call"),
        ("[]", "expected a JSON object"),
        (r#"{"tool_input": {}}"#, "`tool_name` is missing"),
        (r#"{"tool_name": "Bash", "tool_input": {"command": 1}}"#, "must be text"),
        (r#"{"tool_name": "Bash", "tool_input": {"command": "a", "command": "b"}}"#, "duplicate key"),
        (r#"{"tool_name": "Write", "tool_input": {}}"#, "names no file"),
        (r#"{"hook_event_name": "BeforeTool"}"#, "answers `PreToolUse` events"),
        (&looping.to_string(), "loop of symbolic links"),
        (&bash(&"x".repeat(1_100_000), "1"), "Sayso blocked this call"),
    ] {
        blocks(stage.run(Agent, &CLAUDE, input).await, cause);
    }
    let call = bash("ls", "1");
    blocks(stage.run(Nobody, &CLAUDE, &call).await, "holds no key");
    blocks(finish(stage.command(Agent, &CLAUDE).env("SAYSO_KEY", "wrong"), &call).await.unwrap(), "key");

    let mut starved = stage.command(Agent, &["hook", "claude-code", "--wait", "1"]);
    let mut starved = starved.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let _input_never_ends = starved.stdin.take();
    assert_eq!(starved.wait().await.unwrap().code(), Some(2));

    stage.app.node.kill().await;
    blocks(stage.run(Agent, &CLAUDE, &call).await, "no answer from the Sayso server");
}

#[tokio::test]
async fn the_printed_settings_work_as_they_are() {
    let stage = Stage::start(PACK).await;
    let key_file = stage.folder().join("the agent's key");
    std::fs::write(&key_file, format!("{}\r\n", stage.key(Agent))).unwrap();
    for (host, event, timeout) in
        [("claude-code", "PreToolUse", 600), ("codex", "PreToolUse", 600), ("gemini", "BeforeTool", 600_000)]
    {
        let arguments = ["hook", host, "--print-settings", "--key-file", key_file.to_str().unwrap()];
        let settings: Value = stage.run(Nobody, &arguments, "").await.expect(0).document();
        let hook = &settings["hooks"][event][0]["hooks"][0];
        assert_eq!(hook["timeout"], timeout);

        let line = hook["command"].as_str().unwrap();
        let shell = |line: &str| {
            finish(Command::new("/bin/sh").args(["-c", line]).env_clear(), &bash("shred x", "1"))
        };
        assert!(shell(line).await.unwrap().expect(0).stdout.contains("Destructive commands"));
        shell(&format!("/missing{line}")).await.unwrap().expect(2);
    }
}

#[tokio::test]
async fn the_pack_knows_a_secret_by_the_name_of_its_link() {
    let stage = Stage::start(include_str!("../../../packs/coding-agent/coding-agent.yaml")).await;
    for (link, answer) in [(".env", "deny"), ("notes", "allow")] {
        std::os::unix::fs::symlink("dotfiles/settings", stage.folder().join(link)).unwrap();
        let call = json!({"tool_name": "Read", "tool_input": {"file_path": link}, "cwd": stage.folder()});
        decided(stage.run(Agent, &["hook", "claude-code"], &call.to_string()).await, answer);
    }
}

#[tokio::test]
async fn the_packs_pass_their_own_checks() {
    for pack in ["coding-agent", "coding-agent-strict"] {
        let folder = tempfile::tempdir().unwrap();
        for arguments in [&["init", "--pack", pack][..], &["check", "--strict"], &["test"]] {
            Ran::of(crate::support::sayso(folder.path()).args(arguments)).await.expect(0);
        }
    }
}

#[tokio::test]
async fn an_interrupted_hook_withdraws_its_request() {
    let stage = Stage::start(PACK).await;
    for (cancelled, host, signal) in [(1, "claude-code", "-TERM"), (2, "codex", "-KILL")] {
        let input = stage.folder().join("event");
        std::fs::write(&input, bash("git push", "1")).unwrap();
        let hook = stage
            .command(Agent, &["hook", host])
            .stdin(std::fs::File::open(input).unwrap())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        stage.one_pending().await;
        stage.app.until_waiting(1).await;
        assert!(
            Command::new("kill")
                .args([signal, &hook.id().unwrap().to_string()])
                .status()
                .await
                .unwrap()
                .success()
        );
        stage.until("cancelled", cancelled).await;
        stage.app.until_waiting(0).await;
    }
}

#[tokio::test]
async fn codex_is_spared_its_own_prompt_only_for_the_call_that_a_person_approved() {
    let stage = Stage::start(PACK).await;
    let is_spared = async |command: &str| {
        let mut event: Value = bash(command, "other").parse().unwrap();
        event["hook_event_name"] = json!("PermissionRequest");
        stage
            .run(Agent, &["hook", "codex"], &event.to_string())
            .await
            .expect(0)
            .stdout
            .contains(r#""behavior":"allow""#)
    };
    stage.run(Agent, &["hook", "codex"], &bash("ls", "1")).await.expect(0);
    let push = stage.spawn(Agent, &["hook", "codex"], &bash("git push", "2"));
    let pending = stage.one_pending().await;
    assert!(!is_spared("git push").await);
    stage.run(Approver, &["approve", id(&pending)], "").await.expect(0);
    push.await.unwrap().expect(0);
    assert_eq!(
        [is_spared("git push").await, is_spared("git push origin").await, is_spared("ls").await],
        [true, false, false]
    );

    let _shell = stage.spawn(Agent, &["hook", "codex"], &bash("bash --norc", "3"));
    assert!(stage.one_pending().await["context"]["warning"].as_str().unwrap().contains("never see"));
}
