//! Ends what revoked agents and approvers leave behind.
//!
//! It is apart from revoking, which may run without the secret, because only a signed record may vouch for a change
//! to a permission.

use jiff::Timestamp;

use super::rules::requirements;
use super::standing;
use crate::model::{Event, PermissionId, Review, Status};
use crate::server::audit::{self, Entry};
use crate::server::error::{Error, Result};
use crate::server::secret::Secret;
use crate::server::store::{self, PermissionFilter, Store, Sweep};
use crate::server::transaction::{SWEEP_SIZE, Transaction};

/// Ends the requests, tokens and standing approvals of agents that have lost their last key.
pub(crate) async fn revoked_agents(store: &Store, secret: &Secret) -> store::Result<()> {
    const REASON: &str = "the agent's last key was revoked";
    let due = store.read().await?.keys_to_wind_up().await?;
    for key in due {
        let agent = key.holder.name.as_str();
        let mut transaction = Transaction::begin(store, Some(secret)).await?;
        transaction.lock_agent(agent).await?;
        // What was asked with a key made since then stays.
        let mut made = transaction.conn.agent_key_spans(agent).await?.into_iter().map(|(created, _)| created);
        let made_before = made.find(|&created| Some(created) > key.revoked_at).unwrap_or(Timestamp::MAX);
        for (statuses, event) in [
            ((Status::Pending, Status::Cancelled), Event::Cancelled),
            ((Status::Approved, Status::Revoked), Event::Revoked),
        ] {
            let entry = || Entry::new(event, audit::SERVER).with(&serde_json::json!({"reason": REASON}));
            let sweep = Sweep::OfAgent { agent, made_before };
            while transaction.sweep(sweep, statuses, Some(REASON), entry).await? == SWEEP_SIZE as usize {}
        }
        let own = PermissionFilter { agent_id: Some(agent.to_owned()), ..PermissionFilter::default() };
        for standing in transaction.conn.standing_approvals(&own, None, store.now()).await? {
            if standing.created_at < made_before {
                standing::end(&mut transaction, &standing, audit::SERVER).await?;
            }
        }
        transaction.conn.set_wind_up(&key.id, false).await?;
        transaction.commit().await?;
    }
    Ok(())
}

/// Takes revoked people's votes off pending requests, and ends their standing approvals.
pub(crate) async fn revoked_approvers(store: &Store, secret: &Secret) -> Result<()> {
    let due = store.read().await?.approvers_to_wind_up().await?;
    for (name, revoked_at) in due {
        let pending = store.read().await?.pending_ids().await?;
        for id in pending {
            match withdraw_revoked_votes(store, secret, id).await {
                Ok(()) | Err(Error::Settled(_) | Error::NotFound(_)) => {}
                Err(error) => return Err(error),
            }
        }
        let mut transaction = Transaction::begin(store, Some(secret)).await?;
        for standing in
            transaction.conn.standing_approvals(&PermissionFilter::default(), None, store.now()).await?
        {
            if standing.created_at <= revoked_at && standing.grantors().any(|grantor| grantor == name) {
                standing::end(&mut transaction, &standing, audit::SERVER).await?;
            }
        }
        transaction.conn.mark_wound_up(&name, revoked_at).await?;
        transaction.commit().await?;
    }
    Ok(())
}

async fn withdraw_revoked_votes(store: &Store, secret: &Secret, id: PermissionId) -> Result<()> {
    let mut transaction = Transaction::begin(store, Some(secret)).await?;
    let mut permission = transaction.lock_permission(id).await?;
    let Some(review) = permission.review.as_mut() else { return Ok(()) };
    if let Some(entry) = drop_revoked_votes(&mut transaction, review).await? {
        transaction.update(&permission, Status::Pending, entry).await?;
        transaction.commit().await?;
    }
    Ok(())
}

/// Takes revoked people's votes off a review. Returns the record to make, if there were any.
pub(super) async fn drop_revoked_votes(
    transaction: &mut Transaction<'_>,
    review: &mut Review,
) -> store::Result<Option<Entry>> {
    let mut revoked: Vec<String> = Vec::new();
    for vote in &review.votes {
        if transaction.conn.is_revoked_since(&vote.approver, vote.at).await? {
            revoked.push(vote.approver.clone());
        }
    }
    Ok(requirements::withdraw_votes(
        review,
        |name| revoked.iter().any(|own| own == name),
        "the approver was revoked",
    ))
}
