//! `sayso key`

use std::io::Write as _;

use anyhow::bail;
use secrecy::ExposeSecret as _;

use super::settings::Settings;
use super::{Outcome, table};
use crate::keyring;
use crate::model::{Actor, Key, Role, json};
use crate::permission::keys::{self, NewKey};
use crate::server::secrets;
use crate::store::Store;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Make a key and print it; it cannot be shown again
    Create {
        /// Who holds it. A name may have several keys
        #[arg(value_parser = name)]
        name: String,
        #[arg(long)]
        role: Role,
        /// Policies read this as `agent.labels.KEY`
        #[arg(long = "label", value_name = "KEY=VALUE", value_parser = label)]
        labels: Vec<(String, String)>,
    },
    /// List the keys
    List,
    /// Revoke a key, and wait until every node refuses it
    Revoke {
        /// A key's id, or a name to revoke all of its keys
        #[arg(value_name = "ID|NAME")]
        target: String,
    },
}

pub(super) async fn run(Args { command, json, settings }: Args) -> anyhow::Result<Outcome> {
    match command {
        Command::Create { name, role, labels } => {
            create(settings, Actor { name, role, labels: labels.into_iter().collect() }, json).await?
        }
        Command::List => print_keys(&all_keys(&settings.open_existing().await?.1).await?, json)?,
        Command::Revoke { target } => revoke(settings, &target, json).await?,
    }
    Ok(Outcome::Success)
}

async fn create(settings: Settings, holder: Actor, as_json: bool) -> anyhow::Result<()> {
    let config = settings.load([])?;
    let store = Store::open(&config.database).await?;
    let new = NewKey::generate(holder);
    let key = keys::create(&store, secrets::in_use(&config, &store).await?.ok().as_ref(), &new).await?;
    let (text, Actor { name, role, labels }) = (new.text.expose_secret(), &key.holder);
    if as_json {
        let created =
            serde_json::json!({"key": text, "id": key.id, "name": name, "role": role, "labels": labels});
        return Ok(writeln!(std::io::stdout(), "{created}")?);
    }
    eprintln!("created {} for {role} `{name}` in the {}; it cannot be shown again", key.id, config.database);
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

async fn revoke(settings: Settings, target: &str, as_json: bool) -> anyhow::Result<()> {
    let (config, store) = settings.open_existing().await?;
    let secret = secrets::in_use(&config, &store).await?.ok();
    let is_target = |key: &Key| key.id == target || key.holder.name == target;
    let targets: Vec<Key> = all_keys(&store).await?.into_iter().filter(is_target).collect();
    if targets.is_empty() {
        bail!("no key has that id or name\nhelp: `sayso key list` shows them");
    }
    for key in &targets {
        keys::revoke(&store, secret.as_ref(), key).await?;
    }
    tokio::time::sleep(keyring::MAX_AGE).await;
    // A running server has done this by now; otherwise the next one to start will.
    if let Some(secret) = &secret {
        keys::wind_up(&store, secret).await?;
    }
    print_keys(&all_keys(&store).await?.into_iter().filter(is_target).collect::<Vec<Key>>(), as_json)
}

async fn all_keys(store: &Store) -> anyhow::Result<Vec<Key>> {
    Ok(store.read().await?.keys().await?.into_iter().map(|(key, _)| key).collect())
}

fn print_keys(keys: &[Key], as_json: bool) -> anyhow::Result<()> {
    if as_json {
        return Ok(writeln!(std::io::stdout(), "{}", json::to_text(keys))?);
    }
    let rows = keys.iter().map(|Key { id, holder, created_at, revoked_at }| {
        let labels: Vec<String> = holder.labels.iter().map(|(key, value)| format!("{key}={value}")).collect();
        let state = revoked_at.map_or("active".to_owned(), |at| format!("revoked {at:.0}"));
        [
            id.clone(),
            holder.name.clone(),
            holder.role.to_string(),
            format!("{created_at:.0}"),
            state,
            labels.join(" "),
        ]
    });
    Ok(table::print(["ID", "NAME", "ROLE", "CREATED", "STATE", "LABELS"], rows)?)
}

fn name(text: &str) -> Result<String, String> {
    Actor::check_name(text).map(|()| text.to_owned())
}

fn label(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((key, _)) if key.contains('.') => {
            Err("a label's key cannot hold a dot, because no policy could name it")
        }
        Some((key, value)) if !key.trim().is_empty() => Ok((key.trim().to_owned(), value.trim().to_owned())),
        _ => Err("write a label as KEY=VALUE"),
    }
}
