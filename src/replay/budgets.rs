//! What can be said of budgets without rebuilding what had been spent.

use std::collections::HashMap;

use crate::model::{Action, Permission, Status};
use crate::policy::{Limit, Measure, PolicySet, Source};
use crate::store::{self, Store};

/// The limits of each policy that had any, by revision and name.
#[derive(Default)]
pub(super) struct Past(HashMap<String, HashMap<String, Vec<Limit>>>);

impl Past {
    /// The limits that stopped this request; none if it was not stopped, or they cannot be read back.
    pub(super) async fn limits_behind(
        &mut self,
        store: &Store,
        permission: &Permission,
    ) -> store::Result<&[Limit]> {
        let (Some(_), Some(policy)) = (outcome(permission), &permission.policy) else { return Ok(&[]) };
        let revision = &permission.policy_revision;
        if !self.0.contains_key(revision) {
            let files = store.read().await?.patient().revision(revision).await?.map(|stored| stored.files);
            let set = PolicySet::compile(
                files.into_iter().flatten().map(|(name, text)| Source { name, text }).collect(),
            );
            let limited = set.iter().flat_map(PolicySet::policies).filter(|policy| !policy.limits.is_empty());
            self.0.insert(
                revision.clone(),
                limited.map(|policy| (policy.name.clone(), policy.limits.clone())).collect(),
            );
        }
        Ok(self.0.get(revision).and_then(|limits| limits.get(policy)).map_or(&[], Vec::as_slice))
    }
}

/// What a limit made of a request that its policy would have approved.
pub(super) fn outcome(permission: &Permission) -> Option<Action> {
    let involved_people = permission.review.is_some() || permission.decided_by.is_some();
    match permission.decision {
        Action::AutoApprove if involved_people => Some(Action::RequireApproval),
        Action::AutoApprove if permission.status == Status::Denied => Some(Action::Deny),
        _ => None,
    }
}

/// Whether each earlier limit is still there, as tight or tighter.
pub(super) fn are_kept(then: &[Limit], now: &[Limit]) -> bool {
    let keeps = |old: &Limit, new: &Limit| {
        let is_as_low = match (&old.measure, &new.measure) {
            (Measure::Count(old), Measure::Count(new)) => new <= old,
            (Measure::Sum { path, max }, Measure::Sum { path: new_path, max: new_max }) => {
                path.to_string() == new_path.to_string() && new_max <= max
            }
            _ => false,
        };
        let [old_by, new_by] = [old, new].map(|limit| limit.by.as_ref().map(ToString::to_string));
        is_as_low && (new_by.is_none() || new_by == old_by) && new.per >= old.per
    };
    !then.is_empty() && then.iter().all(|old| now.iter().any(|new| keeps(old, new)))
}
