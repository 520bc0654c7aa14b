//! Finds the server secret, and makes sure that every node on a database has the same one.

use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context as _, bail};

use crate::model::Event;
use crate::server::audit::{self, Entry};
use crate::server::config::Config;
use crate::server::secret::Secret;
use crate::server::store::Store;
use crate::system::private_file;
use crate::system::random;

const FINGERPRINT_SETTING: &str = "secret_fingerprint";

/// Why this process does not have the secret that the database is used with.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SecretUnavailable {
    #[error("no server has run on this database yet\nhelp: start one with `sayso serve`")]
    NeverServed,
    #[error(
        "this database is used with a secret that is neither configured nor in `{0}`\n\
         help: set `secret` or SAYSO_SECRET to the secret that the first node has"
    )]
    Missing(PathBuf),
    #[error(
        "this secret differs from the one that the database is used with, so tokens and links from other nodes would be refused\n\
         help: give every node the same `secret`; to rotate it, list the old one under `previous_secrets`"
    )]
    Different,
}

/// The secret for a starting node. The first node on a database sets it, generating one if need be.
pub(super) async fn establish(config: &Config, store: &Store) -> anyhow::Result<Secret> {
    let mut transaction = store.begin().await?;
    transaction.lock(&[FINGERPRINT_SETTING]).await?;
    let expected = transaction.setting(FINGERPRINT_SETTING).await?;
    let found = find(config)?;
    if expected.is_none() && found.is_some() {
        tracing::warn!(
            "no server has run on the {} before; if it should hold earlier requests, stop and restore it",
            config.database
        );
    }
    let secret = match (found, &expected) {
        (Some(secret), _) => secret,
        (None, None) => generate(config)?,
        (None, Some(_)) => bail!(SecretUnavailable::Missing(file(config))),
    };
    let replaced = expected.filter(|expected| *expected != secret.fingerprint());
    if let Some(expected) = &replaced {
        if !config.previous_secrets.iter().any(|previous| Secret::new(previous).fingerprint() == *expected) {
            bail!(SecretUnavailable::Different);
        }
        let record = Entry::new(Event::SecretRotated, audit::SERVER).sign(store.now(), Some(&secret));
        transaction.insert_audit(&record).await?;
    }
    transaction.set_setting(FINGERPRINT_SETTING, &secret.fingerprint()).await?;
    transaction.commit().await?;
    if replaced.is_some() {
        tracing::warn!("the secret has been rotated; restart every other node with the new one");
    }
    Ok(secret)
}

/// The secret that the servers on this database use, or why it is not available. Changes nothing.
pub(crate) async fn in_use(
    config: &Config,
    store: &Store,
) -> anyhow::Result<Result<Secret, SecretUnavailable>> {
    let expected = store.read().await?.setting(FINGERPRINT_SETTING).await?;
    Ok(match (find(config)?, expected) {
        (_, None) => Err(SecretUnavailable::NeverServed),
        (None, Some(_)) => Err(SecretUnavailable::Missing(file(config))),
        (Some(secret), Some(expected)) if secret.fingerprint() == expected => Ok(secret),
        (Some(_), Some(_)) => Err(SecretUnavailable::Different),
    })
}

/// Every secret that may have signed part of the audit trail, the current one first.
pub(crate) fn with_previous(config: &Config, current: Secret) -> Vec<Secret> {
    std::iter::once(current).chain(config.previous_secrets.iter().map(Secret::new)).collect()
}

pub(crate) fn file(config: &Config) -> PathBuf {
    config.data_dir.join("secret")
}

fn find(config: &Config) -> anyhow::Result<Option<Secret>> {
    if let Some(configured) = &config.secret {
        return Ok(Some(Secret::new(configured)));
    }
    let path = file(config);
    match std::fs::read_to_string(&path) {
        Ok(text) if text.trim().chars().count() >= Secret::MIN_CHARS => {
            Ok(Some(Secret::new(&text.trim().into())))
        }
        Ok(_) => bail!("the secret in `{}` is shorter than {} characters", path.display(), Secret::MIN_CHARS),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error).with_context(|| format!("cannot read the secret in `{}`", path.display())),
    }
}

fn generate(config: &Config) -> anyhow::Result<Secret> {
    let (path, text) = (file(config), random::text());
    private_file::write(&path, &text)
        .with_context(|| format!("cannot write `{}`; choose another `--data-dir`", path.display()))?;
    tracing::info!("generated the server secret in `{}`; back it up", path.display());
    Ok(Secret::new(&text.into()))
}
