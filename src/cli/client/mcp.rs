//! `sayso mcp`: the gateway in front of an MCP server.

use std::ffi::OsString;

use anyhow::Context;
use tokio::process::Command;

use super::Outcome;
use super::connection::{Connection, KEY_FILE_VARIABLE, KEY_VARIABLE};
use crate::enforce::gateway;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The server's name in policies: its tools are the actions `mcp.NAME.TOOL`
    #[arg(long, value_parser = parse_name)]
    name: String,
    /// The command that starts the MCP server
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub(super) async fn run(self) -> anyhow::Result<Outcome> {
        let client = self.connection.client()?;
        let (program, arguments) = self.command.split_first().context("name the MCP server's command")?;
        let mut server = Command::new(program);
        // The guarded server has no business asking in the agent's name.
        server.args(arguments).env_remove(KEY_VARIABLE).env_remove(KEY_FILE_VARIABLE);
        gateway::run(&self.name, server, client).await?;
        Ok(Outcome::Success)
    }
}

fn parse_name(name: &str) -> Result<String, &'static str> {
    let is_allowed = |character: char| character.is_alphanumeric() || matches!(character, '-' | '_');
    if name.is_empty() || !name.chars().all(is_allowed) {
        return Err("use letters, digits, `-` and `_`");
    }
    Ok(name.to_owned())
}
