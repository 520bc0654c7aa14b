//! Creating and revoking keys. These need only the database, so they work with no server running.

use secrecy::{ExposeSecret as _, SecretString};
use sha2::{Digest as _, Sha256};

use crate::model::{Actor, Digest, Event, Key, KeyKind, Role};
use crate::server::audit::{self, Entry};
use crate::server::secret::Secret;
use crate::server::store::{self, Store};
use crate::server::transaction::Transaction;
use crate::system::random;

/// A key that has been made up but not yet stored.
pub(crate) struct NewKey {
    pub holder: Actor,
    pub text: SecretString,
}

impl NewKey {
    pub(crate) fn generate(holder: Actor) -> Self {
        Self { text: format!("sayso_{}_{}", holder.role, random::text()).into(), holder }
    }
}

/// The hash under which a key or a session is stored. Each holds 256 random bits, so a fast hash is enough.
pub(crate) fn hash(key: &str) -> Digest {
    Sha256::digest(key).into()
}

pub(crate) async fn create(store: &Store, secret: Option<&Secret>, new: &NewKey) -> store::Result<Key> {
    let mut transaction = Transaction::begin(store, secret).await?;
    let key = insert(&mut transaction, new, audit::COMMAND_LINE).await?;
    transaction.commit().await.map(|_| key)
}

/// Stores `keys` if the database has never had any, and says whether it did. `save` runs before the
/// commit, so that no key is stored without its file.
pub(crate) async fn create_first(
    store: &Store,
    secret: &Secret,
    keys: &[NewKey],
    save: impl FnOnce() -> anyhow::Result<()>,
) -> anyhow::Result<bool> {
    let mut transaction = Transaction::begin(store, Some(secret)).await?;
    transaction.conn.lock(&["first keys"]).await?;
    if transaction.conn.key_changes().await? > 0 {
        return Ok(false);
    }
    for key in keys {
        insert(&mut transaction, key, audit::SERVER).await?;
    }
    save()?;
    transaction.commit().await?;
    Ok(true)
}

/// Revokes a key. If it was an agent's last, its tokens stop working and it is left to `permission::wind_up`.
pub(crate) async fn revoke(store: &Store, secret: Option<&Secret>, key: &Key) -> store::Result<()> {
    let mut transaction = Transaction::begin(store, secret).await?;
    transaction.lock_agent(&key.holder.name).await?;
    if transaction.conn.revoke_key(&key.id, store.now()).await? {
        let was_last = key.holder.role == Role::Agent
            && !transaction.conn.has_key(&key.holder.name, Role::Agent).await?;
        transaction.conn.set_wind_up(&key.id, was_last).await?;
        transaction.record(key_entry(Event::KeyRevoked, audit::COMMAND_LINE, key));
    }
    transaction.commit().await.map(drop)
}

async fn insert(transaction: &mut Transaction<'_>, new: &NewKey, actor: &str) -> store::Result<Key> {
    store_key(transaction, KeyKind::Secret, &new.holder, hash(new.text.expose_secret()), actor).await
}

pub(super) async fn store_key(
    transaction: &mut Transaction<'_>,
    kind: KeyKind,
    holder: &Actor,
    hash: Digest,
    actor: &str,
) -> store::Result<Key> {
    let id = format!("{kind}_{}", hex::encode(rand::random::<[u8; 6]>()));
    let key = Key { id, holder: holder.clone(), created_at: transaction.now(), revoked_at: None };
    transaction.conn.insert_key(&key, hash).await?;
    transaction.record(key_entry(Event::KeyCreated, actor, &key));
    Ok(key)
}

pub(super) fn key_entry(event: Event, actor: &str, key: &Key) -> Entry {
    let Actor { name, role, labels, .. } = &key.holder;
    Entry::new(event, actor)
        .with(&serde_json::json!({"key_id": key.id, "name": name, "role": role, "labels": labels}))
}
