//! Sessions, which begin and end in the commit that records it.

use std::time::Duration;

use serde_json::json;

use super::keys;
use crate::model::{Digest, Event, Key};
use crate::server::audit::Entry;
use crate::server::store::{self, Credential};
use crate::server::transaction::Transactions;
use crate::system::random;

/// Starts a session, and returns the text that stands for it. `via` is how its holder proved who they are.
pub(crate) async fn start(
    transactions: &Transactions,
    key: &Key,
    via: &str,
    lifetime: Duration,
) -> store::Result<String> {
    let (text, mut transaction) = (random::text(), transactions.begin().await?);
    let now = transaction.now();
    transaction.conn.delete_expired_credentials(now).await?;
    transaction
        .conn
        .insert_credential(Credential::Session, keys::hash(&text), &key.id, now + lifetime)
        .await?;
    let detail = json!({"via": via, "key_id": key.id, "role": key.holder.role, "labels": key.holder.labels});
    transaction.record(Entry::new(Event::SignedIn, &key.holder.name).with(&detail));
    transaction.commit().await.map(|_| text)
}

pub(crate) async fn end(transactions: &Transactions, name: &str, hash: Digest) -> store::Result<()> {
    let mut transaction = transactions.begin().await?;
    if transaction.conn.end_credential(Credential::Session, hash, transactions.store.now()).await? {
        transaction.record(Entry::new(Event::SignedOut, name));
    }
    transaction.commit().await.map(drop)
}
