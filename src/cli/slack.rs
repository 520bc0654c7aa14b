//! `sayso slack`

use std::io::Write as _;

use url::Url;

use super::Outcome;
use crate::server::config::http_url;
use crate::server::notify::slack;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print the manifest from which Slack makes the app
    Manifest {
        /// The server's `public_url`, for `mode: http` [default: Socket Mode]
        #[arg(long, value_parser = http_url)]
        url: Option<Url>,
    },
}

pub(super) fn run(Command::Manifest { url }: Command) -> anyhow::Result<Outcome> {
    writeln!(std::io::stdout(), "{:#}", slack::manifest(url.as_ref()))?;
    Ok(Outcome::Success)
}
