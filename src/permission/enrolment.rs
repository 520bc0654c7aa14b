//! Keys that nobody holds, for the workloads and people that another system vouches for.

use jiff::Timestamp;

use super::change::Change;
use super::keys::{key_entry, store_key};
use super::{Error, Permissions, Result};
use crate::audit;
use crate::config::profile::Profile;
use crate::model::{Actor, Event, Key, KeyKind, Role};
use crate::store;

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

    /// The key that stands for a person as the provider describes them today. It replaces one that describes them
    /// otherwise, and so ends its sessions.
    pub(crate) async fn enrol_person(&self, profile: &Profile) -> Result<Key> {
        let person = profile.person(&self.config);
        let name = person.as_ref().ok().map(|person| person.name.as_str());
        let mut change = self.begin().await?;
        change.conn.lock(&["sign-on"]).await?;
        let mut own: Option<Key> = None;
        for key in change.conn.keys_of_kind(KeyKind::SignOn, None).await? {
            let Some(earlier) = Profile::of(&key).filter(|_| key.revoked_at.is_none()) else { continue };
            if earlier.is_same_account(profile) {
                own = Some(key);
            } else if Some(key.holder.name.as_str()) == name
                && earlier.person(&self.config).is_ok_and(|other| other.name == key.holder.name)
            {
                let name = key.holder.name;
                return Err(Error::Forbidden(format!(
                    "another account has signed on as `{name}`; if it is gone, an admin can run `sayso key revoke {name}`"
                )));
            }
        }
        if let Some(old) = own {
            let old_name = old.holder.name.as_str();
            if person.as_ref().is_ok_and(|new| {
                (&new.name, new.role, &new.labels) == (&old.holder.name, old.holder.role, &old.holder.labels)
            }) {
                return Ok(old);
            }
            let is_renamed = name != Some(old_name);
            // Under a second name they would have a second vote.
            if is_renamed && self.config.approvers.contains_key(old_name) {
                return Err(Error::Forbidden(format!(
                    "this account has signed on as `{old_name}`, and no longer fits that approver; an admin can \
                     give it `sso_subject: {}`, or run `sayso key revoke {old_name}`",
                    profile.subject
                )));
            }
            change.retire(&old, is_renamed).await?;
        }
        let key = match person {
            Ok(person) => Ok(change.enrol(KeyKind::SignOn, &person).await?),
            Err(why) => Err(Error::Forbidden(why)),
        };
        self.commit(change).await?;
        key
    }

    /// Withdraws what people did under a name that the configuration has since replaced, so that they cannot vote
    /// again in chat under the new one.
    pub(crate) async fn retire_renamed_people(&self) -> store::Result<()> {
        let mut change = self.begin().await?;
        change.conn.lock(&["sign-on"]).await?;
        for key in change.conn.keys_of_kind(KeyKind::SignOn, None).await? {
            let today = Profile::of(&key).and_then(|profile| profile.person(&self.config).ok());
            let is_renamed = today.is_some_and(|person| person.name != key.holder.name);
            if is_renamed && key.revoked_at.is_none() && !self.config.approvers.contains_key(&key.holder.name)
            {
                change.retire(&key, true).await?;
            }
        }
        self.commit(change).await
    }
}

impl Change<'_> {
    async fn retire(&mut self, key: &Key, with_its_votes: bool) -> store::Result<()> {
        if with_its_votes {
            self.revoke_approver(&key.holder.name, audit::SERVER).await?;
        }
        let now = self.now();
        self.record(key_entry(Event::KeyRevoked, audit::SERVER, key));
        self.conn.revoke_key(&key.id, now).await.map(drop)
    }

    async fn enrol(&mut self, kind: KeyKind, holder: &Actor) -> store::Result<Key> {
        // No text is known that has this hash.
        store_key(self, kind, holder, rand::random(), audit::SERVER).await
    }
}
