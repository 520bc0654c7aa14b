//! Approvals that people asked Sayso to remember.

use std::time::Duration;

use super::change::Change;
use super::{Error, Permissions, Result, access};
use crate::audit::Entry;
use crate::model::{Actor, Digest, Event, Permission, StandingApproval, StandingId, Status, digest, json};
use crate::policy::Policy;
use crate::store::{self, PermissionFilter};

/// The same for requests that one standing approval covers. Context may differ, since it holds such
/// things as the agent's reasons; extra top-level fields may not, since they hold such things as amounts.
fn coverage(permission: &Permission, policy_fingerprint: &str) -> Digest {
    let request = &permission.request;
    let extras = request.extra_fields();
    let subject =
        (&permission.agent_id, &permission.policy, policy_fingerprint, request.action(), request.resource());
    let parts = [json::to_text(&subject), json::canonical(&permission.scope), json::canonical(&extras)];
    digest(&parts.each_ref().map(String::as_bytes))
}

impl Change<'_> {
    /// After a vote: a denial ends the standing approvals that would cover the request, and an
    /// approval starts one if every voter asked for it, for the shortest time asked.
    pub(super) async fn update_standing_approvals(
        &mut self,
        permission: &Permission,
        voter: &str,
    ) -> store::Result<()> {
        let Some(review) = permission.review.as_ref().filter(|review| review.remember_seconds.is_some())
        else {
            return Ok(());
        };
        let (coverage, now) = (coverage(permission, &review.policy_fingerprint), self.now());
        let shortest: Option<u64> = review.approvals().map(|vote| vote.remember_seconds).min().flatten();
        match (permission.status, shortest) {
            (Status::Denied, _) => {
                for standing in self.conn.standing_covering(coverage, now).await? {
                    self.end_standing(&standing, voter).await?;
                }
            }
            (Status::Approved, Some(seconds)) => {
                let (id, until) = (StandingId::new(now), now + Duration::from_secs(seconds));
                self.conn.insert_standing(id, coverage, permission.id, (now, until)).await?;
                let detail = serde_json::json!({"standing_id": id, "expires_at": until});
                self.record(Entry::new(Event::StandingCreated, voter).about(permission.id).with(&detail));
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) async fn end_standing(
        &mut self,
        standing: &StandingApproval,
        actor: &str,
    ) -> store::Result<()> {
        let now = self.now();
        if self.conn.end_standing(standing.id, now).await? {
            let detail = serde_json::json!({"standing_id": standing.id});
            self.record(
                Entry::new(Event::StandingRevoked, actor).about(standing.permission_id).with(&detail),
            );
        }
        Ok(())
    }
}

impl Permissions {
    /// Approves the request if a standing approval covers it, and all who gave that still could.
    pub(super) async fn apply_standing_approval(
        &self,
        change: &mut Change<'_>,
        permission: &mut Permission,
        policy: &Policy,
    ) -> store::Result<bool> {
        let now = change.now();
        for standing in
            change.conn.standing_covering(coverage(permission, &policy.fingerprint()), now).await?
        {
            let mut holds = true;
            for name in standing.grantors() {
                holds &= self.is_named_by(name, &policy.approval, true)
                    && !change.conn.is_revoked_since(name, standing.created_at).await?;
            }
            if holds {
                permission.reason =
                    format!("covered by standing approval {} from {}", standing.id, standing.granted_by);
                permission.decided_by = Some(standing.granted_by);
                permission.approve(now);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Those in force that `viewer` may see, newest first.
    pub(crate) async fn standing_approvals(&self, viewer: &Actor) -> Result<Vec<StandingApproval>> {
        self.visible_standing(viewer, None).await
    }

    /// Tokens already issued under it stay valid.
    pub(crate) async fn revoke_standing(&self, actor: &Actor, id: StandingId) -> Result<StandingApproval> {
        use crate::model::Role::{Admin, Approver};
        access::require(actor, &[Approver, Admin], "revoke standing approvals")?;
        let found = self.visible_standing(actor, Some(id)).await?.into_iter().next();
        let mut standing = found.ok_or(Error::NotFound("standing approval in force"))?;
        let mut change = self.begin_for(&standing.agent_id).await?;
        change.end_standing(&standing, &actor.name).await?;
        self.commit(change).await?;
        standing.expires_at = self.store.now();
        Ok(standing)
    }

    async fn visible_standing(
        &self,
        viewer: &Actor,
        id: Option<StandingId>,
    ) -> Result<Vec<StandingApproval>> {
        let Some(filter) = self.restrict(viewer, PermissionFilter::default())? else { return Ok(Vec::new()) };
        Ok(self.store.read().await?.standing_approvals(&filter, id, self.store.now()).await?)
    }
}
