//! `sayso pending`: what waits for a decision.

use std::time::Duration;

use super::Outcome;
use super::connection::Connection;
use super::output::{self, Card};
use crate::agent::client::Permission;
use crate::model::{Object, Request, Tally, Value, describe_token, duration, json};
use crate::server::summary;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Print the permissions as a JSON list
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub(super) async fn run(self) -> anyhow::Result<Outcome> {
        let mut pending = self.connection.approver()?.pending().await?;
        // The newest ends up next to the prompt.
        pending.reverse();
        output::print_list(&pending, self.json, card, "nothing is waiting")?;
        Ok(Outcome::Success)
    }
}

/// Nothing is cut: what is approved must be what was shown.
fn card(permission: &Permission) -> Card {
    let mut rest = permission.request.clone();
    rest.retain(|key| !matches!(key, "action" | "resource"));
    let mut take =
        |key: &str| rest.remove(key).as_ref().and_then(Value::as_object).cloned().unwrap_or_default();
    let (asked, context) = (take("scope"), take("context"));
    let granted = &permission.scope;
    let shown = |object: &Object| (!object.is_empty()).then(|| json::to_text(object));

    let mut card = Card::new(permission.id);
    card.field("agent", &permission.agent_id)
        .field("action", &permission.action)
        .optional("resource", permission.resource.as_deref())
        .optional("scope", shown(granted).as_deref())
        .optional("asked for", shown(&asked).filter(|_| asked != *granted).as_deref())
        .optional("it says", permission.purpose.as_deref())
        .optional("context", shown(&context).as_deref())
        .optional("also", shown(&rest).as_deref())
        .optional("policy", permission.policy.as_deref())
        .field("reason", &permission.reason)
        .optional(
            "caution",
            Request::from_fields(&permission.request).ok().as_ref().and_then(summary::caution),
        );
    for doubt in &permission.doubts {
        card.field(
            "doubt",
            &format!("\"{}\" could not check {}: {}", doubt.policy, doubt.field, doubt.cause),
        );
    }
    if let Some((uses, seconds)) = permission.max_uses.zip(permission.ttl_seconds) {
        card.field("token", &describe_token(uses, Duration::from_secs(seconds)));
    }
    if permission.requirements.iter().map(|tally| tally.quorum).sum::<u32>() > 1 {
        card.field("approvals", &Tally::describe(&permission.requirements));
    }
    for option in &permission.remember_options {
        let longest = duration::format(Duration::from_secs(option.max_seconds));
        card.field("remember", &format!("{}, up to {longest}: {}", option.id, option.covers));
    }
    if let Some(time) = permission.expires_at {
        card.expiry(time);
    }
    card
}
