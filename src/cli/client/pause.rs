//! `sayso pause` and `sayso resume`.

use serde_json::json;

use super::connection::Connection;
use super::{Outcome, output};
use crate::model::Pause;
use crate::model::text::visible;

#[derive(clap::Args)]
#[group(id = "brake")]
pub(in crate::cli) struct Args {
    /// The agent's name [default: all agents]
    agent: Option<String>,
    /// Print the pauses in force as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub(in crate::cli) struct PauseArgs {
    /// Why, for the agent and the audit trail
    #[arg(long)]
    reason: Option<String>,
    #[command(flatten)]
    brake: Args,
}

impl PauseArgs {
    pub(super) async fn run(self) -> anyhow::Result<Outcome> {
        self.brake.send("pause", &json!({"agent": self.brake.agent, "reason": self.reason})).await
    }
}

impl Args {
    pub(super) async fn resume(self) -> anyhow::Result<Outcome> {
        self.send("resume", &json!({"agent": self.agent})).await
    }

    async fn send(&self, verb: &str, body: &serde_json::Value) -> anyhow::Result<Outcome> {
        let pauses = self.connection.approver()?.brake(verb, body).await?;
        if self.json {
            output::print_json(pauses.json())?
        } else {
            output::print(&visible(&Pause::describe(&pauses.data)))?
        }
        Ok(Outcome::Success)
    }
}
