//! Commands that work on policy files, with no server.

mod check;
mod eval;
mod recording;
mod requests;
mod settings;
mod test;
mod text;

use std::io::{self, Write};
use std::path::Path;

use super::Outcome;
use crate::policy::PolicySet;
use crate::system::policy_files::{self, PolicyError};

const SCHEMA: &str = include_str!("../../../config/policy.schema.json");

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Decide requests from a file or standard input, with no server
    Eval(eval::Args),
    /// Validate policies, and warn of likely mistakes
    Check(check::Args),
    /// Run the policy tests in `*_test.yaml` files
    Test(test::Args),
    /// Print the JSON Schema of a policy file, for editors
    Schema,
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        match self {
            Self::Eval(arguments) => eval::run(&arguments),
            Self::Check(arguments) => check::run(&arguments),
            Self::Test(arguments) => test::run(&arguments),
            Self::Schema => print(SCHEMA).map(|_| Outcome::Success),
        }
    }
}

/// `None` if the policies are invalid, which is reported here and is a negative answer.
fn load_or_report(path: &Path) -> anyhow::Result<Option<PolicySet>> {
    match policy_files::load(path) {
        Ok(set) => Ok(Some(set)),
        Err(PolicyError::Unreadable(error)) => Err(error.into()),
        Err(PolicyError::Invalid(errors)) => {
            eprintln!("{errors}\n\nerror: the policies in `{}` are invalid", path.display());
            Ok(None)
        }
    }
}

/// Writes to standard output. False if the reader has left, as `head` does, which is no error.
fn print(text: &str) -> anyhow::Result<bool> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        written => Ok(written.map(|()| true)?),
    }
}
