//! Handing out, checking and spending tokens.

use crate::model::{Actor, Permission, PermissionId, Role, Status};
use crate::policy::WantedReport;
use crate::server::error::{Result, require_role};
use crate::server::permission::Permissions;
use crate::server::permission::batch::{TokenUse, UseDetail};
use crate::server::permission::prepared::ImmediateUse;
use crate::server::permission::rules::tokens::{Presentation, Refusal, TokenCheck, refusal};

impl Permissions {
    /// The token, while it can be used, and only for the agent that asked.
    pub(crate) fn token_for(&self, viewer: &Actor, permission: &Permission) -> Option<String> {
        let is_holder = viewer.role == Role::Agent && permission.is_held_by(viewer);
        (is_holder && permission.status == Status::Approved)
            .then(|| self.secret.token(permission.id, permission.request.size()))
    }

    /// What whoever spends the grant is asked to report.
    pub(crate) fn wanted_report(&self, permission: &Permission) -> Option<WantedReport> {
        let is_granted = matches!(permission.status, Status::Approved | Status::Used);
        is_granted.then(|| self.policies.load().wanted_report(&permission.agent_id, &permission.request))?
    }

    /// Says whether [`Self::use_token`] would succeed, and consumes nothing.
    pub(crate) async fn verify_token(
        &self,
        presenter: &Actor,
        presented: &Presentation,
    ) -> Result<TokenCheck> {
        require_role(presenter, &[Role::Agent, Role::Service], "present tokens")?;
        let Some((id, _)) = self.secret.open_token(&presented.token) else {
            return Ok(TokenCheck::Refused(Refusal::Unknown, None));
        };
        let mut conn = self.store.read().await?;
        let Some(permission) = conn.permission(id).await? else {
            return Ok(TokenCheck::Refused(Refusal::Unknown, None));
        };
        let spans = conn.agent_key_spans(&permission.agent_id).await?;
        let refusal =
            refusal(presenter, Some(presented), &permission, Some(&spans), &self.pauses, self.store.now());
        Ok(TokenCheck::of(refusal, permission))
    }

    /// Consumes one use, or records why not.
    pub(crate) async fn use_token(&self, presenter: &Actor, presented: Presentation) -> Result<TokenCheck> {
        require_role(presenter, &[Role::Agent, Role::Service], "present tokens")?;
        self.queue_use(
            presenter,
            self.secret.open_token(&presented.token).map(|(id, _)| id),
            UseDetail::OneUse(presented),
        )
        .await
    }

    /// Spends an approval that was granted in an earlier commit. Of several callers, one succeeds.
    pub(crate) async fn use_approval(
        &self,
        agent: &Actor,
        id: PermissionId,
        immediate_use: ImmediateUse,
    ) -> Result<TokenCheck> {
        self.queue_use(agent, Some(id), UseDetail::Whole(immediate_use)).await
    }

    async fn queue_use(
        &self,
        presenter: &Actor,
        id: Option<PermissionId>,
        claim: UseDetail,
    ) -> Result<TokenCheck> {
        let token_use = Box::new(TokenUse::new(presenter, id, claim));
        if presenter.role == Role::Agent {
            self.storage.reserve(&presenter.name, || token_use.size()).await?;
        }
        Ok(self.batches.spend(token_use).await?)
    }
}
