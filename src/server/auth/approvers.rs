//! Revoking a person by name, which ends their votes and standing approvals. Rotating a key ends neither.

use crate::model::Event;
use crate::server::audit::{self, Entry};
use crate::server::secret::Secret;
use crate::server::store::{self, Store};
use crate::server::transaction::Transaction;

/// Revokes a person: nothing that they have approved so far counts. `permission::wind_up` tidies after it.
pub(crate) async fn revoke(store: &Store, secret: Option<&Secret>, name: &str) -> store::Result<()> {
    let mut transaction = Transaction::begin(store, secret).await?;
    revoke_within(&mut transaction, name, audit::COMMAND_LINE).await?;
    transaction.commit().await.map(drop)
}

/// Revokes a person as part of a larger transaction.
pub(super) async fn revoke_within(
    transaction: &mut Transaction<'_>,
    name: &str,
    actor: &str,
) -> store::Result<()> {
    let now = transaction.now();
    transaction.record(Entry::new(Event::ApproverRevoked, actor).with(&serde_json::json!({"name": name})));
    transaction.conn.revoke_approver(name, now).await
}
