//! The parts of a server's configuration that bear on decisions.

use jiff::tz::TimeZone;

use crate::policy::{Roster, TokenRules};

#[derive(clap::Args)]
pub(super) struct ConfigArgument {}

pub(super) struct Settings {
    pub(super) zone: TimeZone,
    pub(super) token_rules: TokenRules,
    /// `None` without a configuration.
    pub(super) roster: Option<Roster>,
}

impl ConfigArgument {
    pub(super) fn load(&self) -> anyhow::Result<Settings> {
        Ok(Settings { zone: TimeZone::UTC, token_rules: TokenRules::default(), roster: None })
    }
}
