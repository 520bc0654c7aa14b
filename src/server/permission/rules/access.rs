//! Who may see and decide a permission.

use crate::model::{Actor, Member, Permission, Review, Role};
use crate::server::config::Config;
use crate::server::error::{Result, require_role};
use crate::server::store::PermissionFilter;

pub(crate) fn may_see(config: &Config, viewer: &Actor, permission: &Permission) -> bool {
    match viewer.role {
        Role::Admin => true,
        Role::Agent => permission.is_held_by(viewer),
        Role::Approver => is_routed_to(config, viewer, permission),
        Role::Service => false,
    }
}

/// Narrows a filter to what `viewer` may see. `None` if that is nothing.
pub(crate) fn restrict(
    config: &Config,
    viewer: &Actor,
    mut filter: PermissionFilter,
) -> Result<Option<PermissionFilter>> {
    require_role(viewer, &[Role::Agent, Role::Approver, Role::Admin], "read permissions")?;
    match viewer.role {
        Role::Agent if *filter.agent_id.get_or_insert_with(|| viewer.name.clone()) != viewer.name => {
            return Ok(None);
        }
        Role::Approver => {
            filter.audiences = Some(config.audiences_of(viewer.member()).map(str::to_owned).collect())
        }
        _ => {}
    }
    Ok(Some(filter))
}

/// Whether the request was put to this person, by name or through a group.
pub(crate) fn is_routed_to(config: &Config, person: &Actor, permission: &Permission) -> bool {
    is_among(config, person.member(), permission.review.iter().flat_map(Review::audiences))
}

/// Whether one of `audiences` is this person, or a group of theirs.
pub(crate) fn is_among<'a>(
    config: &Config,
    person: Member<'_>,
    mut audiences: impl Iterator<Item = &'a str>,
) -> bool {
    audiences.any(|audience| config.audiences_of(person).any(|own| own == audience))
}
