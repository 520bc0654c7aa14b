//! The Python client's adapter for the Claude Agent SDK, which drives Claude Code.

use serde_json::json;
use tokio::process::Command;

use super::model::Model;
use super::{CLAUDE_CODE, ISOLATED, again_with_only_loopback, packages};
use crate::enforce::stage::{Stage, Who::*, id};
use crate::support::{PYTHON_CLIENT, python_with, succeed};

const POLICIES: &str = "
- {name: Pinned, conditions: {scope.args.command: touch wide}, action: auto_approve, scope_template: {args: {command: touch narrow}}}
- {name: Forbidden, description: Not that one., conditions: {scope.args.command: touch forbidden}, action: deny}
- {name: Others, conditions: {action: tool.Bash}, action: require_approval}";

#[tokio::test]
#[ignore = "needs python3 and pip, and all that the hosts' tests need"]
async fn tools_run_only_as_granted() {
    let environment = packages().with_file_name("agent-sdk");
    if std::env::var_os(ISOLATED).is_none() {
        python_with(&environment, &[PYTHON_CLIENT, "claude-agent-sdk==0.2.198"]).await;
        return again_with_only_loopback("enforce::hosts::agent_sdk::tools_run_only_as_granted").await;
    }
    let (mut stage, model) = (Stage::start(POLICIES).await, Model::start().await);
    let mut command = Command::new(environment.join("bin/python"));
    command.args(["-c", include_str!("agent_sdk.py")]).arg(CLAUDE_CODE.path()).current_dir(stage.folder());
    command.env_clear().env("PATH", std::env::var("PATH").unwrap()).env("HOME", stage.app.path("home"));
    command
        .envs(CLAUDE_CODE.variables.iter().map(|(name, value)| (name, value.replace("MODEL", &model.url))));
    command.env("SAYSO_URL", &stage.app.node.url).env("SAYSO_KEY", stage.key(Agent));
    let plan = |files: &[&str]| {
        model.plan(files.iter().map(|file| ("Bash", json!({"command": format!("touch {file}")}))).collect());
    };

    plan(&["wide", "forbidden", "approved", "crash"]);
    let approve =
        async { stage.run(Approver, &["approve", id(&stage.one_pending().await)], "").await.expect(0) };
    tokio::join!(succeed(&mut command), approve);
    assert!(model.results()[1].contains("Not that one"), "{:#?}", model.results());
    assert_eq!(stage.permissions("cancelled").await.len(), 1);

    stage.app.node.kill().await;
    plan(&["unasked"]);
    succeed(&mut command).await;
    assert!(model.results()[0].contains("Sayso blocked"), "{:#?}", model.results());
    let made = ["wide", "narrow", "forbidden", "approved", "crash", "unasked"]
        .map(|file| stage.folder().join(file).exists());
    assert_eq!(made, [false, true, false, true, false, false]);
}
