//! The parts of a server's configuration that bear on decisions.

use std::path::{Path, PathBuf};

use jiff::tz::TimeZone;

use crate::policy::{KnownApprovers, TokenRules};
use crate::server::config::Config;

#[derive(clap::Args)]
pub(super) struct ConfigArgs {
    /// The configuration file [default: sayso.yaml or config/sayso.yaml, if there is one]
    #[arg(long, value_name = "FILE", env = "SAYSO_CONFIG")]
    config: Option<PathBuf>,
}

pub(super) struct Settings {
    /// The path given on the command line, or else the configured policies.
    pub(super) path: PathBuf,
    pub(super) zone: TimeZone,
    pub(super) token_rules: TokenRules,
    /// Only if a configuration was named.
    pub(super) known_approvers: Option<KnownApprovers>,
}

impl ConfigArgs {
    pub(super) fn load(&self, path: Option<&Path>) -> anyhow::Result<Settings> {
        match (Config::load(self.config.as_deref()), path) {
            (Ok(config), _) => Ok(Settings {
                path: path.unwrap_or(&config.policies).to_owned(),
                token_rules: config.token_rules(),
                known_approvers: self.config.is_some().then(|| config.known_approvers()),
                zone: config.timezone,
            }),
            // A CI job lacks the server's secrets, and must still be able to check policies.
            (Err(error), Some(path)) if self.config.is_none() => {
                eprintln!("warning: using UTC and the default token lifetimes, because {error}");
                let token_rules = TokenRules::default();
                Ok(Settings {
                    path: path.to_owned(),
                    zone: TimeZone::UTC,
                    token_rules,
                    known_approvers: None,
                })
            }
            (Err(error), _) => Err(error.into()),
        }
    }
}
