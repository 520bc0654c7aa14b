//! Taking back a request, a token or a standing approval.

use crate::model::{Actor, Event, Permission, PermissionId, Role, StandingApproval, StandingId, Status};
use crate::server::audit::Entry;
use crate::server::error::{Error, Result, require_role};
use crate::server::permission::limits::pending;
use crate::server::permission::rules::access;
use crate::server::permission::{Permissions, standing};
use crate::server::transaction::Transaction;

impl Permissions {
    /// Ends a request that is still pending, for the agent that made it.
    pub(crate) async fn cancel(&self, agent: &Actor, id: PermissionId) -> Result<Permission> {
        require_role(agent, &[Role::Agent], "cancel requests")?;
        let mut transaction = self.transactions.begin_for(&agent.name).await?;
        pending::count_cancellation(&mut transaction, &agent.name).await?;
        self.withdraw(transaction, agent, id, Status::Pending, Event::Cancelled, |permission| {
            permission.close(Status::Cancelled, "cancelled by the agent".to_owned(), self.store.now());
        })
        .await
    }

    /// Ends a token that could still be used.
    pub(crate) async fn revoke(&self, actor: &Actor, id: PermissionId) -> Result<Permission> {
        require_role(actor, &[Role::Agent, Role::Admin], "revoke tokens")?;
        self.withdraw(
            self.transactions.begin().await?,
            actor,
            id,
            Status::Approved,
            Event::Revoked,
            |permission| {
                permission.status = Status::Revoked;
                permission.reason = format!("revoked by {}", actor.name);
            },
        )
        .await
    }

    /// Ends a standing approval. Tokens already issued under it stay valid.
    pub(crate) async fn revoke_standing(&self, actor: &Actor, id: StandingId) -> Result<StandingApproval> {
        require_role(actor, &[Role::Approver, Role::Admin], "revoke standing approvals")?;
        let found = self.visible_standing(actor, Some(id)).await?.into_iter().next();
        let mut standing = found.ok_or(Error::NotFound("standing approval in force"))?;
        let mut transaction = self.transactions.begin_for(&standing.agent_id).await?;
        standing::end(&mut transaction, &standing, &actor.name).await?;
        self.commit(transaction).await?;
        standing.expires_at = self.store.now();
        Ok(standing)
    }

    async fn withdraw(
        &self,
        mut transaction: Transaction<'_>,
        actor: &Actor,
        id: PermissionId,
        from: Status,
        event: Event,
        end: impl FnOnce(&mut Permission),
    ) -> Result<Permission> {
        let mut permission = transaction.lock_permission(id).await?;
        match permission.status {
            _ if !access::may_see(&self.config, actor, &permission) => {
                return Err(Error::NotFound("permission"));
            }
            _ if permission.is_overdue(transaction.now()) => return Err(Error::Settled(Status::Expired)),
            status if status == from => end(&mut permission),
            Status::Pending => return Err(Error::StillPending),
            status => return Err(Error::Settled(status)),
        }
        transaction.update(&permission, from, Entry::new(event, &actor.name)).await?;
        self.commit(transaction).await?;
        Ok(permission)
    }
}
