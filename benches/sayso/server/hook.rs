//! An auto-approved hook call against one `curl`, as whole processes.

use std::fs::{self, File};
use std::process::Command;
use std::time::Instant;

use anyhow::ensure;
use serde_json::json;

use super::process::{Sayso, Store};
use super::{alternate, micros_against};
use crate::table::{Table, Target};

const ROUNDS: usize = 200;

pub async fn run(table: &mut Table) -> anyhow::Result<()> {
    let sayso =
        Sayso::start(Store::Sqlite, include_str!("../../../packs/coding-agent/coding-agent.yaml")).await?;
    let (url, input) =
        (format!("http://127.0.0.1:{}", sayso.server.port), sayso.folder.path().join("call.json"));
    let call = json!({"hook_event_name": "PreToolUse", "tool_name": "Bash", "tool_input": {"command": "git status"}, "cwd": sayso.folder.path()});
    fs::write(&input, call.to_string())?;

    let hook = async || {
        let mut command = sayso.command();
        command.args(["hook", "claude-code"]).env("SAYSO_URL", &url).env("SAYSO_KEY", &sayso.agent);
        seconds(command.stdin(File::open(&input)?), "\"allow\"")
    };
    let curl = async || {
        seconds(
            Command::new("curl").args(["--silent", "--noproxy", "*", &format!("{url}/healthz")]),
            "\"ok\"",
        )
    };
    let (hook, curl) = alternate(ROUNDS, hook, curl).await?;
    table.compare(
        "An auto-approved hook call: time against `curl` to `/healthz`",
        &micros_against(hook, curl),
        hook / curl,
        Target::AtMost(2.0),
    );
    Ok(())
}

fn seconds(command: &mut Command, expected: &str) -> anyhow::Result<f64> {
    let start = Instant::now();
    let output = command.output()?;
    let seconds = start.elapsed().as_secs_f64();
    ensure!(String::from_utf8_lossy(&output.stdout).contains(expected), "unexpected output: {output:?}");
    Ok(seconds)
}
