//! The command line: one file a command.

mod audit;
mod backup;
mod client;
mod doctor;
mod init;
mod key;
mod labels;
mod moment;
mod policy;
mod replay;
mod serve;
mod settings;
mod setup;
mod sign_in;
mod slack;
mod suggest;
mod table;

use std::io::{self, Write as _};
use std::process::ExitCode;

use clap::{CommandFactory as _, Parser, Subcommand};

/// Approve, deny or ask a person: permission decisions for AI agents.
#[derive(Parser)]
#[command(name = "sayso", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Go from nothing to a guarded coding agent and a test approval on your phone
    Setup(setup::Args),
    /// Run the server
    Serve(serve::Args),
    /// Write a starter configuration and policies, overwriting nothing
    Init(init::Args),
    /// Create, list and revoke keys
    Key(key::Args),
    /// Print a one-time link that signs in to the web pages
    SignIn(sign_in::Args),
    #[command(flatten)]
    Policy(policy::Command),
    /// Decide recorded requests again under other policies, and show what would change
    Replay(replay::Args),
    /// Print policies for what people approve again and again
    Suggest(suggest::Args),
    #[command(flatten)]
    Client(client::Command),
    /// Read, export and verify the audit trail
    Audit(audit::Args),
    /// Write a verified copy of the SQLite database, even while the server runs
    Backup(backup::Args),
    /// Check the configuration, database, policies and channels
    Doctor(doctor::Args),
    /// Set up the Slack app
    #[command(subcommand)]
    Slack(slack::Command),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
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
        Command::Setup(args) => block_on(setup::run(args)),
        Command::Serve(args) => serve::run(args),
        Command::Init(args) => init::run(args),
        Command::SignIn(args) => block_on(sign_in::run(args)),
        Command::Doctor(args) => block_on(doctor::run(args)),
        Command::Key(args) => block_on(key::run(args)),
        Command::Replay(args) => block_on(replay::run(args)),
        Command::Suggest(args) => block_on(suggest::run(args)),
        Command::Audit(args) => block_on(audit::run(args)),
        Command::Backup(args) => block_on(backup::run(args)),
        Command::Completions { shell } => print_completions(shell),
        Command::Slack(command) => slack::run(command),
        Command::Policy(command) => command.run(),
        Command::Client(command) => command.run(),
    };
    match outcome {
        Ok(Outcome::Success) => ExitCode::SUCCESS,
        Ok(Outcome::Negative) => ExitCode::from(1),
        // The reader has gone, as with `| head`, and wants no complaint.
        Err(error)
            if error
                .downcast_ref()
                .is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::from(2)
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}

fn print_completions(shell: clap_complete::Shell) -> anyhow::Result<Outcome> {
    let mut script: Vec<u8> = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "sayso", &mut script);
    io::stdout().write_all(&script)?;
    Ok(Outcome::Success)
}

/// Runs a short-lived command's async work on this thread, which starts faster than a thread pool.
fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(work);
    // A read of standard input that is still blocked must not hold up the exit.
    runtime.shutdown_background();
    result
}
