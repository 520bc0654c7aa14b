//! Prunes the oldest part of the trail, one seal to a transaction.

use std::time::Duration;

use jiff::Timestamp;

use super::chain::{self, Anchor, Head};
use crate::server::secret::Secret;
use crate::server::store::{self, Store};

/// Leaves the database to requests between batches.
const PAUSE: Duration = Duration::from_millis(20);

/// Deletes records sealed more than `retention` ago, and the permissions that ended with them.
/// `secrets` are the current secret, then any previous ones.
pub(crate) async fn prune(store: &Store, secrets: &[Secret], retention: Duration) -> store::Result<()> {
    let cutoff = store.now() - retention;
    while prune_oldest_seal(store, secrets, cutoff).await? {
        tokio::time::sleep(PAUSE).await;
    }
    while store.write().await?.delete_old_spending(cutoff).await? > 0 {
        tokio::time::sleep(PAUSE).await;
    }
    while store.write().await?.delete_old_messages(cutoff).await? > 0 {
        tokio::time::sleep(PAUSE).await;
    }
    Ok(())
}

async fn prune_oldest_seal(store: &Store, secrets: &[Secret], cutoff: Timestamp) -> store::Result<bool> {
    let mut transaction = store.begin().await?;
    transaction.lock(&["retention"]).await?;
    // The newest seal always stays, for the next one to follow.
    let seals = transaction.seals_after(i64::MIN, 2).await?;
    let ([oldest, _], Some(current)) = (seals.as_slice(), secrets.first()) else { return Ok(false) };
    if oldest.sealed_at >= cutoff || transaction.any_in_force_through(oldest.last_seq, store.now()).await? {
        return Ok(false);
    }
    // Otherwise backdating a seal would have Sayso itself erase recent records and sign for it.
    let anchor = Anchor::load(&mut transaction).await?;
    let is_anchored =
        anchor.as_ref().is_none_or(|anchor| secrets.iter().any(|secret| anchor.is_signed_by(secret)));
    let previous = anchor.map(|anchor| anchor.head).unwrap_or_default();
    if !is_anchored || !secrets.iter().any(|secret| oldest.mac == chain::mac(oldest, &previous, secret)) {
        tracing::error!(
            seal = oldest.number,
            "not pruning: the oldest seal does not verify; run `sayso audit verify`"
        );
        return Ok(false);
    }
    transaction.delete_sealed(oldest).await?;
    Anchor::save(&mut transaction, Head::of(oldest), current).await?;
    transaction.commit().await.map(|()| true)
}
