//! `sayso audit`

use std::io::Write as _;

use anyhow::bail;
use futures_util::TryStreamExt as _;
use jiff::Timestamp;
use strum::VariantNames as _;

use super::settings::Settings;
use super::{Outcome, moment, table};
use crate::model::{AuditRecord, Event, PermissionId, json};
use crate::server::audit::export::{self, Format};
use crate::server::audit::{self, Head, Report};
use crate::server::config::Config;
use crate::server::run::secrets::{self, SecretUnavailable};
use crate::server::store::{AuditFilter, Order, Store};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show the latest records
    List {
        /// How many
        #[arg(long, default_value_t = 50)]
        limit: u32,
        #[command(flatten)]
        filter: Filter,
    },
    /// Write records to standard output, oldest first
    Export {
        #[arg(long, value_enum, default_value_t, conflicts_with = "json")]
        format: Format,
        #[command(flatten)]
        filter: Filter,
    },
    /// Check that no record or stored request was altered, removed or inserted
    Verify {
        /// A head from an earlier run, which must still be in the chain
        #[arg(long)]
        head: Option<Head>,
    },
}

#[derive(clap::Args)]
struct Filter {
    /// Only this permission's records
    #[arg(long, value_name = "ID")]
    permission: Option<PermissionId>,
    /// Only records of this agent's permissions
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    /// Only this kind of record, such as token.used
    #[arg(long, value_parser = event)]
    event: Option<Event>,
    /// From this age (7d), date or time
    #[arg(long, value_name = "WHEN", value_parser = moment::parse)]
    since: Option<Timestamp>,
    /// Up to this age, date or time
    #[arg(long, value_name = "WHEN", value_parser = moment::parse)]
    until: Option<Timestamp>,
}

impl From<Filter> for AuditFilter {
    fn from(Filter { permission, agent, event, since, until }: Filter) -> Self {
        Self { permission_id: permission, agent_id: agent, event, since, until, ..Self::default() }
    }
}

pub(super) async fn run(Args { command, json, settings }: Args) -> anyhow::Result<Outcome> {
    let (config, store) = settings.open_existing().await?;
    match command {
        Command::List { limit, filter } => list(&store, &filter.into(), limit, json).await?,
        Command::Export { format, filter } => {
            let mut pages = std::pin::pin!(export::stream(store, filter.into(), format));
            while let Some(page) = pages.try_next().await? {
                std::io::stdout().write_all(&page)?;
            }
        }
        Command::Verify { head } => return verify(&config, &store, head.as_ref(), json).await,
    }
    Ok(Outcome::Success)
}

async fn list(store: &Store, filter: &AuditFilter, limit: u32, as_json: bool) -> anyhow::Result<()> {
    let mut records: Vec<AuditRecord> = Vec::new();
    let mut filter = store.read().await?.settle(filter.clone()).await?;
    loop {
        let wanted = limit - records.len() as u32;
        let page = store
            .read()
            .await?
            .with_long_timeout()
            .audit_records(&filter, Order::NewestFirst, wanted)
            .await?;
        filter.cursor = page.cursor().map(|record| record.seq);
        records.extend(page.items);
        if !page.has_more || records.len() == limit as usize {
            break;
        }
    }
    records.reverse();
    if as_json {
        return Ok(records
            .iter()
            .try_for_each(|record| writeln!(std::io::stdout(), "{}", json::to_text(record)))?);
    }
    let rows = records.into_iter().map(|record| {
        let id = record.permission_id.map(|id| id.to_string()).unwrap_or_default();
        [
            format!("{:.0}", record.at),
            record.event.to_string(),
            record.actor,
            id,
            record.action.unwrap_or_default(),
            record.detail.to_string(),
        ]
    });
    Ok(table::print(["TIME", "EVENT", "ACTOR", "PERMISSION", "ACTION", "DETAIL"], rows)?)
}

async fn verify(
    config: &Config,
    store: &Store,
    kept: Option<&Head>,
    as_json: bool,
) -> anyhow::Result<Outcome> {
    let secret = match secrets::in_use(config, store).await? {
        Err(cause @ SecretUnavailable::NeverServed) => bail!("there is nothing to verify: {cause}"),
        secret => secret?,
    };
    let report = audit::verify(store, &secrets::with_previous(config, secret), kept).await?;
    if as_json {
        writeln!(std::io::stdout(), "{}", json::to_text(&report))?;
    } else {
        print_report(&report)?;
    }
    Ok(outcome_of(&report))
}

/// A server records its start, so no trail of one is empty.
pub(super) fn outcome_of(report: &Report) -> Outcome {
    let is_proved = report.problem_count == 0 && report.records > 0 && report.pruned_head.is_none();
    if is_proved { Outcome::Success } else { Outcome::Negative }
}

pub(super) fn print_report(report: &Report) -> std::io::Result<()> {
    let mut output = std::io::stdout();
    for problem in &report.problems {
        writeln!(output, "problem: {}", crate::model::text::visible(problem))?;
    }
    let Report { records, problem_count, .. } = report;
    let verdict = if *problem_count > 0 {
        format!("the trail has been tampered with; records checked: {records}, problems: {problem_count}")
    } else if *records == 0 {
        "there is nothing to verify: the trail is empty, although a server has run on this database"
            .to_owned()
    } else if report.is_unused {
        format!(
            "there is nothing to verify but the set-up: the trail holds no request, as in a new database; records checked: {records}"
        )
    } else if report.pruned_head.is_some() {
        format!("what retention has kept is intact; records checked: {records}")
    } else {
        format!("the trail is intact; records checked: {records}")
    };
    writeln!(output, "{verdict}")?;
    if let Some(kept) = &report.pruned_head {
        writeln!(output, "head {kept} cannot be checked, because retention has pruned it; use a newer one")?;
    }
    if report.unsealed > 0 {
        writeln!(output, "not sealed yet, so their removal would go unnoticed: {}", report.unsealed)?;
    }
    if report.unsigned > 0 {
        writeln!(
            output,
            "written by `sayso key` without the secret, so protected only once sealed: {}",
            report.unsigned
        )?;
    }
    if let Some(head) = report.head.as_ref().filter(|_| *problem_count == 0) {
        writeln!(output, "head: {head}")?;
    }
    Ok(())
}

fn event(text: &str) -> Result<Event, String> {
    text.parse().map_err(|_| format!("the events are {}", Event::VARIANTS.join(", ")))
}
