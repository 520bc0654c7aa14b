//! A person is revoked by name: their votes and standing approvals end. Rotating a key ends neither.

use super::change::Change;
use super::{Error, Result};
use crate::model::{Event, PermissionId, Review, Status};
use crate::server::audit::{self, Entry};
use crate::server::secret::Secret;
use crate::server::store::{self, PermissionFilter, Store};

/// From this commit on, nothing that `name` has approved so far counts. [`wind_up`] tidies after it.
pub(crate) async fn revoke(store: &Store, secret: Option<&Secret>, name: &str) -> store::Result<()> {
    let mut change = Change::begin(store, secret).await?;
    change.revoke_approver(name, audit::COMMAND_LINE).await?;
    change.commit().await.map(drop)
}

/// Takes revoked people's votes off pending requests, and ends their standing approvals. It is apart
/// from [`revoke`] because only a signed record may vouch for a change to a permission.
pub(crate) async fn wind_up(store: &Store, secret: &Secret) -> Result<()> {
    let due = store.read().await?.approvers_to_wind_up().await?;
    for (name, revoked_at) in due {
        let pending = store.read().await?.pending_ids().await?;
        for id in pending {
            match withdraw_votes(store, secret, id).await {
                Ok(()) | Err(Error::Settled(_) | Error::NotFound(_)) => {}
                Err(error) => return Err(error),
            }
        }
        let mut change = Change::begin(store, Some(secret)).await?;
        for standing in
            change.conn.standing_approvals(&PermissionFilter::default(), None, store.now()).await?
        {
            if standing.created_at <= revoked_at && standing.grantors().any(|grantor| grantor == name) {
                change.end_standing(&standing, audit::SERVER).await?;
            }
        }
        change.conn.mark_wound_up(&name, revoked_at).await?;
        change.commit().await?;
    }
    Ok(())
}

async fn withdraw_votes(store: &Store, secret: &Secret, id: PermissionId) -> Result<()> {
    let mut change = Change::begin(store, Some(secret)).await?;
    let mut permission = change.lock_permission(id).await?;
    let Some(review) = permission.review.as_mut() else { return Ok(()) };
    if let Some(entry) = change.drop_revoked_votes(review).await? {
        change.update(&permission, Status::Pending, entry).await?;
        change.commit().await?;
    }
    Ok(())
}

impl Change<'_> {
    pub(super) async fn revoke_approver(&mut self, name: &str, actor: &str) -> store::Result<()> {
        let now = self.now();
        self.record(Entry::new(Event::ApproverRevoked, actor).with(&serde_json::json!({"name": name})));
        self.conn.revoke_approver(name, now).await
    }

    /// Returns the record to make, if there were any.
    pub(super) async fn drop_revoked_votes(&mut self, review: &mut Review) -> store::Result<Option<Entry>> {
        let mut revoked: Vec<String> = Vec::new();
        for vote in &review.votes {
            if self.conn.is_revoked_since(&vote.approver, vote.at).await? {
                revoked.push(vote.approver.clone());
            }
        }
        Ok(withdraw(review, |name| revoked.iter().any(|own| own == name), "the approver was revoked"))
    }
}

/// Takes back the votes of these people, and returns the record to make if there were any.
pub(super) fn withdraw(review: &mut Review, is_void: impl Fn(&str) -> bool, reason: &str) -> Option<Entry> {
    let void = review.votes.extract_if(.., |vote| is_void(&vote.approver));
    let names: Vec<String> = void.map(|vote| vote.approver).collect();
    let detail = serde_json::json!({"approvers": names, "reason": reason});
    (!names.is_empty()).then(|| Entry::new(Event::VoteWithdrawn, audit::SERVER).with(&detail))
}
