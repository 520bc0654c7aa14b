//! Standing approvals. What each covers is read from the permission that it came from.

use jiff::Timestamp;

use super::permission_lists::with_audiences;
use super::permissions::OF_AGENT;
use crate::model::{Digest, PermissionId, Request, StandingApproval, StandingId};
use crate::server::store::query::{Query, Row, readable, sql};
use crate::server::store::{Conn, PermissionFilter, Result};

impl Conn {
    pub(crate) async fn insert_standing(
        &mut self,
        id: StandingId,
        (coverage, covers): (Digest, Option<&str>),
        permission: PermissionId,
        (now, expires_at): (Timestamp, Timestamp),
    ) -> Result<()> {
        let text = "INSERT INTO standing_approvals (id, coverage, permission_id, created_at, expires_at, covers) VALUES ($1, $2, $3, $4, $5, $6)";
        self.execute(
            sql(text).bind(id).bind(coverage).bind(permission).bind(now).bind(expires_at).bind(covers),
        )
        .await
        .map(drop)
    }

    /// The standing approvals in force that cover any of `coverages`, which must not be empty.
    pub(crate) async fn standing_covering(
        &mut self,
        coverages: &[Digest],
        now: Timestamp,
    ) -> Result<Vec<StandingApproval>> {
        self.all(in_force(now).push_list(" AND coverage IN ", coverages.iter().copied()), read_standing).await
    }

    /// The standing approvals in force, newest first. Of the filter, only the agent and audiences apply.
    pub(crate) async fn standing_approvals(
        &mut self,
        filter: &PermissionFilter,
        id: Option<StandingId>,
        now: Timestamp,
    ) -> Result<Vec<StandingApproval>> {
        let query = in_force(now)
            .push_some(OF_AGENT, filter.agent_id.as_deref())
            .push_some(" AND standing.id = ", id);
        self.all(
            with_audiences(query, filter.audiences.as_deref()).push(" ORDER BY standing.id DESC"),
            read_standing,
        )
        .await
    }

    pub(crate) async fn end_standing(&mut self, id: StandingId, now: Timestamp) -> Result<bool> {
        let query = sql(
            "UPDATE standing_approvals SET expires_at = created_at WHERE id = $1 AND expires_at > $2 AND expires_at <> created_at",
        );
        Ok(self.execute(query.bind(id).bind(now)).await? == 1)
    }
}

/// The query for those in force. One that was revoked stays so, even if the clock is set back to before it was made.
fn in_force(now: Timestamp) -> Query {
    sql("SELECT standing.id, permission_id, standing.created_at, standing.expires_at, agent_id, policy, request, scope, covers, decided_by \
         FROM standing_approvals AS standing JOIN permissions ON permissions.id = permission_id \
         WHERE standing.expires_at > $1 AND standing.expires_at <> standing.created_at")
    .bind(now)
}

fn read_standing(row: &Row) -> Result<StandingApproval> {
    let request = readable("request", Request::parse(row.get("request")?))?;
    Ok(StandingApproval {
        id: row.parse("id")?,
        agent_id: row.get("agent_id")?,
        policy: row.get("policy")?,
        action: request.action().to_owned(),
        resource: request.resource().map(str::to_owned),
        scope: row.json("scope")?,
        covers: row.get("covers")?,
        granted_by: row.get("decided_by")?,
        permission_id: row.parse("permission_id")?,
        created_at: row.time("created_at")?,
        expires_at: row.time("expires_at")?,
    })
}
