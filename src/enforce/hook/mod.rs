//! The hook that a coding agent's host runs before each tool call.

mod host;
mod paths;
mod site;
mod tools;

use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, bail};
pub(crate) use host::Host;
use tools::ToolCall;

use super::gate::{Blocked, Gate};
use crate::client::{Client, Permission};
use crate::model::duration;

pub(crate) enum Verdict {
    Allow(String),
    Deny(String),
}

/// Reads the host's tool call from standard input and decides it within `limit`.
/// An error must block the call as a denial does.
pub(crate) async fn decide(
    host: Host,
    project: Option<PathBuf>,
    client: anyhow::Result<Client>,
    limit: Duration,
) -> anyhow::Result<Verdict> {
    let waiting_at: OnceLock<String> = OnceLock::new();
    let on_pending = |permission: &Permission| drop(waiting_at.set(permission.whereabouts()));
    let Ok(verdict) = tokio::time::timeout(limit, clear(host, project, client, &on_pending)).await else {
        let limit = duration::format(limit);
        let Some(place) = waiting_at.get() else { bail!("no decision within {limit}") };
        // The request stays pending, so that a retry joins it.
        return Ok(Verdict::Deny(format!(
            "nobody has decided within {limit}. The request is still pending ({place}); \
             make exactly the same call again to keep waiting"
        )));
    };
    verdict
}

async fn clear(
    host: Host,
    project: Option<PathBuf>,
    client: anyhow::Result<Client>,
    on_pending: &(dyn Fn(&Permission) + Sync),
) -> anyhow::Result<Verdict> {
    // Standard input and the file system can both hang, and the deadline must still fire.
    let read = tokio::task::spawn_blocking(move || {
        let input = std::io::read_to_string(std::io::stdin())?;
        let call = ToolCall::parse(host, &input)?;
        anyhow::Ok((call.requests(project.as_deref())?, call.details()))
    });
    let (requests, details) = read.await?.context("cannot read the tool call")?;
    // Only now is a missing key reported: a host that cannot finish writing may count the hook as crashed.
    let gate = Gate { client: &client?, applies_arguments: false, details, on_pending };
    match gate.clear_all(&requests).await {
        Ok(grants) => {
            let grant = grants.into_iter().next().context("the tool call names nothing to ask about")?;
            Ok(Verdict::Allow(grant.outcome))
        }
        Err(Blocked::Refused(reason)) => Ok(Verdict::Deny(reason)),
        Err(Blocked::Failed(error)) => Err(error.into()),
    }
}
