//! When an earlier request stands as the answer to an identical one, so that nobody is asked twice.

use jiff::Timestamp;

use crate::model::{Permission, Review, Status, Vote};
use crate::policy::Policy;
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
    let was_asked = |policy: &&Policy| {
        let mut asked = earlier.review.iter().flat_map(Review::requirements);
        asked.any(|requirement| requirement.approvers == policy.approval.approvers)
    };
    match earlier.status {
        // If the approvers have changed since, there may be nobody left who can decide it.
        Status::Pending if !required.iter().all(was_asked) => false,
        Status::Pending | Status::Approved => earlier.uses == 0 && !earlier.is_overdue(now),
        _ => fresh_denial(config, store, earlier, now).is_some(),
    }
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
