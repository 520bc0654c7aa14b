//! Sessions and one-time sign-in links, by hash. Their table is `passes`.

use jiff::Timestamp;

use crate::model::Digest;
use crate::server::store::query::{Query, sql};
use crate::server::store::{Conn, Result};

/// What a browser can show in place of a key.
#[derive(Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Credential {
    Session,
    SignInLink,
}

impl Conn {
    pub(crate) async fn insert_credential(
        &mut self,
        kind: Credential,
        hash: Digest,
        key_id: &str,
        expires_at: Timestamp,
    ) -> Result<()> {
        let query = sql("INSERT INTO passes (hash, kind, key_id, expires_at) VALUES ($1, $2, $3, $4)");
        self.execute(query.bind(hash).bind(<&str>::from(kind)).bind(key_id).bind(expires_at)).await.map(drop)
    }

    /// The id of the key that a credential stands for, if the credential is still good.
    pub(crate) async fn credential_key_id(
        &mut self,
        kind: Credential,
        hash: Digest,
        now: Timestamp,
    ) -> Result<Option<String>> {
        self.first(still_good("SELECT key_id", kind, hash, now), |row| row.get("key_id")).await
    }

    /// Says whether the credential was still good, which is true for only one of several racing callers.
    pub(crate) async fn end_credential(
        &mut self,
        kind: Credential,
        hash: Digest,
        now: Timestamp,
    ) -> Result<bool> {
        Ok(self.execute(still_good("DELETE", kind, hash, now)).await? == 1)
    }

    pub(crate) async fn delete_expired_credentials(&mut self, now: Timestamp) -> Result<()> {
        self.execute(sql("DELETE FROM passes WHERE expires_at <= $1").bind(now)).await.map(drop)
    }
}

fn still_good(verb: &str, kind: Credential, hash: Digest, now: Timestamp) -> Query {
    sql(format!("{verb} FROM passes WHERE hash = $1 AND kind = $2 AND expires_at > $3"))
        .bind(hash)
        .bind(<&str>::from(kind))
        .bind(now)
}
