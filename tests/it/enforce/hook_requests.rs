//! What `sayso hook` asks the server for each host's tools.

use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use super::stage::{Stage, Who::Agent, finish};

const ALLOW_ALL: &str = "{name: All, conditions: {}, action: auto_approve}";

/// The `[action, resource, scope]` of each request that the call makes, with `DIR` for the working folder.
async fn asked(stage: &Stage, host: &str, mut event: Value) -> Value {
    event["cwd"] = json!(stage.folder());
    let before = stage.permissions("used").await.len();
    let mut hook = stage.command(Agent, &["hook", host]);
    finish(hook.env("HOME", stage.folder().join("home")), &event.to_string()).await.unwrap().expect(0);
    let used = stage.permissions("used").await;
    let requests = used.iter().rev().skip(before).map(|permission| &permission["request"]);
    let rows: Value =
        requests.map(|request| json!([request["action"], request["resource"], request["scope"]])).collect();
    rows.to_string().replace(stage.folder().to_str().unwrap(), "DIR").parse().unwrap()
}

fn call(tool: &str, input: Value) -> Value {
    json!({"tool_name": tool, "tool_input": input})
}

#[tokio::test]
async fn every_host_speaks_one_vocabulary() {
    let stage = Stage::start(ALLOW_ALL).await;
    let patch =
        "*** Begin Patch\n*** Update File: a\n*** Move to: b\n@@\n+x\n*** Delete File: c\n*** End Patch";
    let spaced = "*** Add File:  a";
    let written = |file: &str| json!(["file.write", format!("file:DIR/{file}"), {"patch": patch}]);
    let fetched = json!(["web.fetch", "https://example.com/a", {"url": "https://example.com/a", "host": "example.com"}]);
    let mut gemini_mcp = call("mcp_git_hub_open", json!({"n": 1}));
    gemini_mcp["mcp_context"] = json!({"server_name": "git.hub", "tool_name": "open issue"});
    for (host, event, expected) in [
        (
            "claude-code",
            call("Bash", json!({"command": "ls", "description": "List", "timeout": 5})),
            json!([["shell.execute", "cwd:DIR", {"command": "ls"}]]),
        ),
        (
            "codex",
            call("shell", json!({"command": ["sh", "-c", "echo 'a'"]})),
            json!([["shell.execute", "cwd:DIR", {"command": r"sh -c 'echo '\''a'\'''"}]]),
        ),
        (
            "gemini",
            call("run_shell_command", json!({"command": "ls", "dir_path": "app"})),
            json!([["shell.execute", "cwd:DIR/app", {"command": "ls"}]]),
        ),
        (
            "claude-code",
            call("Grep", json!({"pattern": "x"})),
            json!([["file.read", "file:DIR", {"pattern": "x"}]]),
        ),
        ("gemini", call("read_file", json!({"file_path": "a"})), json!([["file.read", "file:DIR/a", {}]])),
        (
            "gemini",
            call("read_many_files", json!({"include": ["a", "*.md"]})),
            json!([["tool.read_many_files", null, {"args": {"include": ["a", "*.md"]}}], ["file.read", "file:DIR/a", {}]]),
        ),
        (
            "claude-code",
            call(
                "Edit",
                json!({"file_path": "a", "old_string": "x", "new_string": "y", "replace_all": null}),
            ),
            json!([["file.write", "file:DIR/a", {"old_string": "x", "new_string": "y", "replace_all": null}]]),
        ),
        (
            "gemini",
            call("read_many_files", json!({"include": ["."]})),
            json!([["tool.read_many_files", null, {"args": {"include": ["."]}}], ["file.read", "file:DIR", {}]]),
        ),
        (
            "opencode",
            call("apply_patch", json!({"patchText": spaced})),
            json!([["file.write", "file:DIR/ a", {"patch": spaced}], ["file.write", "file:DIR/a", {"patch": spaced}]]),
        ),
        (
            "codex",
            call("apply_patch", json!({"command": patch})),
            json!([written("a"), written("b"), written("c")]),
        ),
        (
            "claude-code",
            call("WebFetch", json!({"url": "HTTPS://Example.com/b/../a", "prompt": "Why?"})),
            json!([fetched]),
        ),
        (
            "gemini",
            call("web_fetch", json!({"prompt": "Read https://example.com/a please"})),
            json!([fetched]),
        ),
        (
            "codex",
            call("mcp__db__run__query", json!({"n": 1})),
            json!([["mcp.db.run__query", null, {"args": {"n": 1}}]]),
        ),
        (
            "claude-code",
            call("Monitor", json!({"command": "ls", "timeout_ms": 5})),
            json!([["shell.execute", "cwd:DIR", {"command": "ls"}]]),
        ),
        ("codex", call("view_image", json!({"path": "a"})), json!([["file.read", "file:DIR/a", {}]])),
        (
            "gemini",
            call("read_file", json!({"file_path": "@a%2Eb"})),
            ["@a%2Eb", "@a.b", "a%2Eb", "a.b"]
                .iter()
                .map(|file| json!(["file.read", format!("file:DIR/{file}"), {}]))
                .collect(),
        ),
        (
            "copilot",
            json!({"toolName": "grep", "toolArgs": r#"{"paths": ["a"]}"#}),
            json!([["file.read", "file:DIR/a", {}]]),
        ),
        (
            "copilot",
            json!({"toolName": "github-mcp-server-get-me", "toolArgs": {}}),
            json!([["mcp.github-mcp-server.get-me", null, {"args": {}}]]),
        ),
        (
            "opencode",
            call("write", json!({"filePath": "a", "content": "x"})),
            json!([["file.write", "file:DIR/a", {"content": "x"}]]),
        ),
        (
            "cursor",
            call("Shell", json!({"command": "ls", "working_directory": "a"})),
            json!([["shell.execute", "cwd:DIR/a", {"command": "ls"}]]),
        ),
        ("cursor", call("MCP:search", json!({})), json!([["mcp.cursor.search", null, {"args": {}}]])),
        ("gemini", gemini_mcp, json!([["mcp.git%2Ehub.open%20issue", null, {"args": {"n": 1}}]])),
        (
            "claude-code",
            call("WebSearch", json!({"query": "x"})),
            json!([["tool.WebSearch", null, {"args": {"query": "x"}}]]),
        ),
    ] {
        assert_eq!(asked(&stage, host, event.clone()).await, expected, "{event}");
    }
}

#[tokio::test]
async fn a_path_is_asked_for_as_the_file_that_it_reaches() {
    let stage = Stage::start(ALLOW_ALL).await;
    let folder = stage.folder();
    std::fs::create_dir_all(folder.join("private/keys")).unwrap();
    symlink("private/keys", folder.join("docs")).unwrap();
    symlink(folder.join("docs/new"), folder.join("dangling")).unwrap();
    for (path, files) in [
        ("./docs//a", &["private/keys/a"][..]),
        ("dangling", &["private/keys/new"]),
        ("missing/../docs/a", &["private/keys/a"]),
        ("~/a", &["home/a"]),
        ("docs/../a", &["a", "private/a"]),
        ("a ", &["a", "a "]),
    ] {
        let requests =
            asked(&stage, "claude-code", call("Write", json!({"file_path": path, "content": "text"}))).await;
        let expected =
            files.iter().map(|file| json!(["file.write", format!("file:DIR/{file}"), {"content": "text"}]));
        assert_eq!(requests, expected.collect::<Value>(), "{path}");
    }
}
