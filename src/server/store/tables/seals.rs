//! The seals over the audit trail, and the reads that check them.

use std::time::Duration;

use jiff::Timestamp;

use super::permission_row::COLUMNS;
use crate::model::Digest;
use crate::server::store::query::{Row, sql};
use crate::server::store::{AuditRow, Conn, PermissionRow, Result, StoreError};

const WRITER_CHECKS: u32 = 100;
const WRITER_CHECK_INTERVAL: Duration = Duration::from_millis(10);

/// A signed list that fixes the records after the previous seal's `last_seq`, up to its own.
pub(crate) struct Seal {
    pub number: i64,
    pub last_seq: i64,
    pub sealed_at: Timestamp,
    pub entries: Vec<u8>,
    pub mac: Vec<u8>,
}

/// An audit record, with what it is checked against.
pub(crate) struct StoredRecord {
    pub seq: i64,
    pub row: AuditRow,
    /// Whether no later record changed the same permission.
    pub is_latest_state: bool,
    /// The hash of the permission's row today, if it is there.
    pub current_state: Option<Digest>,
}

impl Conn {
    /// The highest `seq` past `after` below which no record can still appear.
    pub(crate) async fn settled_seq(&mut self, after: i64) -> Result<Option<i64>> {
        let highest = sql("SELECT max(seq) AS seq FROM audit WHERE seq > $1").bind(after);
        let highest: Option<i64> = self.one(highest, |row| row.get("seq")).await?;
        if highest.is_none() || !self.is_postgres() {
            return Ok(highest);
        }
        // PostgreSQL numbers rows before they commit, so a lower number may be on its way. A writer
        // holds this lock from before it takes a number until it ends: outlast those that hold it now.
        let mut earlier = self.audit_writers().await?;
        for _ in 0..WRITER_CHECKS {
            if earlier.is_empty() {
                return Ok(highest);
            }
            tokio::time::sleep(WRITER_CHECK_INTERVAL).await;
            let current = self.audit_writers().await?;
            earlier.retain(|writer| current.contains(writer));
        }
        Err(StoreError::Busy)
    }

    async fn audit_writers(&mut self) -> Result<Vec<String>> {
        let text = "SELECT virtualtransaction FROM pg_locks WHERE relation = 'audit'::regclass AND mode = 'RowExclusiveLock' \
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        self.all(sql(text), |row| row.get("virtualtransaction")).await
    }

    pub(crate) async fn signatures(
        &mut self,
        after: i64,
        through: i64,
        limit: u32,
    ) -> Result<Vec<(i64, Vec<u8>)>> {
        let text = format!(
            "SELECT seq, signature FROM audit WHERE seq > $1 AND seq <= $2 ORDER BY seq LIMIT {limit}"
        );
        self.all(sql(text).bind(after).bind(through), |row| Ok((row.get("seq")?, row.get("signature")?)))
            .await
    }

    pub(crate) async fn last_seal(&mut self) -> Result<Option<Seal>> {
        self.first(sql("SELECT * FROM audit_seals ORDER BY number DESC LIMIT 1"), read_seal).await
    }

    pub(crate) async fn seals_after(&mut self, number: i64, limit: u32) -> Result<Vec<Seal>> {
        let text = format!("SELECT * FROM audit_seals WHERE number > $1 ORDER BY number LIMIT {limit}");
        self.all(sql(text).bind(number), read_seal).await
    }

    /// Stores a seal. False if another node has already made the one of this number.
    pub(crate) async fn insert_seal(&mut self, seal: &Seal) -> Result<bool> {
        let text = "INSERT INTO audit_seals (number, last_seq, sealed_at, entries, mac) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING";
        let query = sql(text).bind(seal.number).bind(seal.last_seq).bind(seal.sealed_at);
        Ok(self.execute(query.bind(&seal.entries).bind(&seal.mac)).await? == 1)
    }

    pub(crate) async fn stored_records(
        &mut self,
        after: i64,
        through: i64,
        limit: u32,
    ) -> Result<Vec<StoredRecord>> {
        let text = format!(
            "SELECT audit.*, {COLUMNS}, (SELECT count(*) FROM audit AS later WHERE later.permission_id = audit.permission_id \
               AND later.seq + 0 > audit.seq AND later.state IS NOT NULL) AS later_states \
             FROM audit LEFT JOIN permissions ON permissions.id = audit.permission_id \
             WHERE seq > $1 AND seq <= $2 ORDER BY seq LIMIT {limit}"
        );
        self.all(sql(text).bind(after).bind(through), |row| {
            Ok(StoredRecord {
                seq: row.get("seq")?,
                row: AuditRow::read(row)?,
                is_latest_state: row.count("later_states")? == 0,
                current_state: row
                    .optional("id", |row, _| PermissionRow::read(row))?
                    .map(|stored| stored.digest()),
            })
        })
        .await
    }

    /// Permissions that no record vouches for.
    pub(crate) async fn unaudited_permissions(&mut self, limit: u32) -> Result<Vec<String>> {
        let text = format!(
            "SELECT id FROM permissions WHERE NOT EXISTS \
             (SELECT 1 FROM audit WHERE permission_id = permissions.id AND state IS NOT NULL) LIMIT {limit}"
        );
        self.all(sql(text), |row| row.get("id")).await
    }
}

fn read_seal(row: &Row) -> Result<Seal> {
    Ok(Seal {
        number: row.get("number")?,
        last_seq: row.get("last_seq")?,
        sealed_at: row.time("sealed_at")?,
        entries: row.get("entries")?,
        mac: row.get("mac")?,
    })
}
