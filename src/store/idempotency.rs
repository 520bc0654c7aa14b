//! Which permission each `Idempotency-Key` led to.

use super::query::sql;
use super::{Conn, Result};
use crate::model::{Digest, PermissionId};

impl Conn {
    /// The hash of the request that first carried this key, and its permission.
    pub(crate) async fn idempotent_answer(
        &mut self,
        agent: &str,
        key: &str,
    ) -> Result<Option<(Vec<u8>, PermissionId)>> {
        let text =
            "SELECT request_hash, permission_id FROM idempotency_keys WHERE agent_id = $1 AND key = $2";
        self.first(sql(text).bind(agent).bind(key), |row| {
            Ok((row.get("request_hash")?, row.parse("permission_id")?))
        })
        .await
    }

    pub(crate) async fn keep_idempotent_answer(
        &mut self,
        agent: &str,
        key: &str,
        request_hash: Digest,
        id: PermissionId,
    ) -> Result<()> {
        let text = "INSERT INTO idempotency_keys (agent_id, key, request_hash, permission_id) VALUES ($1, $2, $3, $4)";
        self.execute(sql(text).bind(agent).bind(key).bind(request_hash).bind(id)).await.map(drop)
    }
}
