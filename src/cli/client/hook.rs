//! `sayso hook`. A host blocks the call on exit status 2, which is what any error here ends with.

use std::io::Write;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, anyhow};

use super::connection::Connection;
use super::{Outcome, block_on, output, parse_duration};
use crate::enforce::hook::{self, Host};
use crate::model::duration;
use crate::model::text::visible;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The program that runs the agent
    host: Host,
    /// Print the host's settings for this hook, with a fitting time-out, instead of running it
    #[arg(long)]
    print_settings: bool,
    /// Block the call after this long. Keep it below the host's time-out [default: 9m, or 50s for gemini]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    wait: Option<Duration>,
    /// Let the host still show its own permission prompt for a call that Sayso approved
    #[arg(long)]
    keep_prompts: bool,
    /// The folder in which the agent may work [default: the one that the host was started in]
    #[arg(long, value_name = "DIR")]
    project: Option<PathBuf>,
    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        if self.print_settings {
            self.print_settings()?;
        } else {
            failing_closed(|| self.answer())?;
        }
        Ok(Outcome::Success)
    }

    fn answer(&self) -> anyhow::Result<()> {
        let wait = self.wait.unwrap_or(self.host.default_wait());
        let verdict =
            block_on(hook::decide(self.host, self.project.clone(), self.connection.client(), wait))?;
        if let Some(answer) = self.host.answer(&verdict, self.keep_prompts) {
            writeln!(std::io::stdout(), "{answer}")?;
        }
        Ok(())
    }

    fn print_settings(&self) -> anyhow::Result<()> {
        let wait = self.wait.unwrap_or(Host::CONFIGURED_WAIT);
        let mut command =
            vec![absolute(&std::env::current_exe()?)?, "hook".to_owned(), self.host.to_string()];
        command.extend(["--wait".to_owned(), duration::format(wait)]);
        command.extend(["--url".to_owned(), self.connection.url.as_str().trim_end_matches('/').to_owned()]);
        if let Some(path) = &self.connection.key_file {
            // A key file that cannot be used should show now, not as the agent's first blocked call.
            self.connection.client()?;
            command.extend(["--key-file".to_owned(), absolute(path)?]);
        }
        if let Some(folder) = &self.project {
            command.extend(["--project".to_owned(), absolute(folder)?]);
        }
        command.extend(self.keep_prompts.then(|| "--keep-prompts".to_owned()));
        output::print(&self.host.settings(&command, wait))?;
        eprintln!("Merge this into {}.", self.host.settings_file());
        if self.connection.key_file.is_none() {
            eprintln!(
                "Start the host with an agent's key in SAYSO_KEY, or print this again with --key-file."
            );
        }
        Ok(())
    }
}

fn absolute(path: &Path) -> anyhow::Result<String> {
    let path = std::path::absolute(path)?;
    Ok(path.to_str().with_context(|| format!("`{}` is not UTF-8", path.display()))?.to_owned())
}

/// Turns a panic into an error too: it would exit with 101, and the host would run the call.
fn failing_closed(work: impl FnOnce() -> anyhow::Result<()>) -> anyhow::Result<()> {
    let outcome =
        panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!("the hook crashed")));
    outcome.map_err(|error| anyhow!("Sayso blocked this call: {}", visible(&format!("{error:#}"))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error() {
        let error = failing_closed(|| panic!("a fault")).unwrap_err();
        assert_eq!(error.to_string(), "Sayso blocked this call: the hook crashed");
    }
}
