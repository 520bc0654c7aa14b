//! Sessions begin and end in the commit that records it.

use std::time::Duration;

use serde_json::json;

use super::{Permissions, keys};
use crate::model::{Digest, Event, Key};
use crate::server::audit::Entry;
use crate::server::store::{self, Credential};
use crate::system::random;

impl Permissions {
    /// Returns the text that stands for the session. `via` is how its holder proved who they are.
    pub(crate) async fn start_session(
        &self,
        key: &Key,
        via: &str,
        lifetime: Duration,
    ) -> store::Result<String> {
        let (text, mut change) = (random::text(), self.begin().await?);
        let now = change.now();
        change.conn.delete_expired_credentials(now).await?;
        change
            .conn
            .insert_credential(Credential::Session, keys::hash(&text), &key.id, now + lifetime)
            .await?;
        let detail =
            json!({"via": via, "key_id": key.id, "role": key.holder.role, "labels": key.holder.labels});
        change.record(Entry::new(Event::SignedIn, &key.holder.name).with(&detail));
        self.commit(change).await.map(|()| text)
    }

    pub(crate) async fn end_session(&self, name: &str, hash: Digest) -> store::Result<()> {
        let mut change = self.begin().await?;
        if change.conn.end_credential(Credential::Session, hash, self.store.now()).await? {
            change.record(Entry::new(Event::SignedOut, name));
        }
        self.commit(change).await
    }
}
