//! `sayso replay`

mod past;
mod report;
mod rerun;

use std::io::{IsTerminal as _, Write as _};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::settings::Settings;
use super::{Outcome, moment};
use crate::model::json;
use crate::policy::PolicySet;
use crate::server::store::PermissionFilter;
use crate::system::policy_files;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The policies to try: a file or a folder
    #[arg(long, value_name = "PATH")]
    policies: PathBuf,
    /// Only requests from this age (7d), date or time on [default: all]
    #[arg(long, value_name = "WHEN", value_parser = moment::parse)]
    since: Option<Timestamp>,
    /// Only this agent's requests
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    /// Exit with 1 if a request that was denied would now be auto-approved
    #[arg(long)]
    fail_on_dangerous: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

pub(super) async fn run(args: Args) -> anyhow::Result<Outcome> {
    let policies = match PolicySet::compile(policy_files::read(&args.policies)?) {
        Ok(policies) => policies,
        Err(error) => {
            eprintln!("{error}");
            return Ok(Outcome::Negative);
        }
    };
    let (config, store) = args.settings.open_existing().await?;
    let filter = PermissionFilter { since: args.since, agent_id: args.agent, ..PermissionFilter::default() };

    // A terminal redraws one line; a log gets a line now and then.
    let (interval, ending) = if std::io::stderr().is_terminal() {
        (Duration::from_millis(100), "\r")
    } else {
        (Duration::from_secs(2), "\n")
    };
    let mut shown = Instant::now();
    let report = rerun::replay(&store, &config, &policies, filter, |count| {
        if shown.elapsed() >= interval {
            shown = Instant::now();
            eprint!("replayed {count}{ending}");
        }
    })
    .await?;

    writeln!(std::io::stdout(), "{}", if args.json { json::to_text(&report) } else { report.to_string() })?;
    Ok(if args.fail_on_dangerous && report.has_dangerous_changes() {
        Outcome::Negative
    } else {
        Outcome::Success
    })
}
