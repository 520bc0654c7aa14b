//! The flags of every command that works on the database.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::server::config::Config;
use crate::server::store::Store;

#[derive(clap::Args)]
pub(super) struct Settings {
    /// The configuration file [default: sayso.yaml or config/sayso.yaml, if there is one]
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// postgres://USER@HOST/DATABASE [default: SQLite in the data folder]
    #[arg(long, global = true, value_name = "URL")]
    database: Option<String>,
    /// The folder for the SQLite file and the generated secret [default: .sayso]
    #[arg(long, global = true, value_name = "DIR")]
    data_dir: Option<String>,
}

impl Settings {
    /// `more` holds the command's other flags, by the name of the setting.
    pub(super) fn load<const N: usize>(
        self,
        more: [(&'static str, Option<String>); N],
    ) -> anyhow::Result<Config> {
        let all = [("database", self.database), ("data_dir", self.data_dir)].into_iter().chain(more);
        let flags: BTreeMap<&'static str, String> =
            all.filter_map(|(name, value)| Some((name, value?))).collect();
        Ok(Config::load_with_flags(self.config.as_deref(), flags)?)
    }

    pub(super) async fn open_existing(self) -> anyhow::Result<(Config, Store)> {
        let config = self.load([])?;
        let store = Store::open_existing(&config.database).await?;
        Ok((config, store))
    }
}
