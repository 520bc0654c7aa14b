//! Where the server is, and which key to show it.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::agent::client::Client;
use crate::agent::hook::HOSTS;
use crate::model::encoding;

pub(super) const KEY_VARIABLE: &str = "SAYSO_KEY";
pub(super) const KEY_FILE_VARIABLE: &str = "SAYSO_KEY_FILE";
pub(super) const SESSION_VARIABLE: &str = "SAYSO_SESSION";
const USUAL_URL: &str = "http://127.0.0.1:8080";

#[derive(Default, clap::Args)]
#[command(next_help_heading = "Server")]
pub(in crate::cli) struct Connection {
    /// The server's address [default: the one that `sayso setup` saved, or http://127.0.0.1:8080]
    #[arg(long, env = "SAYSO_URL", value_parser = parse_url)]
    pub(super) url: Option<Url>,
    /// Read the key from a file instead of SAYSO_KEY or SAYSO_KEY_FILE
    #[arg(long, value_name = "FILE")]
    pub(super) key_file: Option<PathBuf>,
}

/// What `sayso setup` saves, so that nobody has to export anything. It holds no key itself.
#[derive(Serialize, Deserialize)]
pub(in crate::cli) struct Profile {
    pub(in crate::cli) url: Url,
    pub(in crate::cli) agent_key_file: PathBuf,
    pub(in crate::cli) approver_key_file: PathBuf,
}

impl Profile {
    pub(in crate::cli) fn folder() -> Option<PathBuf> {
        let given =
            std::env::var_os("XDG_CONFIG_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
        Some(given.or_else(|| Some(std::env::home_dir()?.join(".config")))?.join("sayso"))
    }

    pub(in crate::cli) const FILE: &str = "client.yaml";

    fn load() -> anyhow::Result<Option<Self>> {
        let Some(path) = Self::folder().map(|folder| folder.join(Self::FILE)).filter(|path| path.exists())
        else {
            return Ok(None);
        };
        let read = || anyhow::Ok(serde_yaml::from_str(&encoding::decode(&std::fs::read(&path)?)?)?);
        read()
            .map(Some)
            .with_context(|| format!("cannot read `{}`; `sayso setup` writes it anew", path.display()))
    }
}

impl Connection {
    pub(super) fn url(&self) -> anyhow::Result<Url> {
        match &self.url {
            Some(url) => Ok(url.clone()),
            None => Ok(Profile::load()?.map_or_else(|| Url::parse(USUAL_URL), |profile| Ok(profile.url))?),
        }
    }

    /// With an agent's key, unless another is given.
    pub(in crate::cli) fn client(&self) -> anyhow::Result<Client> {
        self.client_with(self.key_file(false)?.as_deref())
    }

    /// With the saved approver's key, unless another is given or a coding agent is running this command.
    pub(super) fn approver(&self) -> anyhow::Result<Client> {
        let is_an_agent = HOSTS.iter().any(|host| variable(host.marker_variable()).is_some());
        self.client_with(self.key_file(!is_an_agent)?.as_deref())
    }

    /// A saved key goes only to the server that it was saved for.
    pub(super) fn key_file(&self, is_approver: bool) -> anyhow::Result<Option<PathBuf>> {
        if self.key_file.is_some() || variable(KEY_VARIABLE).is_some() {
            return Ok(self.key_file.clone());
        } else if let Some(path) = variable(KEY_FILE_VARIABLE) {
            return Ok(Some(path.into()));
        }
        let profile =
            Profile::load()?.filter(|profile| self.url.as_ref().is_none_or(|url| *url == profile.url));
        Ok(profile
            .map(|profile| if is_approver { profile.approver_key_file } else { profile.agent_key_file }))
    }

    fn client_with(&self, key_file: Option<&Path>) -> anyhow::Result<Client> {
        let (key, source) = match key_file {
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
        Ok(Client::new(&self.url()?, &SecretString::from(key.trim()))?.following(key_file))
    }
}

impl From<&Profile> for Connection {
    fn from(profile: &Profile) -> Self {
        Self { url: Some(profile.url.clone()), key_file: Some(profile.agent_key_file.clone()) }
    }
}

fn variable(name: &str) -> Option<std::ffi::OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

fn parse_url(text: &str) -> Result<Url, &'static str> {
    let is_base =
        |url: &Url| matches!(url.scheme(), "http" | "https") && url.query().or(url.fragment()).is_none();
    Url::parse(text).ok().filter(is_base).ok_or("expected an address such as `http://127.0.0.1:8080`")
}
