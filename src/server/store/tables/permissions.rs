//! Creates, finds and changes single permissions, and ends them in bulk.

use std::cmp::Reverse;

use jiff::Timestamp;

use super::permission_row::{COLUMNS, read_permission};
use crate::model::{Digest, Permission, PermissionId, Review, Status};
use crate::server::store::cells::Cells;
use crate::server::store::clock::TOLERANCE;
use crate::server::store::query::{Query, Row, sql};
use crate::server::store::{Conn, IfHeld, Page, PermissionRow, Result};

const MUTABLE_COLUMNS: [&str; 16] = [
    "status",
    "policy",
    "reason",
    "doubts",
    "scope",
    "ttl_seconds",
    "max_uses",
    "uses",
    "review",
    "escalate_at",
    "decided_by",
    "decided_at",
    "expires_at",
    "terms",
    "conversation",
    "event_action",
];

/// Adding nothing keeps the planners off the index of the agent's whole history.
pub(super) const OF_AGENT: &str = " AND agent_id || '' = ";
const BY_DEADLINE: &str = "ORDER BY status, expires_at";
/// When the time of a pending request, or of a token, began to run.
const STARTED_AT: &str = "coalesce(decided_at, created_at)";
/// Policies that name other approvers open a request of their own, so several identical ones can stand at once.
const MAX_REVIEWS_READ: u32 = 8;

/// Which live permissions to end.
#[derive(Clone, Copy)]
pub(crate) enum Sweep<'a> {
    Overdue,
    OneOverdue(PermissionId),
    /// Those dated in the future that have had their time, counted from when the clock was set back.
    Postdated {
        set_back_at: Timestamp,
    },
    OfAgent {
        agent: &'a str,
        made_before: Timestamp,
    },
}

/// A permission whose row this transaction has locked.
pub(crate) struct LockedPermission {
    pub permission: Permission,
    pub stored: PermissionRow,
    /// Whether any key under its agent's name has been revoked.
    pub has_revoked_keys: bool,
}

fn postdated(query: Query, now: Timestamp) -> Query {
    query.push_bind(" AND expires_at > ", now).push_bind(&format!(" AND {STARTED_AT} > "), now + TOLERANCE)
}

impl Conn {
    pub(crate) async fn permission(&mut self, id: PermissionId) -> Result<Option<Permission>> {
        self.first(sql(format!("SELECT {COLUMNS} FROM permissions WHERE id = $1")).bind(id), read_permission)
            .await
    }

    /// The bytes of a permission's request, and whether it is pending with time left. Neither reads the request.
    pub(crate) async fn peek_at_permission(
        &mut self,
        id: PermissionId,
        now: Timestamp,
    ) -> Result<Option<(u32, bool)>> {
        let text = "SELECT CAST(octet_length(request) AS BIGINT) AS bytes, \
            status = 'pending' AND expires_at > $2 AS is_waiting FROM permissions WHERE id = $1";
        self.first(sql(text).bind(id).bind(now), |row| Ok((row.count("bytes")?, row.get("is_waiting")?)))
            .await
    }

    /// Reads a permission and keeps others from changing it until the transaction ends.
    pub(crate) async fn lock_permission(&mut self, id: PermissionId) -> Result<Option<Permission>> {
        let text = format!("SELECT {COLUMNS} FROM permissions WHERE id = $1{}", self.for_update());
        self.first(sql(text).bind(id), read_permission).await
    }

    /// Locks and reads those that exist. The page ends early if they are large.
    pub(crate) async fn lock_permissions(
        &mut self,
        ids: &[PermissionId],
        if_held: IfHeld,
    ) -> Result<Page<LockedPermission>> {
        if ids.is_empty() {
            return Ok(Page { items: Vec::new(), has_more: false });
        }
        let rows: Vec<Cells> = ids.iter().map(|id| Cells::default().with(id)).collect();
        let ([open, close], lock) =
            (self.among(), if if_held == IfHeld::Wait { self.for_update() } else { self.skip_locked() });
        let query = self.given(&["wanted"], &rows).push(&format!(
            "SELECT {COLUMNS}, EXISTS (SELECT 1 FROM keys WHERE name = agent_id AND revoked_at IS NOT NULL) AS has_revoked_keys \
             FROM permissions WHERE id{open}SELECT wanted FROM given{close} ORDER BY id{lock}"
        ));
        let read = |row: &Row| {
            let (permission, stored) = (read_permission(row)?, PermissionRow::read(row)?);
            Ok(LockedPermission { permission, stored, has_revoked_keys: row.get("has_revoked_keys")? })
        };
        self.page(query, u32::MAX, read, |locked| locked.stored.cells.size()).await
    }

    /// Writes a change only if the permission still has the status `from`, a use left and time to run.
    pub(crate) async fn update_permission(
        &mut self,
        row: PermissionRow,
        from: Status,
        now: Timestamp,
    ) -> Result<bool> {
        let id = row.id;
        let changes = row.columns().filter(|(column, _)| MUTABLE_COLUMNS.contains(column));
        let query = changes
            .enumerate()
            .fold(sql("UPDATE permissions SET"), |query, (position, (column, cell))| {
                query.push_bind(&format!("{} {column} = ", if position == 0 { "" } else { "," }), cell)
            })
            .push_bind(" WHERE id = ", id)
            .push_bind(" AND status = ", from)
            .push_bind(" AND (status = 'pending' OR uses < max_uses) AND expires_at > ", now);
        Ok(self.execute(query).await? == 1)
    }

    /// Moves up to `limit` permissions from one status to another, and returns the hash of each row as it now is.
    /// A `reason` replaces theirs.
    pub(crate) async fn end_permissions(
        &mut self,
        sweep: Sweep<'_>,
        (from, to): (Status, Status),
        reason: Option<&str>,
        now: Timestamp,
        limit: u32,
    ) -> Result<Vec<(PermissionId, Digest)>> {
        let [open, close] = self.among();
        let query = sql(format!(
            "UPDATE permissions SET status = '{to}', reason = coalesce($1, reason), escalate_at = NULL \
             WHERE id{open}SELECT id FROM permissions WHERE "
        ))
        .bind(reason);
        let query = self.live(query, from);
        let (query, lock) = match sweep {
            Sweep::Overdue => (query.push_bind(" AND expires_at <= ", now), self.skip_locked()),
            Sweep::OneOverdue(id) => {
                (query.push_bind(" AND expires_at <= ", now).push_bind(" AND id = ", id), self.for_update())
            }
            Sweep::Postdated { set_back_at } => (
                postdated(query, now).push_bind(
                    &format!(" AND expires_at - {STARTED_AT} <= "),
                    now.as_microsecond() - set_back_at.as_microsecond(),
                ),
                self.skip_locked(),
            ),
            Sweep::OfAgent { agent, made_before } => (
                query
                    .push_bind(" AND expires_at > ", now)
                    .push_bind(OF_AGENT, agent)
                    .push_bind(" AND created_at < ", made_before),
                self.for_update(),
            ),
        };
        self.all(
            query.push(&format!(" {BY_DEADLINE} LIMIT {limit}{lock}{close} RETURNING {COLUMNS}")),
            |row| PermissionRow::read(row).map(|row| (row.id, row.digest())),
        )
        .await
    }

    pub(crate) async fn any_overdue(&mut self, status: Status, now: Timestamp) -> Result<bool> {
        let query = self
            .live(sql("SELECT id FROM permissions WHERE "), status)
            .push_bind(" AND expires_at <= ", now)
            .push(&format!(" {BY_DEADLINE} LIMIT 1"));
        Ok(self.first(query, |_| Ok(())).await?.is_some())
    }

    pub(crate) async fn any_postdated(&mut self, status: Status, now: Timestamp) -> Result<bool> {
        let query = postdated(self.live(sql("SELECT id FROM permissions WHERE "), status), now);
        Ok(self.first(query.push(&format!(" {BY_DEADLINE} LIMIT 1")), |_| Ok(())).await?.is_some())
    }

    /// Appends the conditions that, ordered [`BY_DEADLINE`], walk the index `permissions_live`.
    fn live(&self, query: Query, status: Status) -> Query {
        self.leading(query.push("(status = 'pending' OR status = 'approved')"), "status", status)
    }

    /// For each agent and request hash, the last few times that the agent put that very request to people, newest
    /// first. Those that have ended in any way but a denial are left out.
    pub(crate) async fn latest_reviews(
        &mut self,
        requests: &[(&str, Digest)],
        only_denied: bool,
    ) -> Result<Vec<Permission>> {
        if requests.is_empty() {
            return Ok(Vec::new());
        }
        let rows: Vec<Cells> =
            requests.iter().map(|(agent, hash)| Cells::default().with(agent).with(hash)).collect();
        let [open, close] = self.among();
        let statuses = if only_denied { "'denied'" } else { "'pending', 'approved', 'denied'" };
        let latest = self.for_each_given(&format!(
            "SELECT id FROM permissions WHERE agent_id = agent AND request_hash = hash ORDER BY created_at DESC LIMIT {MAX_REVIEWS_READ}"
        ));
        let text = format!(
            "SELECT {COLUMNS} FROM permissions WHERE id{open}{latest}{close} AND status || '' IN ({statuses})"
        );
        let mut found = self.all(self.given(&["agent", "hash"], &rows).push(&text), read_permission).await?;
        found.sort_unstable_by_key(|permission| Reverse((permission.created_at, permission.id)));
        Ok(found)
    }

    pub(crate) async fn count_pending(&mut self, agent: &str, now: Timestamp) -> Result<u32> {
        let text = "SELECT count(*) AS n FROM permissions WHERE agent_id = $1 AND status = 'pending' AND expires_at > $2";
        self.one(sql(text).bind(agent).bind(now), |row| row.count("n")).await
    }

    pub(crate) async fn pending_ids(&mut self) -> Result<Vec<PermissionId>> {
        self.all(sql("SELECT id FROM permissions WHERE status = 'pending'"), |row| row.parse("id")).await
    }

    pub(crate) async fn due_escalations(&mut self, now: Timestamp) -> Result<Vec<PermissionId>> {
        let text = "SELECT id FROM permissions WHERE escalate_at <= $1 ORDER BY escalate_at LIMIT 100";
        self.all(sql(text).bind(now), |row| row.parse("id")).await
    }

    /// Lets the review's present audiences find the permission in their lists.
    pub(crate) async fn add_audiences(&mut self, id: PermissionId, review: &Review) -> Result<()> {
        let text = "INSERT INTO audiences (permission_id, audience) VALUES ($1, $2) ON CONFLICT DO NOTHING";
        for audience in review.audiences().collect::<Vec<&str>>() {
            self.execute(sql(text).bind(id).bind(audience)).await?;
        }
        Ok(())
    }
}
