//! When an earlier request stands as the answer to an identical one, so that nobody is asked twice.

use jiff::Timestamp;

use crate::model::{Doubt, Permission, Review, Status, Vote};
use crate::policy::{Decision, Policy};
use crate::server::config::Config;
use crate::server::store::Store;

/// Whether an identical earlier request stands as the answer.
pub(crate) fn still_answers(
    config: &Config,
    store: &Store,
    earlier: &Permission,
    required: &[&Policy],
    now: Timestamp,
) -> bool {
    match earlier.status {
        // If the approvers have changed since, there may be nobody left who can decide it.
        Status::Pending if !were_asked(earlier, required) => false,
        Status::Pending | Status::Approved => earlier.uses == 0 && !earlier.is_overdue(now),
        _ => fresh_denial(config, store, earlier, now).is_some(),
    }
}

/// Whether a request now goes to people under the same policy as it did before, and with no further doubt.
pub(crate) fn has_the_same_reasons(earlier: &Permission, new: &Decision<'_>) -> bool {
    let was_doubted = |doubt: &Doubt| earlier.doubts.iter().any(|own| own.policy == doubt.policy);
    earlier.policy.as_deref() == new.policy_name() && new.doubts().iter().all(was_doubted)
}

/// Whether an earlier request was put to the approvers that these policies name.
pub(crate) fn were_asked(earlier: &Permission, required: &[&Policy]) -> bool {
    required.iter().all(|policy| {
        let mut asked = earlier.review.iter().flat_map(Review::requirements);
        asked.any(|requirement| requirement.approvers == policy.approval.approvers)
    })
}

/// A person's denial of the request, while the cooldown lasts.
pub(crate) fn fresh_denial<'p>(
    config: &Config,
    store: &Store,
    earlier: &'p Permission,
    now: Timestamp,
) -> Option<&'p Vote> {
    let denial = earlier.review.as_ref().and_then(Review::denial);
    denial.filter(|denial| now < store.at_the_latest(denial.at) + config.approvals.denial_cooldown)
}
