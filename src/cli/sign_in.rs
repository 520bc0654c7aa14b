//! `sayso sign-in`

use std::collections::BTreeSet;
use std::io::Write as _;

use anyhow::{anyhow, bail};
use url::Url;

use super::Outcome;
use super::settings::Settings;
use crate::model::{Key, Role};
use crate::server::config::{Config, http_url};
use crate::server::web;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The holder of an approver or admin key [default: the only admin]
    name: Option<String>,
    /// Where browsers reach the server [default: `public_url`, else SAYSO_URL, else from `listen`]
    #[arg(long, value_parser = http_url)]
    url: Option<Url>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

pub(super) async fn run(Args { name, url, json, settings }: Args) -> anyhow::Result<Outcome> {
    let (config, store) = settings.open_existing().await?;
    let keys = store.read().await?.keys().await?;
    let keys: Vec<Key> = keys.into_iter().map(|(key, _)| key).filter(web::may_sign_in).collect();
    let key = choose(&keys, name.as_deref())?;
    let link = web::sign_in_link(&store, &base_url(url, &config)?, key).await?;
    let (name, role, seconds) = (&key.holder.name, key.holder.role, web::LINK_LIFETIME.as_secs());
    if json {
        let made = serde_json::json!({"url": link, "name": name, "role": role, "expires_in": seconds});
        writeln!(std::io::stdout(), "{made}")?;
    } else {
        eprintln!("this link signs `{name}` in once, within {} minutes", seconds / 60);
        writeln!(std::io::stdout(), "{link}")?;
    }
    Ok(Outcome::Success)
}

/// The newest key that fits, since an older one is the likelier to be revoked.
fn choose<'a>(keys: &'a [Key], name: Option<&str>) -> anyhow::Result<&'a Key> {
    let fits = |key: &&Key| name.map_or(key.holder.role == Role::Admin, |name| key.holder.name == name);
    let names: BTreeSet<&str> = keys.iter().filter(fits).map(|key| key.holder.name.as_str()).collect();
    if names.len() > 1 {
        let names: Vec<&str> = names.into_iter().collect();
        bail!("there are several admins\nhelp: name one of `{}`", names.join("`, `"));
    }
    keys.iter().rfind(fits).ok_or_else(|| match name.map(str::escape_debug) {
        Some(name) => anyhow!(
            "`{name}` has no working approver or admin key\nhelp: `sayso key create {name} --role approver` makes one"
        ),
        None => anyhow!("no admin has a working key\nhelp: `sayso key create NAME --role admin` makes one"),
    })
}

fn base_url(flag: Option<Url>, config: &Config) -> anyhow::Result<String> {
    let variable = std::env::var("SAYSO_URL").ok().filter(|url| !url.is_empty());
    let url = match (flag.or_else(|| config.public_url.clone()), variable) {
        (Some(url), _) => url,
        (None, Some(text)) => http_url(&text).map_err(|problem| anyhow!("SAYSO_URL {problem}"))?,
        (None, None) => return Ok(config.base_url(config.listen)),
    };
    Ok(url.as_str().trim_end_matches('/').to_owned())
}
