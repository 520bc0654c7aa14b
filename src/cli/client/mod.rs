//! Commands that talk to a running server.

mod ask;
pub(super) mod connection;
pub(super) mod hook;
mod mcp;
mod output;
mod pause;
mod pending;
mod standing;
mod vote;

use std::time::Duration;

use uuid::Uuid;

use super::{Outcome, block_on};
use crate::model::{Object, Value, duration, json};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Ask for permission as an agent, wait for the answer and print the token
    Ask(Box<ask::Args>),
    /// List the requests that wait for a decision
    Pending(pending::Args),
    /// Approve a pending request
    Approve(Box<vote::ApproveArgs>),
    /// Deny a pending request
    Deny(vote::Args),
    /// List or revoke remembered approvals
    #[command(subcommand)]
    Standing(standing::Command),
    /// Stop one agent, or all: deny its requests and refuse its tokens
    Pause(pause::PauseArgs),
    /// End a pause
    Resume(pause::Args),
    /// Guard a coding agent's tools, as its host's hook
    Hook(hook::Args),
    /// Guard an MCP server's tools, as a gateway in front of it
    Mcp(Box<mcp::Args>),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        match self {
            Self::Ask(args) => block_on(args.run()),
            Self::Pending(args) => block_on(args.run()),
            Self::Approve(args) => block_on(args.run()),
            Self::Deny(args) => block_on(args.deny()),
            Self::Standing(command) => block_on(command.run()),
            Self::Pause(args) => block_on(args.run()),
            Self::Resume(args) => block_on(args.resume()),
            Self::Hook(args) => args.run(),
            Self::Mcp(args) => block_on(args.run()),
        }
    }
}

fn parse_id(text: &str) -> Result<Uuid, &'static str> {
    text.trim().parse().map_err(|_| "expected a whole id, of 36 characters")
}

fn parse_object(text: &str) -> Result<Object, String> {
    match json::parse(text).map_err(|error| error.to_string())? {
        Value::Object(object) => Ok(object),
        other => Err(format!("expected a JSON object, not {}", other.kind())),
    }
}

fn parse_duration(text: &str) -> Result<Duration, String> {
    match duration::parse(text).map_err(|error| error.to_string())? {
        Duration::ZERO => Err("it must be at least one second".to_owned()),
        duration => Ok(duration),
    }
}
