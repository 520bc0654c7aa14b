//! What happens when time passes. Each transition checks its own deadline, so this only tells people.

use crate::model::{Event, Permission, PermissionId, Review, Status};
use crate::server::audit::{self, Entry};
use crate::server::error::{Error, Result};
use crate::server::permission::{Permissions, routing, standing};
use crate::server::store::{self, PermissionFilter, Sweep};
use crate::server::transaction::SWEEP_SIZE;

impl Permissions {
    /// A permission as it stands. If its time is up, that is committed before anyone is told so.
    pub(crate) async fn current(&self, id: PermissionId) -> Result<Permission> {
        let read =
            async || self.store.read().await?.permission(id).await?.ok_or(Error::NotFound("permission"));
        let permission = read().await?;
        if !permission.is_overdue(self.store.now()) {
            return Ok(permission);
        }
        Box::pin(self.expire(Sweep::OneOverdue(id), permission.status)).await?;
        read().await
    }

    /// Expires every permission with this status whose time is up.
    pub(crate) async fn expire_overdue(&self, status: Status) -> Result<()> {
        let mut more = self.store.read().await?.any_overdue(status, self.store.now()).await?;
        while more {
            more = self.expire(Sweep::Overdue, status).await? == SWEEP_SIZE as usize;
        }
        Ok(())
    }

    /// Ends what was dated before the clock was set back, once it has had its time since. Says whether it found any.
    pub(crate) async fn expire_postdated(&self) -> Result<bool> {
        let (store, mut has_found) = (&self.store, false);
        let (set_back_at, now) = (store.clock_steady_since(), store.now());
        for status in [Status::Pending, Status::Approved] {
            let mut more = store.read().await?.with_long_timeout().any_postdated(status, now).await?;
            has_found |= more;
            while more {
                more = self.expire(Sweep::Postdated { set_back_at }, status).await? == SWEEP_SIZE as usize;
            }
        }
        let in_force =
            store.read().await?.standing_approvals(&PermissionFilter::default(), None, now).await?;
        for standing in in_force.iter().filter(|standing| store.is_postdated(standing.created_at)) {
            has_found = true;
            if now.duration_since(set_back_at) >= standing.expires_at.duration_since(standing.created_at) {
                let mut transaction = self.transactions.begin_for(&standing.agent_id).await?;
                standing::end(&mut transaction, standing, audit::SERVER).await?;
                self.commit(transaction).await?;
            }
        }
        Ok(store.correct_revocation_dates().await? || has_found)
    }

    /// Widens the audience of each request that has waited past its `escalate.after`.
    pub(crate) async fn escalate_overdue(&self) -> Result<()> {
        let due = self.store.read().await?.due_escalations(self.store.now()).await?;
        for id in due {
            match self.escalate(id).await {
                Ok(()) | Err(Error::Settled(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    async fn expire(&self, sweep: Sweep<'_>, from: Status) -> store::Result<usize> {
        let reason = (from == Status::Pending).then_some("nobody decided before the deadline");
        let entry = || Entry::new(Event::Expired, audit::SERVER).with(&serde_json::json!({"was": from}));
        let mut transaction = self.transactions.begin().await?;
        let count = transaction.sweep(sweep, (from, Status::Expired), reason, entry).await?;
        self.commit(transaction).await.map(|()| count)
    }

    async fn escalate(&self, id: PermissionId) -> Result<()> {
        let mut transaction = self.transactions.begin().await?;
        let mut permission = transaction.lock_permission(id).await?;
        let requirements = permission.review.iter_mut().flat_map(Review::requirements_mut);
        let mut newcomers: Vec<String> = Vec::new();
        for escalation in requirements.filter_map(|requirement| requirement.escalation.as_mut()) {
            if !escalation.done && escalation.at <= transaction.now() {
                escalation.done = true;
                newcomers.extend_from_slice(&escalation.to);
            }
        }
        // Another node may have got here first.
        if newcomers.is_empty() {
            return Ok(());
        }
        let entry = Entry::new(Event::Escalated, audit::SERVER).with(&serde_json::json!({"to": newcomers}));
        transaction.update(&permission, Status::Pending, entry).await?;
        routing::route(&*self.address_book, &mut transaction, &permission, self.store.now()).await?;
        Ok(self.commit(transaction).await?)
    }
}
