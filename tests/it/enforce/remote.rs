//! `sayso mcp --upstream` and `--listen`.

use reqwest::Method;
use serde_json::{Value, json};
use tokio::process::{Child, Command};

use super::gateway::POLICIES;
use super::stage::{Stage, Who::*, finish, id};
use crate::support::{Api, Reply, eventually, free_port};

async fn listening(command: &mut Command, port: u16) -> Child {
    let child = command.spawn().unwrap();
    eventually("it listens", async || tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_ok())
        .await;
    child
}

/// The gateway, and its address.
pub(super) async fn gateway(stage: &Stage, upstream: &[&str]) -> (Child, String) {
    let port = free_port();
    let mut command =
        stage.command(Nobody, &["mcp", "--name", "db", "--listen", &format!("127.0.0.1:{port}")]);
    command.args(upstream).env("SAYSO_UPSTREAM_TOKEN", "upstream-secret").stderr(std::process::Stdio::null());
    (listening(&mut command, port).await, format!("http://127.0.0.1:{port}/mcp"))
}

#[tokio::test]
async fn every_message_needs_an_agents_key_and_a_session_is_its_own() {
    let stage = Stage::start(POLICIES).await;
    let answer = r#"while read -r line; do echo '{"jsonrpc":"2.0","id":1,"result":{}}'; done"#;
    let (_gateway, url) = gateway(&stage, &["--", "sh", "-c", answer]).await;
    let send = async |key: &str, headers: &[(&str, &str)], method: &str, params: Value| {
        let request = Api { url: url.clone(), key: key.to_owned() }.request(Method::POST, "");
        let body = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        Reply::to(
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value)).json(&body),
        )
        .await
    };
    let (agent, other) = (stage.key(Agent), stage.app.key("other", "agent").await.key);
    for (key, status) in [("", 401), ("wrong", 401), (stage.key(Admin), 403)] {
        send(key, &[], "resources/list", json!({})).await.expect(status);
    }
    send(agent, &[("origin", "https://other.test")], "ping", json!({})).await.expect(403);

    let opened = send(agent, &[], "initialize", json!({})).await.expect(200);
    let session = [("mcp-session-id", opened.headers["mcp-session-id"].to_str().unwrap())];
    assert!(send(agent, &session, "tools/call", json!({"name": "drop"})).await.text.contains("No drops"));
    send(&other, &session, "ping", json!({})).await.expect(404);

    let modern = |name: &str| json!({"name": name, "_meta": {"io.modelcontextprotocol/protocolVersion": "2026-07-28"}});
    send(&other, &[("mcp-name", "read")], "tools/call", modern("drop")).await.expect(400);
    tokio::select! {
        _ = send(&other, &[], "tools/call", modern("write")) => unreachable!(),
        pending = stage.one_pending() => assert_eq!(pending["agent_id"], "other"),
    }
    stage.until("cancelled", 1).await;
}

#[tokio::test]
#[ignore = "needs Node.js and Python, and npm and pip to install the MCP SDKs"]
async fn the_official_sdks_work_on_both_sides() {
    let stage = Stage::start(POLICIES).await;
    stage.install("tests/it/enforce/sdk").await;
    let python = crate::support::python_with(&stage.folder().join("venv"), &["mcp==2.4.0"]).await;
    let sdks = [(python.to_str().unwrap(), "py"), ("node", "mjs")];

    let every_client_gets_through = async |target: &[&str]| {
        for (program, extension) in sdks {
            let mut client = stage.program(Agent, program);
            client
                .arg(format!("remote_client.{extension}"))
                .args(target)
                .env("SAYSO_UPSTREAM_TOKEN", "upstream-secret");
            let mut client = finish(&mut client, "");
            tokio::select! {
                early = &mut client => panic!("{extension} to {target:?}: {early:?}"),
                pending = stage.one_pending() => stage.run(Approver, &["approve", id(&pending)], "").await.expect(0),
            };
            let said = client.await.unwrap().expect(0).stdout;
            assert!(
                matches!(said.lines().collect::<Vec<_>>()[..], ["read 10", denial, "wrote é"] if denial.contains("No drops")),
                "{said}"
            );
        }
    };
    for (program, extension) in sdks {
        let port = free_port();
        let _server = listening(
            stage.program(Nobody, program).args([format!("remote_server.{extension}"), port.to_string()]),
            port,
        )
        .await;
        let upstream = format!("http://127.0.0.1:{port}/mcp");
        every_client_gets_through(&[
            env!("CARGO_BIN_EXE_sayso"),
            "mcp",
            "--name",
            "db",
            "--upstream",
            &upstream,
        ])
        .await;
        let (_gateway, url) = gateway(&stage, &["--upstream", &upstream]).await;
        every_client_gets_through(&[&url]).await;
    }
    let (_gateway, url) = gateway(&stage, &["--", "node", "remote_server.mjs"]).await;
    every_client_gets_through(&[&url]).await;
}
