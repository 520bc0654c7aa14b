//! Keys that nobody holds, for the workloads and people that another system vouches for.

use jiff::Timestamp;

use super::change::Change;
use super::keys::{key_entry, store_key};
use super::{Error, Permissions, Result};
use crate::model::{Actor, Event, Key, KeyKind, Role};
use crate::server::audit;
use crate::server::config::profile::{Profile, groups_given_by, placeholder_for};
use crate::server::store;

impl Permissions {
    /// The key that stands for a workload, made on first sight. None if it was revoked after the token was issued.
    pub(crate) async fn enrol_workload(
        &self,
        name: &str,
        role: Role,
        issued_at: Timestamp,
    ) -> store::Result<Option<Key>> {
        let known = self.store.read().await?.keys_of_kind(KeyKind::Workload, Some(name)).await?;
        if known.iter().any(|key| key.revoked_at >= Some(issued_at)) {
            return Ok(None);
        }
        let working =
            |keys: Vec<Key>| keys.into_iter().find(|key| key.revoked_at.is_none() && key.holder.role == role);
        if let Some(key) = working(known) {
            return Ok(Some(key));
        }
        let mut change = self.begin_for(name).await?;
        let key = match working(change.conn.keys_of_kind(KeyKind::Workload, Some(name)).await?) {
            Some(key) => key,
            None => change.enrol(KeyKind::Workload, &Actor::new(name, role)).await?,
        };
        self.commit(change).await.map(|()| Some(key))
    }

    /// The key that stands for a person as the provider describes them today.
    pub(crate) async fn enrol_person(&self, profile: &Profile) -> Result<Key> {
        let mut person = profile.person(&self.config);
        let mut change = self.begin().await?;
        let (own, others): (Vec<_>, Vec<_>) =
            change.signed_on().await?.into_iter().partition(|(_, earlier)| earlier.is_same_account(profile));
        if let Ok(Actor { name, .. }) = &person
            && others
                .iter()
                .any(|(key, other)| key.holder.name == *name && other.is_approver(name, &self.config))
        {
            person = Err(format!(
                "another account has signed on as `{name}`; if it is gone, an admin can run `sayso key revoke {name}`"
            ));
        }
        let mut kept: Option<Key> = None;
        for (old, _) in own {
            kept = self.renew(&mut change, old, person.as_ref().ok()).await?;
        }
        let key = match (person, kept) {
            (Err(why), _) => Err(why),
            (Ok(person), None) => Ok(change.enrol(KeyKind::SignOn, &person).await?),
            (Ok(person), Some(key)) if key.holder.name == person.name => Ok(key),
            // Under a second name they would have a second vote.
            (Ok(_), Some(Key { holder: Actor { name, .. }, .. })) => Err(format!(
                "this account has signed on as `{name}`, and no longer fits that approver; an admin can give it \
                 `sso_subject: {}`, or run `sayso key revoke {name}`",
                profile.subject
            )),
        };
        self.commit(change).await?;
        key.map_err(Error::Forbidden)
    }

    /// Holds everyone who has signed on to today's configuration.
    pub(crate) async fn renew_people(&self) -> store::Result<()> {
        let mut change = self.begin().await?;
        for (key, profile) in change.signed_on().await? {
            self.renew(&mut change, key, profile.person(&self.config).ok().as_ref()).await?;
        }
        self.commit(change).await
    }

    /// Replaces a key that describes its holder otherwise than `today`, and so ends its sessions. Whoever loses their
    /// name or a group also loses their votes and standing approvals. An approver's name stays tied to the account.
    async fn renew(
        &self,
        change: &mut Change<'_>,
        old: Key,
        today: Option<&Actor>,
    ) -> store::Result<Option<Key>> {
        let Actor { name, role, labels, .. } = &old.holder;
        let next = (today.filter(|person| person.name == *name).cloned())
            .or_else(|| self.config.approvers.contains_key(name).then(|| placeholder_for(&old)));
        if next.as_ref().is_some_and(|next| (&next.role, &next.labels) == (role, labels)) {
            return Ok(Some(old));
        }
        if next
            .as_ref()
            .is_none_or(|next| groups_given_by(&old).iter().any(|group| !next.groups.contains(group)))
        {
            change.revoke_approver(name, audit::SERVER).await?;
        }
        change.record(key_entry(Event::KeyRevoked, audit::SERVER, &old));
        change.conn.revoke_key(&old.id, self.store.now()).await?;
        let Some(next) = next else { return Ok(None) };
        change.enrol(KeyKind::SignOn, &next).await.map(Some)
    }
}

impl Change<'_> {
    /// Everyone's working key, held still until the change ends.
    async fn signed_on(&mut self) -> store::Result<Vec<(Key, Profile)>> {
        self.conn.lock(&["sign-on"]).await?;
        let keys = self.conn.keys_of_kind(KeyKind::SignOn, None).await?.into_iter();
        let working = keys.filter(|key| key.revoked_at.is_none());
        Ok(working.filter_map(|key| Profile::of(&key).map(|profile| (key, profile))).collect())
    }

    async fn enrol(&mut self, kind: KeyKind, holder: &Actor) -> store::Result<Key> {
        // No text is known that has this hash.
        store_key(self, kind, holder, rand::random(), audit::SERVER).await
    }
}
