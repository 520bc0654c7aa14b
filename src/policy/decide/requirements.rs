//! Who must agree to a request that goes to people, and for how long their approval may be remembered.

use std::time::Duration;

use super::decision::{Decision, distinct};
use super::part::PartDecision;
use crate::model::Action;
use crate::policy::load::{Approval, Policy};

impl<'a> Decision<'a> {
    /// The policies that matched and send the request to people, by their action or by a limit.
    pub(crate) fn askers(&self) -> Vec<&'a Policy> {
        let asks = |policy: &&Policy| policy.action == Action::RequireApproval || self.is_over(policy);
        distinct(self.parts().flat_map(PartDecision::matched).filter(asks), |policy| policy)
    }

    /// For how long an approval may be remembered: the shortest time that any policy which asks allows.
    pub(crate) fn max_remember(&self) -> Option<Duration> {
        let is_certain = self.parts().all(PartDecision::is_certain)
            && !self.unchecked().any(|unchecked| self.is_over(unchecked.policy));
        self.askers().iter().map(|policy| policy.approval.remember).min()?.filter(|_| is_certain)
    }

    /// The policies whose `approval` must each be met if the request goes to people, in evaluation order.
    /// A doubt only adds to them, so that leaving out a field cannot change who must agree.
    pub(crate) fn requirements(&self) -> Vec<&'a Policy> {
        let may_be_denied = self.unchecked().any(|unchecked| unchecked.policy.action == Action::Deny);
        let is_unsatisfied =
            |policy: &Policy| self.parts().flat_map(PartDecision::unsatisfied).any(|own| own.is(policy));
        let unchecked = self.unchecked().map(|unchecked| unchecked.policy);
        let mut involved: Vec<&Policy> =
            unchecked.chain(self.parts().flat_map(PartDecision::matched)).collect();
        involved.sort_unstable_by_key(|policy| policy.rank);
        involved.dedup_by_key(|policy| policy.rank);
        let (mut required, mut content_with_anyone): (Vec<&Policy>, Option<&Policy>) = (Vec::new(), None);
        for policy in involved {
            let asks = match policy.action {
                Action::RequireApproval => true,
                Action::AutoApprove => may_be_denied || self.is_over(policy) || is_unsatisfied(policy),
                Action::Deny => false,
            };
            if asks && policy.action == Action::AutoApprove && policy.approval == Approval::DEFAULT {
                content_with_anyone.get_or_insert(policy);
            } else if asks && required.iter().all(|other| !other.approval.asks_as(&policy.approval)) {
                required.push(policy);
            }
        }
        if required.is_empty() {
            content_with_anyone.or(self.policy()).into_iter().collect()
        } else {
            required
        }
    }
}
