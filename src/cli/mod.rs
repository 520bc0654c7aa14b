//! The command line: one file a command.

mod client;
mod policy;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Approve, deny or ask a person: permission decisions for AI agents.
#[derive(Parser)]
#[command(name = "sayso", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Policy(policy::Command),
    #[command(flatten)]
    Client(client::Command),
}

/// How a command that could run came out. One that could not returns an error, which exits with 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Success,
    /// Denied, invalid policies, failing tests.
    Negative,
}

/// Runs the `sayso` program with the process's arguments.
pub fn run() -> ExitCode {
    let outcome: anyhow::Result<Outcome> = match Cli::parse().command {
        Command::Policy(command) => command.run(),
        Command::Client(command) => command.run(),
    };
    match outcome {
        Ok(Outcome::Success) => ExitCode::SUCCESS,
        Ok(Outcome::Negative) => ExitCode::from(1),
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}

/// Runs a short-lived command's async work on this thread, which starts faster than a thread pool.
fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(work);
    // A read of standard input that is still blocked must not hold up the exit.
    runtime.shutdown_background();
    result
}
