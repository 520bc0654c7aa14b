//! Reading permissions and standing approvals, and waiting for a decision.

use std::time::Duration;

use tokio::time::Instant;

use crate::model::{Actor, Delivery, Permission, PermissionId, Role, StandingApproval, StandingId, Status};
use crate::server::error::{Error, Result, require_role};
use crate::server::permission::Permissions;
use crate::server::permission::rules::access;
use crate::server::store::{Page, PermissionFilter};

/// How soon a waiter reads again while the database is out of reach.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

impl Permissions {
    /// A permission that `viewer` may see. Any other is not found.
    pub(crate) async fn get(&self, viewer: &Actor, id: PermissionId) -> Result<Permission> {
        require_role(viewer, &[Role::Agent, Role::Approver, Role::Admin], "read permissions")?;
        let permission = self.current(id).await?;
        if access::may_see(&self.config, viewer, &permission) {
            Ok(permission)
        } else {
            Err(Error::NotFound("permission"))
        }
    }

    /// The permissions that match and that `viewer` may see, newest first.
    pub(crate) async fn list(
        &self,
        viewer: &Actor,
        filter: PermissionFilter,
        limit: u32,
    ) -> Result<Page<Permission>> {
        let Some(filter) = access::restrict(&self.config, viewer, filter)? else {
            return Ok(Page::first(Vec::new(), limit));
        };
        let now = self.store.now();
        let mut page = self.store.read().await?.permissions(&filter, limit, now).await?;
        // The sweep marks these within a moment.
        for late in page.items.iter_mut().filter(|permission| permission.is_overdue(now)) {
            late.status = Status::Expired;
        }
        Ok(page)
    }

    pub(crate) async fn deliveries(&self, id: PermissionId) -> Result<Vec<Delivery>> {
        Ok(self.store.read().await?.deliveries(id).await?)
    }

    /// The bytes of a permission's request, so that a caller can make room before reading it. Zero if there is none.
    pub(crate) async fn size_of(&self, id: PermissionId) -> Result<u32> {
        Ok(self.peek(id).await?.0)
    }

    /// Sleeps until the permission is no longer pending, `timeout` has passed or the node is stopping.
    /// Returns its [size](Self::size_of).
    pub(crate) async fn wait(&self, id: PermissionId, timeout: Duration) -> Result<u32> {
        let give_up = Instant::now() + timeout;
        // Register before reading, so that no change can fall between the two.
        let mut waiter = self.waiters.register(id)?;
        let mut is_over = false;
        loop {
            // Nothing but the id is kept while asleep, however large the request.
            let must_retry = match Box::pin(self.peek(id)).await {
                Ok((_, true)) if !is_over => false,
                Err(_) if !is_over => true,
                outcome => return Ok(outcome?.0),
            };
            is_over = tokio::select! {
                _ = waiter.signal.changed() => false,
                () = tokio::time::sleep(RETRY_PAUSE), if must_retry => false,
                () = tokio::time::sleep_until(give_up) => true,
                () = self.stopping.cancelled() => true,
            };
        }
    }

    async fn peek(&self, id: PermissionId) -> Result<(u32, bool)> {
        Ok(self.store.read().await?.peek_at_permission(id, self.store.now()).await?.unwrap_or_default())
    }

    /// The standing approvals in force that `viewer` may see, newest first.
    pub(crate) async fn standing_approvals(&self, viewer: &Actor) -> Result<Vec<StandingApproval>> {
        self.visible_standing(viewer, None).await
    }

    pub(super) async fn visible_standing(
        &self,
        viewer: &Actor,
        id: Option<StandingId>,
    ) -> Result<Vec<StandingApproval>> {
        let Some(filter) = access::restrict(&self.config, viewer, PermissionFilter::default())? else {
            return Ok(Vec::new());
        };
        Ok(self.store.read().await?.standing_approvals(&filter, id, self.store.now()).await?)
    }
}
