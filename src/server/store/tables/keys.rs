//! API keys, by hash.

use std::collections::HashMap;

use jiff::Timestamp;

use crate::model::{Actor, Digest, Key, KeyKind, Role, json};
use crate::server::store::cells::Cells;
use crate::server::store::query::{Row, sql};
use crate::server::store::{Conn, Result};

/// When a key was made, and when it was revoked.
pub(crate) type KeySpan = (Timestamp, Option<Timestamp>);

impl Conn {
    pub(crate) async fn insert_key(&mut self, key: &Key, hash: Digest) -> Result<()> {
        let query = sql(
            "INSERT INTO keys (id, name, role, labels, hash, created_at) VALUES ($1, $2, $3, $4, $5, $6)",
        )
        .bind(key.id.as_str())
        .bind(key.holder.name.as_str())
        .bind(key.holder.role.to_string())
        .bind(json::to_text(&key.holder.labels))
        .bind(hash)
        .bind(key.created_at);
        self.execute(query).await.map(drop)
    }

    /// Every key ever made, oldest first, with its hash.
    pub(crate) async fn keys(&mut self) -> Result<Vec<(Key, Vec<u8>)>> {
        let query = sql(
            "SELECT id, name, role, labels, hash, created_at, revoked_at FROM keys ORDER BY created_at, id",
        );
        self.all(query, |row| Ok((read_key(row)?, row.get("hash")?))).await
    }

    /// The keys of one kind, revoked or not, oldest first. With a `name`, only its own.
    pub(crate) async fn keys_of_kind(&mut self, kind: KeyKind, name: Option<&str>) -> Result<Vec<Key>> {
        let query = sql("SELECT id, name, role, labels, created_at, revoked_at FROM keys WHERE true");
        let keys =
            self.all(query.push_some(" AND name = ", name).push(" ORDER BY created_at"), read_key).await?;
        Ok(keys.into_iter().filter(|key| key.kind() == kind).collect())
    }

    /// A count that grows whenever a key is created or revoked. Zero until the first key is made.
    pub(crate) async fn key_changes(&mut self) -> Result<u32> {
        self.one(sql("SELECT count(*) + count(revoked_at) AS n FROM keys"), |row| row.count("n")).await
    }

    pub(crate) async fn revoke_key(&mut self, id: &str, now: Timestamp) -> Result<bool> {
        let query =
            sql("UPDATE keys SET revoked_at = $1 WHERE id = $2 AND revoked_at IS NULL").bind(now).bind(id);
        Ok(self.execute(query).await? == 1)
    }

    pub(crate) async fn set_wind_up(&mut self, id: &str, is_due: bool) -> Result<()> {
        self.execute(sql("UPDATE keys SET wind_up = $1 WHERE id = $2").bind(u32::from(is_due)).bind(id))
            .await
            .map(drop)
    }

    pub(crate) async fn keys_to_wind_up(&mut self) -> Result<Vec<Key>> {
        self.all(
            sql("SELECT id, name, role, labels, created_at, revoked_at FROM keys WHERE wind_up = 1"),
            read_key,
        )
        .await
    }

    /// When each of an agent's keys was made and revoked, oldest first.
    pub(crate) async fn agent_key_spans(&mut self, name: &str) -> Result<Vec<KeySpan>> {
        Ok(self.key_spans(&[name]).await?.remove(name).unwrap_or_default())
    }

    /// The same for several agents, by name.
    pub(crate) async fn key_spans(&mut self, agents: &[&str]) -> Result<HashMap<String, Vec<KeySpan>>> {
        let mut spans: HashMap<String, Vec<KeySpan>> = HashMap::new();
        if !agents.is_empty() {
            let rows: Vec<Cells> = agents.iter().map(|agent| Cells::default().with(agent)).collect();
            let [open, close] = self.among();
            let query = self.given(&["agent"], &rows).push(&format!(
                "SELECT name, created_at, revoked_at FROM keys \
                 WHERE name{open}SELECT agent FROM given{close} AND role = 'agent' ORDER BY created_at"
            ));
            let read = |row: &Row| {
                Ok((row.get("name")?, (row.time("created_at")?, row.optional("revoked_at", Row::time)?)))
            };
            for (name, span) in self.all(query, read).await? {
                spans.entry(name).or_default().push(span);
            }
        }
        Ok(spans)
    }

    pub(crate) async fn has_key(&mut self, name: &str, role: Role) -> Result<bool> {
        let text = "SELECT id FROM keys WHERE name = $1 AND role = $2 AND revoked_at IS NULL LIMIT 1";
        Ok(self.first(sql(text).bind(name).bind(role.to_string()), |_| Ok(())).await?.is_some())
    }
}

fn read_key(row: &Row) -> Result<Key> {
    Ok(Key {
        id: row.get("id")?,
        holder: Actor { labels: row.json("labels")?, ..Actor::new(row.get("name")?, row.parse("role")?) },
        created_at: row.time("created_at")?,
        revoked_at: row.optional("revoked_at", Row::time)?,
    })
}
