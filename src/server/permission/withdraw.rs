//! Taking back a request or a token.

use super::change::Change;
use super::{Error, Permissions, Result, access};
use crate::model::{Actor, Event, Permission, PermissionId, Role, Status};
use crate::server::audit::Entry;

impl Permissions {
    /// An agent gives up a request that is still pending.
    pub(crate) async fn cancel(&self, agent: &Actor, id: PermissionId) -> Result<Permission> {
        access::require(agent, &[Role::Agent], "cancel requests")?;
        let mut change = self.begin_for(&agent.name).await?;
        change.count_cancellation(&agent.name).await?;
        self.withdraw(change, agent, id, Status::Pending, Event::Cancelled, |permission| {
            permission.close(Status::Cancelled, "cancelled by the agent".to_owned(), self.store.now());
        })
        .await
    }

    /// Ends a token that could still be used.
    pub(crate) async fn revoke(&self, actor: &Actor, id: PermissionId) -> Result<Permission> {
        access::require(actor, &[Role::Agent, Role::Admin], "revoke tokens")?;
        self.withdraw(self.begin().await?, actor, id, Status::Approved, Event::Revoked, |permission| {
            permission.status = Status::Revoked;
            permission.reason = format!("revoked by {}", actor.name);
        })
        .await
    }

    async fn withdraw(
        &self,
        mut change: Change<'_>,
        actor: &Actor,
        id: PermissionId,
        from: Status,
        event: Event,
        end: impl FnOnce(&mut Permission),
    ) -> Result<Permission> {
        let mut permission = change.lock_permission(id).await?;
        match permission.status {
            _ if !self.may_see(actor, &permission) => return Err(Error::NotFound("permission")),
            _ if permission.is_overdue(change.now()) => return Err(Error::Settled(Status::Expired)),
            status if status == from => end(&mut permission),
            Status::Pending => return Err(Error::StillPending),
            status => return Err(Error::Settled(status)),
        }
        change.update(&permission, from, Entry::new(event, &actor.name)).await?;
        self.commit(change).await?;
        Ok(permission)
    }
}
