//! `sayso hook`. A host blocks the call on exit status 2, which is what any error here ends with.

mod check;
mod guard;
mod install;

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use futures_util::FutureExt as _;

pub(in crate::cli) use self::install::home;
use super::connection::Connection;
use super::{Outcome, block_on, parse_duration};
use crate::agent::hook::{self, HOSTS, Host};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The program that runs the agent
    #[arg(value_parser = host_parser())]
    host: &'static dyn Host,
    /// Add this hook to the host's settings, keeping everything else in them
    #[arg(long, group = "task")]
    install: bool,
    /// Take it out of them again
    #[arg(long, group = "task")]
    uninstall: bool,
    /// Exit with 0 only if it is installed and trusted, and reaches the server
    #[arg(long, group = "task")]
    check: bool,
    /// Print the settings instead of installing them
    #[arg(long, group = "task")]
    print_settings: bool,
    /// Block the call after this long. Keep it below the host's time-out [default: 9m, or less than a minute where the host's own is]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    wait: Option<Duration>,
    /// Let the host still show its own permission prompt for a call that Sayso approved
    #[arg(long)]
    keep_prompts: bool,
    /// The folder in which the agent may work [default: the one that the host was started in]
    #[arg(long, value_name = "DIR")]
    project: Option<PathBuf>,
    /// Withdraw this request if standard input closes with nothing on it
    #[arg(long, group = "task", hide = true)]
    watch: Option<uuid::Uuid>,
    #[command(flatten)]
    connection: Connection,
}

pub(in crate::cli) fn host_parser() -> impl TypedValueParser<Value = &'static dyn Host> {
    let find = |name: String| HOSTS.into_iter().find(|host| host.name() == name).ok_or("no such host");
    PossibleValuesParser::new(HOSTS.map(Host::name)).try_map(find)
}

impl Args {
    pub(in crate::cli) fn usual(host: &'static dyn Host, connection: Connection) -> Self {
        let (install, uninstall, check, print_settings, keep_prompts) = Default::default();
        Self {
            host,
            install,
            uninstall,
            check,
            print_settings,
            wait: None,
            keep_prompts,
            project: None,
            watch: None,
            connection,
        }
    }

    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        if self.check {
            return self.check().map(|()| Outcome::Success).or_else(|problem| {
                eprintln!("{} is not guarded: {problem:#}", self.host.name());
                Ok(Outcome::Negative)
            });
        } else if self.install {
            self.install()?.iter().for_each(|step| eprintln!("one step is yours to take: {step}"));
            eprintln!(
                "start {} anew; `sayso hook {} --check` says whether it is guarded",
                self.host.program(),
                self.host.name()
            );
        } else if let Some(id) = self.watch {
            let client = self.connection.client()?;
            block_on(hook::watch(&client, id).map(Ok))?;
        } else if self.uninstall {
            self.uninstall()?;
        } else if self.print_settings {
            self.print_settings()?;
        } else {
            self.guard()?;
        }
        Ok(Outcome::Success)
    }
}
