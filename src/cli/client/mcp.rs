//! `sayso mcp`: the gateway in front of an MCP server.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderName, HeaderValue};
use url::Url;

use super::connection::{Connection, KEY_FILE_VARIABLE, KEY_VARIABLE, SESSION_VARIABLE};
use super::{Outcome, parse_duration};
use crate::agent::client::Client;
use crate::agent::gateway::{self, Program, Remote, Rules, Upstream};
use crate::model::encoding;
use crate::server::config::http_url;

const TOKEN_VARIABLE: &str = "SAYSO_UPSTREAM_TOKEN";

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The server's name in policies: its tools are the actions `mcp.NAME.TOOL`
    #[arg(long, value_parser = parse_name)]
    name: String,
    /// After this long, answer that a call is still pending and should be made again [default: keep waiting]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    wait: Option<Duration>,
    /// The conversation that every call belongs to [default: the one that the client names, if any]
    #[arg(long, value_name = "ID", env = SESSION_VARIABLE)]
    session: Option<String>,
    /// Serve Streamable HTTP here, to clients with their own agent keys, instead of standard input
    #[arg(long, value_name = "ADDR", conflicts_with = "key_file")]
    listen: Option<SocketAddr>,
    /// A Streamable HTTP server, in place of a command
    #[arg(long, value_name = "URL", value_parser = http_url, conflicts_with = "command")]
    upstream: Option<Url>,
    /// Read its bearer token from a file instead of SAYSO_UPSTREAM_TOKEN
    #[arg(long, value_name = "FILE", requires = "upstream")]
    upstream_token_file: Option<PathBuf>,
    /// Send that token, as it is, in this header instead
    #[arg(long, value_name = "NAME", requires = "upstream")]
    upstream_token_header: Option<HeaderName>,
    /// The command that starts the MCP server
    #[arg(last = true, required_unless_present = "upstream")]
    command: Vec<OsString>,
    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub(super) async fn run(self) -> anyhow::Result<Outcome> {
        let (name, conversation) = (self.name.clone(), self.session.clone());
        let rules = Rules { name, wait: self.wait, conversation, upstream: self.upstream()? };
        match self.listen {
            Some(address) => {
                gateway::listen(address, rules, Client::new(&self.connection.url()?, &"".into())?).await?
            }
            None => gateway::serve_stdio(rules, self.connection.client()?).await?,
        }
        Ok(Outcome::Success)
    }

    fn upstream(&self) -> anyhow::Result<Upstream> {
        if let Some(url) = &self.upstream {
            return Ok(Upstream::Remote(Arc::new(Remote::new(url.clone(), self.credentials()?)?)));
        }
        let (program, arguments) = self.command.split_first().context("name the MCP server's command")?;
        // The guarded server has no business asking in the agent's name.
        let withheld = &[KEY_VARIABLE, KEY_FILE_VARIABLE];
        Ok(Upstream::Program(Program { program: program.clone(), arguments: arguments.to_vec(), withheld }))
    }

    fn credentials(&self) -> anyhow::Result<HeaderMap> {
        let token = match &self.upstream_token_file {
            Some(path) => encoding::decode(
                &std::fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))?,
            )?,
            None => std::env::var(TOKEN_VARIABLE).unwrap_or_default(),
        };
        let (name, value) = match (token.trim(), &self.upstream_token_header) {
            ("", None) if self.upstream_token_file.is_none() => return Ok(HeaderMap::new()),
            ("", _) => return Err(anyhow!("the upstream's token is empty")),
            (token, Some(name)) => (name.clone(), token.to_owned()),
            (token, None) => (AUTHORIZATION, format!("Bearer {token}")),
        };
        let mut value = HeaderValue::try_from(value)
            .context("the upstream's token has a line break or control character")?;
        value.set_sensitive(true);
        Ok(HeaderMap::from_iter([(name, value)]))
    }
}

fn parse_name(name: &str) -> Result<String, &'static str> {
    let is_allowed = |character: char| character.is_alphanumeric() || matches!(character, '-' | '_');
    if name.is_empty() || !name.chars().all(is_allowed) {
        return Err("use letters, digits, `-` and `_`");
    }
    Ok(name.to_owned())
}
