//! Where the server is, and which key to show it.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use secrecy::SecretString;
use url::Url;

use crate::client::Client;
use crate::model::encoding;

pub(super) const KEY_VARIABLE: &str = "SAYSO_KEY";
pub(super) const KEY_FILE_VARIABLE: &str = "SAYSO_KEY_FILE";

#[derive(clap::Args)]
#[command(next_help_heading = "Server")]
pub(in crate::cli) struct Connection {
    /// The server's address
    #[arg(long, env = "SAYSO_URL", default_value = "http://127.0.0.1:8080", value_parser = parse_url)]
    pub(super) url: Url,
    /// Read the key from a file instead of SAYSO_KEY or SAYSO_KEY_FILE
    #[arg(long, value_name = "FILE")]
    pub(super) key_file: Option<PathBuf>,
}

impl Connection {
    pub(super) fn client(&self) -> anyhow::Result<Client> {
        let variable = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty());
        let named_file =
            variable(KEY_FILE_VARIABLE).filter(|_| variable(KEY_VARIABLE).is_none()).map(PathBuf::from);
        let (key, source) = match self.key_file.as_ref().or(named_file.as_ref()) {
            Some(path) => {
                let source = format!("the key file `{}`", path.display());
                let read = || anyhow::Ok(encoding::decode(&std::fs::read(path)?)?);
                (read().with_context(|| format!("cannot read {source}"))?, source)
            }
            None => (std::env::var(KEY_VARIABLE).unwrap_or_default(), KEY_VARIABLE.to_owned()),
        };
        ensure!(
            !key.trim().is_empty(),
            "{source} holds no key; `sayso key create NAME --role ROLE` makes one"
        );
        Ok(Client::new(&self.url, &SecretString::from(key.trim()))?)
    }
}

fn parse_url(text: &str) -> Result<Url, &'static str> {
    let is_base =
        |url: &Url| matches!(url.scheme(), "http" | "https") && url.query().or(url.fragment()).is_none();
    Url::parse(text).ok().filter(is_base).ok_or("expected an address such as `http://127.0.0.1:8080`")
}
