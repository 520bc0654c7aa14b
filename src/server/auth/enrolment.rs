//! Keys that nobody holds, for the workloads and people that another system vouches for.

use jiff::Timestamp;

use super::approvers;
use super::keys::{key_entry, store_key};
use crate::model::{Actor, Event, Key, KeyKind, Role};
use crate::server::config::Config;
use crate::server::config::profile::{Profile, groups_given_by, placeholder_for};
use crate::server::error::{Error, Result};
use crate::server::transaction::{Transaction, Transactions};
use crate::server::{audit, store};

/// The key that stands for a workload, made on first sight. None if it was revoked after the token was issued.
pub(crate) async fn enrol_workload(
    transactions: &Transactions,
    name: &str,
    role: Role,
    issued_at: Timestamp,
) -> store::Result<Option<Key>> {
    let known = transactions.store.read().await?.keys_of_kind(KeyKind::Workload, Some(name)).await?;
    if known.iter().any(|key| key.revoked_at >= Some(issued_at)) {
        return Ok(None);
    }
    let working =
        |keys: Vec<Key>| keys.into_iter().find(|key| key.revoked_at.is_none() && key.holder.role == role);
    if let Some(key) = working(known) {
        return Ok(Some(key));
    }
    let mut transaction = transactions.begin_for(name).await?;
    let key = match working(transaction.conn.keys_of_kind(KeyKind::Workload, Some(name)).await?) {
        Some(key) => key,
        None => enrol(&mut transaction, KeyKind::Workload, &Actor::new(name, role)).await?,
    };
    transaction.commit().await.map(|_| Some(key))
}

/// The key that stands for a person as the provider describes them today.
pub(crate) async fn enrol_person(
    transactions: &Transactions,
    config: &Config,
    profile: &Profile,
) -> Result<Key> {
    let mut person = profile.person(config);
    let mut transaction = transactions.begin().await?;
    let (own, others): (Vec<_>, Vec<_>) = signed_on(&mut transaction)
        .await?
        .into_iter()
        .partition(|(_, earlier)| earlier.is_same_account(profile));
    if let Ok(Actor { name, .. }) = &person
        && others.iter().any(|(key, other)| key.holder.name == *name && other.is_approver(name, config))
    {
        person = Err(format!(
            "another account has signed on as `{name}`; if it is gone, an admin can run `sayso key revoke {name}`"
        ));
    }
    let mut kept: Option<Key> = None;
    for (old, _) in own {
        kept = renew(config, &mut transaction, old, person.as_ref().ok()).await?;
    }
    let key = match (person, kept) {
        (Err(why), _) => Err(why),
        (Ok(person), None) => Ok(enrol(&mut transaction, KeyKind::SignOn, &person).await?),
        (Ok(person), Some(key)) if key.holder.name == person.name => Ok(key),
        // Under a second name they would have a second vote.
        (Ok(_), Some(Key { holder: Actor { name, .. }, .. })) => Err(format!(
            "this account has signed on as `{name}`, and no longer fits that approver; an admin can give it \
                 `sso_subject: {}`, or run `sayso key revoke {name}`",
            profile.subject
        )),
    };
    transaction.commit().await?;
    key.map_err(Error::Forbidden)
}

/// Checks everyone who has signed on against today's configuration.
pub(crate) async fn renew_people(transactions: &Transactions, config: &Config) -> store::Result<()> {
    let mut transaction = transactions.begin().await?;
    for (key, profile) in signed_on(&mut transaction).await? {
        renew(config, &mut transaction, key, profile.person(config).ok().as_ref()).await?;
    }
    transaction.commit().await.map(drop)
}

/// Replaces a key that describes its holder otherwise than `today`, and so ends its sessions. Whoever loses their
/// name or a group also loses their votes and standing approvals. An approver's name stays tied to the account.
async fn renew(
    config: &Config,
    transaction: &mut Transaction<'_>,
    old: Key,
    today: Option<&Actor>,
) -> store::Result<Option<Key>> {
    let Actor { name, role, labels, .. } = &old.holder;
    let next = (today.filter(|person| person.name == *name).cloned())
        .or_else(|| config.approvers.contains_key(name).then(|| placeholder_for(&old)));
    if next.as_ref().is_some_and(|next| (&next.role, &next.labels) == (role, labels)) {
        return Ok(Some(old));
    }
    if next.as_ref().is_none_or(|next| groups_given_by(&old).iter().any(|group| !next.groups.contains(group)))
    {
        approvers::revoke_within(transaction, name, audit::SERVER).await?;
    }
    transaction.record(key_entry(Event::KeyRevoked, audit::SERVER, &old));
    let now = transaction.now();
    transaction.conn.revoke_key(&old.id, now).await?;
    let Some(next) = next else { return Ok(None) };
    enrol(transaction, KeyKind::SignOn, &next).await.map(Some)
}

/// Everyone's working key, held still until the transaction ends.
async fn signed_on(transaction: &mut Transaction<'_>) -> store::Result<Vec<(Key, Profile)>> {
    transaction.conn.lock(&["sign-on"]).await?;
    let keys = transaction.conn.keys_of_kind(KeyKind::SignOn, None).await?.into_iter();
    let working = keys.filter(|key| key.revoked_at.is_none());
    Ok(working.filter_map(|key| Profile::of(&key).map(|profile| (key, profile))).collect())
}

async fn enrol(transaction: &mut Transaction<'_>, kind: KeyKind, holder: &Actor) -> store::Result<Key> {
    // No text is known that has this hash.
    store_key(transaction, kind, holder, rand::random(), audit::SERVER).await
}
