//! `sayso approve` and `sayso deny`.

use std::time::Duration;

use uuid::Uuid;

use super::connection::Connection;
use super::{Outcome, output, parse_duration, parse_id, parse_object};
use crate::agent::client::{Ballot, ClientError, Document, Permission};
use crate::model::text::visible;
use crate::model::{Object, Status, Tally};

#[derive(clap::Args)]
#[group(id = "vote")]
pub(in crate::cli) struct Args {
    /// The request's id, as `sayso pending` shows it
    #[arg(value_parser = parse_id)]
    id: Uuid,
    /// Why, for the agent and the audit trail
    #[arg(long)]
    reason: Option<String>,
    /// Print the permission as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub(in crate::cli) struct ApproveArgs {
    /// Grant less than was asked; keys left out stay as they are
    #[arg(long, value_name = "JSON", value_parser = parse_object)]
    scope: Option<Object>,
    /// Also approve the same request for this long, such as `1h`, if the policy allows it
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    remember: Option<Duration>,
    /// Remember one of the wider options that `sayso pending` lists, such as `similar`
    #[arg(long, value_name = "ID", requires = "remember")]
    covering: Option<String>,
    #[command(flatten)]
    vote: Args,
}

impl ApproveArgs {
    pub(super) async fn run(self) -> anyhow::Result<Outcome> {
        let Self { scope, remember, covering, vote } = self;
        let ballot = Ballot {
            reason: vote.reason.clone(),
            scope,
            remember: remember.map(|time| time.as_secs()),
            covering,
        };
        let answer = vote.connection.approver()?.approve(vote.id, &ballot).await;
        vote.report(answer, &[Status::Approved, Status::Used, Status::Pending])
    }
}

impl Args {
    pub(super) async fn deny(self) -> anyhow::Result<Outcome> {
        let ballot = Ballot { reason: self.reason.clone(), ..Ballot::default() };
        let answer = self.connection.approver()?.deny(self.id, &ballot).await;
        self.report(answer, &[Status::Denied])
    }

    /// A vote that came too late, or that the current policies overruled, is a negative answer.
    fn report(
        &self,
        answer: Result<Document<Permission>, ClientError>,
        intended: &[Status],
    ) -> anyhow::Result<Outcome> {
        let permission = match answer {
            Err(error) if error.is_conflict() => {
                eprintln!("{error}");
                return Ok(Outcome::Negative);
            }
            answer => answer?,
        };
        if self.json {
            output::print_json(permission.json())?;
        } else {
            let state = match permission.requirements.as_slice() {
                tallies @ [_] if permission.status == Status::Pending => {
                    format!("still pending, with {} approvals", Tally::describe(tallies))
                }
                tallies @ [_, _, ..] if permission.status == Status::Pending => {
                    format!("still pending, with {}", Tally::describe(tallies))
                }
                _ => permission.outcome(),
            };
            output::print(&visible(&format!(
                "`{}` for {} is {state}",
                permission.action, permission.agent_id
            )))?;
        }
        Ok(if intended.contains(&permission.status) { Outcome::Success } else { Outcome::Negative })
    }
}
