//! Which permission each `Idempotency-Key` led to.

use std::collections::HashMap;

use crate::model::{Digest, PermissionId};
use crate::server::store::cells::{Cell, Cells};
use crate::server::store::new_rows::Table;
use crate::server::store::query::{Row, sql};
use crate::server::store::{Conn, NewRows, Result, Store, StoreError};

pub(crate) const TABLE: Table =
    Table { name: "idempotency_keys", columns: "agent_id, key, request_hash, permission_id" };

/// Ends the `SELECT` of new keys on PostgreSQL, where an insert waits for any open transaction that has the same key. It
/// makes the insert fail with [`StoreError::LockHeld`] after about the time of a commit, and costs no round trip.
pub(crate) const WITHOUT_WAITING: &str = " WHERE set_config('lock_timeout', '20ms', true) <> ''";

/// By agent and key: the hash of the request that first carried the key, and its permission.
pub(crate) type FirstAnswers = HashMap<(String, String), (Digest, PermissionId)>;

impl NewRows {
    pub(crate) fn add_idempotency_key(
        &mut self,
        agent: &str,
        key: &str,
        request_hash: Digest,
        id: PermissionId,
    ) {
        // In order, so that two nodes with the same keys never wait for each other.
        let is_before = |row: &Cells| row.iter().take(2).filter_map(Cell::text).lt([agent, key]);
        let row = Cells::default().with(agent).with(key).with(request_hash).with(id);
        self.idempotency_keys.insert(self.idempotency_keys.partition_point(is_before), row);
    }
}

impl Store {
    /// Whether an open transaction has stored this key. Only an insert can tell, so one is made and rolled back.
    pub(crate) async fn is_key_held(&self, agent: &str, key: &str) -> Result<bool> {
        let text = format!(
            "INSERT INTO idempotency_keys ({}) SELECT $1, $2, '', '' \
             WHERE set_config('lock_timeout', '1ms', true) <> '' ON CONFLICT DO NOTHING",
            TABLE.columns
        );
        match self.begin().await?.execute(sql(text).bind(agent).bind(key)).await {
            Err(StoreError::LockHeld) => Ok(true),
            outcome => outcome.map(|_| false),
        }
    }
}

impl Conn {
    /// What these keys first led to. Each is an agent and its key.
    pub(crate) async fn first_answers(&mut self, keys: &[(&str, &str)]) -> Result<FirstAnswers> {
        if keys.is_empty() {
            return Ok(FirstAnswers::new());
        }
        let rows: Vec<Cells> =
            keys.iter().map(|(agent, key)| Cells::default().with(agent).with(key)).collect();
        let [hash, id] = ["request_hash", "permission_id"].map(|column| {
            format!("(SELECT {column} FROM idempotency_keys WHERE agent_id = agent AND key = sent)")
        });
        let text =
            format!("SELECT agent, sent, {hash} AS hash, {id} AS id FROM given WHERE {id} IS NOT NULL");
        let read =
            |row: &Row| Ok(((row.get("agent")?, row.get("sent")?), (row.digest("hash")?, row.parse("id")?)));
        Ok(self.all(self.given(&["agent", "sent"], &rows).push(&text), read).await?.into_iter().collect())
    }
}
