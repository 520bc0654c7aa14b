//! Who may see and decide what, and the reads that follow from it.

use super::{Error, Permissions, Result};
use crate::model::{Actor, Delivery, Permission, PermissionId, Review, Role, Status, Verdict};
use crate::server::store::{Page, PermissionFilter};

pub(crate) fn require(actor: &Actor, roles: &[Role], purpose: &str) -> Result<()> {
    if roles.contains(&actor.role) {
        return Ok(());
    }
    let roles: Vec<String> = roles.iter().map(Role::to_string).collect();
    Err(Error::Forbidden(format!(
        "a key with the role `{}` cannot {purpose}; that takes `{}`",
        actor.role,
        roles.join("` or `")
    )))
}

impl Permissions {
    /// A permission that `viewer` may see. Any other is not found.
    pub(crate) async fn get(&self, viewer: &Actor, id: PermissionId) -> Result<Permission> {
        require(viewer, &[Role::Agent, Role::Approver, Role::Admin], "read permissions")?;
        let permission = self.current(id).await?;
        if self.may_see(viewer, &permission) { Ok(permission) } else { Err(Error::NotFound("permission")) }
    }

    /// The permissions that match and that `viewer` may see, newest first.
    pub(crate) async fn list(
        &self,
        viewer: &Actor,
        filter: PermissionFilter,
        limit: u32,
    ) -> Result<Page<Permission>> {
        let Some(filter) = self.restrict(viewer, filter)? else { return Ok(Page::first(Vec::new(), limit)) };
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

    /// Why `voter` may not cast this verdict, if they may not.
    pub(crate) fn check_voter(&self, voter: &Actor, permission: &Permission, verdict: Verdict) -> Result<()> {
        require(voter, &[Role::Approver, Role::Admin], "decide requests")?;
        if voter.name == permission.agent_id {
            return Err(Error::Forbidden("nobody may decide a request made under their own name".to_owned()));
        }
        let overrules =
            voter.role == Role::Admin && (verdict == Verdict::Deny || permission.review.is_none());
        if overrules || self.is_routed_to(voter, permission) {
            return Ok(());
        }
        Err(Error::Forbidden(format!("`{}` is not an approver of this request", voter.name)))
    }

    pub(super) fn may_see(&self, viewer: &Actor, permission: &Permission) -> bool {
        match viewer.role {
            Role::Admin => true,
            Role::Agent => permission.is_held_by(viewer),
            Role::Approver => self.is_routed_to(viewer, permission),
            Role::Service => false,
        }
    }

    /// Narrows a filter to what `viewer` may see. `None` if that is nothing.
    pub(super) fn restrict(
        &self,
        viewer: &Actor,
        mut filter: PermissionFilter,
    ) -> Result<Option<PermissionFilter>> {
        require(viewer, &[Role::Agent, Role::Approver, Role::Admin], "read permissions")?;
        match viewer.role {
            Role::Agent if *filter.agent_id.get_or_insert_with(|| viewer.name.clone()) != viewer.name => {
                return Ok(None);
            }
            Role::Approver => {
                filter.audiences =
                    Some(self.config.audiences_of(viewer.member()).map(str::to_owned).collect())
            }
            _ => {}
        }
        Ok(Some(filter))
    }

    fn is_routed_to(&self, person: &Actor, permission: &Permission) -> bool {
        self.is_among(person.member(), permission.review.iter().flat_map(Review::audiences))
    }
}
