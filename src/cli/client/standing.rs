//! `sayso standing`: approvals that a person asked Sayso to remember.

use uuid::Uuid;

use super::Outcome;
use super::connection::Connection;
use super::output::{self, Card};
use crate::agent::client::StandingApproval;

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// List the standing approvals in force
    List {
        /// Print the approvals as a JSON list
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        connection: Connection,
    },
    /// End a standing approval, so that the next request asks a person again
    Revoke {
        /// The approval's id, as `sayso standing list` shows it
        #[arg(value_parser = super::parse_id)]
        id: Uuid,
        /// Print the revoked approval as JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        connection: Connection,
    },
}

impl Command {
    pub(super) async fn run(self) -> anyhow::Result<Outcome> {
        match self {
            Self::List { json, connection } => {
                let approvals = connection.approver()?.standing_approvals().await?;
                output::print_list(&approvals, json, card, "there are no standing approvals")?;
            }
            Self::Revoke { id, json, connection } => {
                let revoked = connection.approver()?.revoke_standing_approval(id).await?;
                if json {
                    output::print_json(revoked.json())?;
                } else {
                    output::print(&format!("revoked standing approval {id}"))?;
                }
            }
        }
        Ok(Outcome::Success)
    }
}

fn card(approval: &StandingApproval) -> Card {
    let mut card = Card::new(approval.id);
    card.field("agent", &approval.agent_id);
    match &approval.covers {
        Some(covers) => card.field("covers", covers),
        None => card
            .field("action", &approval.action)
            .optional("resource", approval.resource.as_deref())
            .field("scope", &approval.scope.to_string()),
    };
    card.optional("policy", approval.policy.as_deref())
        .field("granted by", &approval.granted_by)
        .expiry(approval.expires_at);
    card
}
