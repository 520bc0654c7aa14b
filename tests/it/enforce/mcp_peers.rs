//! `sayso mcp` between real MCP clients and servers.

use rmcp::model::{CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, ErrorData};
use rmcp::service::RequestContext;
use rmcp::transport::TokioChildProcess;
use rmcp::{RoleServer, ServerHandler, ServiceExt};
use serde_json::json;
use tokio::net::unix::pipe;
use tokio::process::Command;

use super::gateway::POLICIES;
use super::stage::{Stage, Who::*, finish, id};

struct Echo;

impl ServerHandler for Echo {
    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        _: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let text = format!("ran {} with {}", request.name, json!(request.arguments));
        Ok(CallToolResult::success(vec![ContentBlock::text(text)]).into())
    }
}

#[tokio::test]
async fn an_rmcp_client_reaches_an_rmcp_server() {
    let stage = Stage::start(POLICIES).await;
    // The server runs in this process, and the gateway's child is a pair of pipes to it.
    finish(Command::new("mkfifo").args(["in", "out"]).current_dir(stage.folder()), "")
        .await
        .unwrap()
        .expect(0);
    let both_ways =
        |name: &str| std::fs::File::options().read(true).write(true).open(stage.folder().join(name)).unwrap();
    let pipes = (
        pipe::Receiver::from_file(both_ways("in")).unwrap(),
        pipe::Sender::from_file(both_ways("out")).unwrap(),
    );
    let server = tokio::spawn(async { Echo.serve(pipes).await.unwrap().waiting().await });
    let gateway =
        stage.command(Agent, &["mcp", "--name", "db", "--", "sh", "-c", "cat out & cat > in; kill $!"]);
    let client = ().serve(TokioChildProcess::new(gateway).unwrap()).await.unwrap();

    let call =
        async |tool: &'static str| json!(client.call_tool(CallToolRequestParams::new(tool)).await.unwrap());
    assert_eq!(call("read").await["content"][0]["text"], r#"ran read with {"limit":10}"#);
    assert_eq!(call("drop").await["isError"], true);
    let approve =
        async { stage.run(Approver, &["approve", id(&stage.one_pending().await)], "").await.expect(0) };
    assert_eq!(tokio::join!(call("write"), approve).0["isError"], false);
    client.cancel().await.unwrap();
    server.abort();
}

#[tokio::test]
#[ignore = "needs Node.js, and npm to install the MCP SDK and a published server"]
async fn the_official_client_reaches_a_published_server() {
    let stage = Stage::start(
        "
- {name: Reads, conditions: {action: mcp.files.read_text_file}, action: auto_approve, scope_template: {args: {head: 1}}}
- {name: Writes, conditions: {action: mcp.files.write_file}, action: require_approval}",
    )
    .await;
    stage.install("tests/it/enforce/sdk").await;
    let mut client = stage.program(Agent, "node");
    let client = finish(client.args(["client.mjs", env!("CARGO_BIN_EXE_sayso")]), "");
    stage.until("cancelled", 1).await;
    stage.run(Approver, &["approve", id(&stage.one_pending().await)], "").await.expect(0);
    assert_eq!(client.await.unwrap().expect(0).stdout, "done\n");
}
