//! `sayso key`

use std::io::Write as _;

use anyhow::bail;
use secrecy::ExposeSecret as _;

use super::labels::LabelArgs;
use super::settings::Settings;
use super::{Outcome, table};
use crate::model::{Actor, Key, KeyKind, Role, json};
use crate::server::auth::approvers;
use crate::server::auth::keyring;
use crate::server::auth::keys::{self, NewKey};
use crate::server::config::Config;
use crate::server::permission::wind_up;
use crate::server::run::secrets;
use crate::server::store::Store;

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
        #[command(flatten)]
        labels: LabelArgs,
    },
    /// List the keys
    List,
    /// Revoke a key, and wait until every node refuses it
    Revoke {
        /// A key's id, or a name to revoke all of its keys, votes and standing approvals
        #[arg(value_name = "ID|NAME")]
        target: String,
    },
}

pub(super) async fn run(Args { command, json, settings }: Args) -> anyhow::Result<Outcome> {
    match command {
        Command::Create { name, role, labels } => {
            create(settings, Actor { labels: labels.collect()?, ..Actor::new(&name, role) }, json).await?
        }
        Command::List => print_keys(&all_keys(&settings.open_existing().await?.1).await?, json)?,
        Command::Revoke { target } => revoke(settings, &target, json).await?,
    }
    Ok(Outcome::Success)
}

async fn create(settings: Settings, holder: Actor, as_json: bool) -> anyhow::Result<()> {
    let config = settings.load([])?;
    let store = Store::open(&config.database).await?;
    if holder.role != Role::Agent && config.is_group(&holder.name) {
        eprintln!("warning: `{}` is a group, and a key of that name is not one of its members", holder.name);
    }
    let new = NewKey::generate(holder);
    let key = keys::create(&store, secrets::in_use(&config, &store).await?.ok().as_ref(), &new).await?;
    let (text, Actor { name, role, labels, .. }) = (new.text.expose_secret(), &key.holder);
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
    let keys = all_keys(&store).await?;
    // Nobody rotates a sign-on's key, so its id stands for the person.
    let signed_on = keys.iter().find(|key| key.id == target && key.kind() == KeyKind::SignOn);
    let target = signed_on.map_or(target, |key| &key.holder.name);
    let is_target = |key: &Key| key.id == target || key.holder.name == target;
    let targets: Vec<Key> = keys.iter().filter(|key| is_target(key)).cloned().collect();
    let decides = |key: &Key| matches!(key.holder.role, Role::Approver | Role::Admin);
    let is_person =
        config.approvers.contains_key(target) || targets.iter().any(|key| decides(key) && key.id != target);
    if targets.is_empty() && !is_person {
        bail!("no key or approver has that id or name\nhelp: `sayso key list` shows the keys");
    }
    for key in &targets {
        keys::revoke(&store, secret.as_ref(), key).await?;
    }
    if is_person {
        approvers::revoke(&store, secret.as_ref(), target).await?;
    }
    tokio::time::sleep(keyring::MAX_AGE).await;
    // A running server has done this by now; otherwise the next one to start will.
    if let Some(secret) = &secret {
        wind_up::revoked_agents(&store, secret).await?;
        wind_up::revoked_approvers(&store, secret).await?;
    }
    if is_person {
        eprintln!("the votes and standing approvals of `{target}` count no more");
        other_ways_in(&config, target).iter().for_each(|way| {
            eprintln!("warning: `{target}` can still decide through {way}; remove it from the configuration and restart");
        });
    } else if let Some(key) = targets.iter().find(|key| decides(key)) {
        eprintln!(
            "what `{0}` has approved still stands; `sayso key revoke {0}` would end it",
            key.holder.name
        );
    }
    for kind in [KeyKind::SignOn, KeyKind::Workload] {
        if let Some(key) = targets.iter().find(|key| key.kind() == kind) {
            let way = if kind == KeyKind::SignOn { "signing on again" } else { "presenting a newer token" };
            eprintln!(
                "warning: `{}` can come back by {way}, while its issuer and the configuration allow",
                key.holder.name
            );
        }
    }
    print_keys(&all_keys(&store).await?.into_iter().filter(is_target).collect::<Vec<Key>>(), as_json)
}

fn other_ways_in(config: &Config, name: &str) -> Vec<String> {
    let contact = config.approvers.get(name).map(|approver| &approver.contact);
    let telegram = contact.and_then(|contact| contact.telegram).map(|id| format!("the Telegram id {id}"));
    let slack = contact.and_then(|contact| contact.slack.as_ref()).map(|id| format!("the Slack id {id}"));
    let email = contact
        .and_then(|contact| contact.email.as_ref())
        .map(|address| format!("the email address {address}"));
    let webhooks =
        config.channels.webhooks.iter().filter(|webhook| webhook.approver.as_deref() == Some(name));
    telegram
        .into_iter()
        .chain(slack)
        .chain(email)
        .chain(webhooks.map(|webhook| format!("the webhook `{}`", webhook.name)))
        .collect()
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

pub(super) fn name(text: &str) -> Result<String, String> {
    Actor::check_name(text).map(|()| text.to_owned())
}
