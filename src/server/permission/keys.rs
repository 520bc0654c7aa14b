//! Creating and revoking keys. These need only the database, so they work with no server running.

use jiff::Timestamp;
use secrecy::{ExposeSecret as _, SecretString};
use sha2::{Digest as _, Sha256};

use super::change::{Change, SWEEP_SIZE};
use crate::model::{Actor, Digest, Event, Key, KeyKind, Role, Status};
use crate::server::audit::{self, Entry};
use crate::server::secret::Secret;
use crate::server::store::{self, PermissionFilter, Store, Sweep};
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

/// A key holds 256 random bits, so a fast hash is enough.
pub(crate) fn hash(key: &str) -> Digest {
    Sha256::digest(key).into()
}

pub(crate) async fn create(store: &Store, secret: Option<&Secret>, new: &NewKey) -> store::Result<Key> {
    let mut change = Change::begin(store, secret).await?;
    let key = insert(&mut change, new, audit::COMMAND_LINE).await?;
    change.commit().await.map(|_| key)
}

/// Stores `keys` if the database has never had any, and says whether it did. `save` runs before the
/// commit, so that no key is stored without its file.
pub(crate) async fn create_first(
    store: &Store,
    secret: &Secret,
    keys: &[NewKey],
    save: impl FnOnce() -> anyhow::Result<()>,
) -> anyhow::Result<bool> {
    let mut change = Change::begin(store, Some(secret)).await?;
    change.conn.lock(&["first keys"]).await?;
    if change.conn.key_changes().await? > 0 {
        return Ok(false);
    }
    for key in keys {
        insert(&mut change, key, audit::SERVER).await?;
    }
    save()?;
    change.commit().await?;
    Ok(true)
}

/// Revokes a key. If it was an agent's last, its tokens stop working and it is left to [`wind_up`].
pub(crate) async fn revoke(store: &Store, secret: Option<&Secret>, key: &Key) -> store::Result<()> {
    let mut change = Change::begin(store, secret).await?;
    change.lock_agent(&key.holder.name).await?;
    if change.conn.revoke_key(&key.id, store.now()).await? {
        let was_last =
            key.holder.role == Role::Agent && !change.conn.has_key(&key.holder.name, Role::Agent).await?;
        change.conn.set_wind_up(&key.id, was_last).await?;
        change.record(key_entry(Event::KeyRevoked, audit::COMMAND_LINE, key));
    }
    change.commit().await.map(drop)
}

/// Ends the requests, tokens and standing approvals of agents that have lost their last key. It is
/// apart from [`revoke`] because only a signed record may vouch for a change to a permission.
pub(crate) async fn wind_up(store: &Store, secret: &Secret) -> store::Result<()> {
    const REASON: &str = "the agent's last key was revoked";
    let due = store.read().await?.keys_to_wind_up().await?;
    for key in due {
        let agent = key.holder.name.as_str();
        let mut change = Change::begin(store, Some(secret)).await?;
        change.lock_agent(agent).await?;
        // What was asked with a key made since then stays.
        let mut made = change.conn.agent_key_spans(agent).await?.into_iter().map(|(created, _)| created);
        let made_before = made.find(|&created| Some(created) > key.revoked_at).unwrap_or(Timestamp::MAX);
        for (statuses, event) in [
            ((Status::Pending, Status::Cancelled), Event::Cancelled),
            ((Status::Approved, Status::Revoked), Event::Revoked),
        ] {
            let entry = || Entry::new(event, audit::SERVER).with(&serde_json::json!({"reason": REASON}));
            let sweep = Sweep::OfAgent { agent, made_before };
            while change.sweep(sweep, statuses, Some(REASON), entry).await? == SWEEP_SIZE as usize {}
        }
        let own = PermissionFilter { agent_id: Some(agent.to_owned()), ..PermissionFilter::default() };
        for standing in change.conn.standing_approvals(&own, None, store.now()).await? {
            if standing.created_at < made_before {
                change.end_standing(&standing, audit::SERVER).await?;
            }
        }
        change.conn.set_wind_up(&key.id, false).await?;
        change.commit().await?;
    }
    Ok(())
}

async fn insert(change: &mut Change<'_>, new: &NewKey, actor: &str) -> store::Result<Key> {
    store_key(change, KeyKind::Secret, &new.holder, hash(new.text.expose_secret()), actor).await
}

pub(super) async fn store_key(
    change: &mut Change<'_>,
    kind: KeyKind,
    holder: &Actor,
    hash: Digest,
    actor: &str,
) -> store::Result<Key> {
    let id = format!("{kind}_{}", hex::encode(rand::random::<[u8; 6]>()));
    let key = Key { id, holder: holder.clone(), created_at: change.now(), revoked_at: None };
    change.conn.insert_key(&key, hash).await?;
    change.record(key_entry(Event::KeyCreated, actor, &key));
    Ok(key)
}

pub(super) fn key_entry(event: Event, actor: &str, key: &Key) -> Entry {
    let Actor { name, role, labels, .. } = &key.holder;
    Entry::new(event, actor)
        .with(&serde_json::json!({"key_id": key.id, "name": name, "role": role, "labels": labels}))
}
