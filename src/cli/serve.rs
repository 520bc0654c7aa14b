//! `sayso serve`

use std::io::IsTerminal as _;

use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt as _;
use tracing_subscriber::util::SubscriberInitExt as _;

use super::Outcome;
use super::settings::Settings;
use crate::server;
use crate::server::config::Log;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The address to listen on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// A policy file, or a folder of them [default: policies]
    #[arg(long, value_name = "PATH")]
    policies: Option<String>,
    #[command(flatten)]
    settings: Settings,
}

pub(super) fn run(Args { listen, policies, settings }: Args) -> anyhow::Result<Outcome> {
    let config = settings.load([("listen", listen), ("policies", policies)])?;
    start_logging(&config.log);
    config.warnings.iter().for_each(|warning| tracing::warn!("{}", warning.replace("\nhelp:", ";")));
    tokio::runtime::Runtime::new()?.block_on(server::run::serve(config))?;
    Ok(Outcome::Success)
}

fn start_logging(log: &Log) {
    // The level is for Sayso's own lines only: libraries would log URLs and messages that hold secrets.
    let filter = Targets::new().with_target("sayso", log.level);
    let output = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let registry = tracing_subscriber::registry().with(filter);
    if log.json {
        registry.with(output.json().flatten_event(true).with_span_list(false)).init();
    } else {
        registry.with(output.with_ansi(std::io::stderr().is_terminal())).init();
    }
}
