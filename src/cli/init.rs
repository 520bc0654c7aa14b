//! `sayso init`

use std::fs::File;
use std::io::{ErrorKind, Write as _};
use std::path::{Path, PathBuf};

use anyhow::Context as _;

use super::Outcome;
use crate::system::policy_files;

/// Pairs each file's name with its text. Embed only from `packs`: people edit `policies` and `config`.
macro_rules! embed {
    ($($folder:literal: $($name:literal),*);*) => {
        &[$($(($name, include_str!(concat!("../../", $folder, "/", $name)))),*),*]
    };
}

const CONFIG: &str = include_str!("../../packs/sayso.yaml");

#[derive(clap::Args)]
pub(super) struct Args {
    /// Where to write
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// Which policies to start from
    #[arg(long, value_enum, default_value_t)]
    pack: Pack,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub(super) enum Pack {
    /// Email, files, payments, SQL and shell commands
    #[default]
    Starter,
    /// For `sayso hook`: work in the project is free, secrets and destruction are denied, the rest asks
    CodingAgent,
    /// The same, but whatever could run the agent's own code asks every time, builds and tests too
    CodingAgentStrict,
}

impl Pack {
    fn files(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::CodingAgent => embed!("packs/coding-agent": "coding-agent.yaml", "coding-agent_test.yaml"),
            Self::CodingAgentStrict => {
                embed!("packs/coding-agent": "coding-agent.yaml"; "packs/coding-agent-strict": "strict.yaml", "strict_test.yaml")
            }
            Self::Starter => {
                embed!("packs/starter": "bank.yaml", "bank_test.yaml", "email.yaml", "email_test.yaml",
                "files.yaml", "files_test.yaml", "shell.yaml", "shell_test.yaml", "sql.yaml", "sql_test.yaml")
            }
        }
    }
}

pub(super) fn run(Args { dir, pack }: Args) -> anyhow::Result<Outcome> {
    write_files(&dir, pack)?;
    let place = if dir == Path::new(".") { String::new() } else { format!(" in `{}`", dir.display()) };
    eprintln!("next, run `sayso serve`{place}");
    Ok(Outcome::Success)
}

pub(super) fn write_files(dir: &Path, pack: Pack) -> anyhow::Result<()> {
    let policies = dir.join("policies");
    std::fs::create_dir_all(&policies).with_context(|| format!("cannot create `{}`", policies.display()))?;
    // A new `sayso.yaml` would silently take the place of this one.
    let nested = Some(dir.join("config/sayso.yaml")).filter(|path| path.exists());
    write_new(&nested.unwrap_or_else(|| dir.join("sayso.yaml")), CONFIG)?;
    // A starter policy that was deleted on purpose must not come back and approve things.
    if policy_files::list(&policies)?.is_empty() {
        pack.files().iter().try_for_each(|(name, text)| write_new(&policies.join(name), text))?;
    } else {
        eprintln!("`{}` already holds policies, so none were added", policies.display());
    }
    Ok(())
}

pub(super) fn write_new(path: &Path, text: &str) -> anyhow::Result<()> {
    let verb = match File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes())) {
        Ok(()) => "wrote",
        Err(error) if error.kind() == ErrorKind::AlreadyExists => "kept ",
        Err(error) => return Err(error).with_context(|| format!("cannot write `{}`", path.display())),
    };
    Ok(writeln!(std::io::stdout(), "{verb} {}", path.strip_prefix(".").unwrap_or(path).display())?)
}
