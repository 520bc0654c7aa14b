//! The answer to a request: the set of its parts, each with the policies that bear on it.

use std::time::Duration;

use super::definition::{Approval, Policy};
use super::limits::{Charges, Overrun, Snapshot};
use super::part::{Part, Unchecked};
use crate::model::{Action, Doubt, Observation};

/// What a [`PolicySet`](super::PolicySet) makes of a request.
#[derive(Clone, Debug)]
pub struct Decision<'a> {
    first: Part<'a>,
    /// Most decisions have none, and are cheaper to move without them.
    extras: Option<Box<Extras<'a>>>,
    pub(crate) revision: &'a str,
}

#[derive(Clone, Debug, Default)]
struct Extras<'a> {
    /// The parts that the request lists.
    listed: Vec<Part<'a>>,
    observed: Vec<Observation>,
    overruns: Vec<Overrun>,
}

impl<'a> Decision<'a> {
    #[inline]
    pub(super) fn new(
        first: Part<'a>,
        listed: Vec<Part<'a>>,
        observed: Vec<Observation>,
        revision: &'a str,
    ) -> Self {
        let extras = (!listed.is_empty() || !observed.is_empty())
            .then(|| Box::new(Extras { listed, observed, overruns: Vec::new() }));
        Self { first, extras, revision }
    }

    /// What to do. A request is never approved automatically if a restrictive policy could not check it,
    /// or if the template could grant more than it asks for.
    #[inline]
    pub fn action(&self) -> Action {
        match self.extras {
            None => self.first.action(),
            Some(_) => {
                self.overruns().iter().map(|overrun| overrun.action).fold(self.lead().action(), Ord::max)
            }
        }
    }

    /// The name of the policy that matched, or `None` for the default denial.
    pub fn policy_name(&self) -> Option<&'a str> {
        self.policy().map(|policy| policy.name.as_str())
    }

    /// Takes in the limits that its [charges](Self::charges) would pass. Until then, limits play no part.
    pub(crate) fn apply_limits(&mut self, charges: &Charges, snapshot: &Snapshot) {
        if !charges.is_empty() {
            self.extras.get_or_insert_default().overruns = charges.overruns(snapshot);
        }
    }

    /// The policy that answers for the whole request.
    pub(crate) fn policy(&self) -> Option<&'a Policy> {
        self.lead().policy()
    }

    pub(crate) fn doubts(&self) -> Vec<Doubt> {
        self.doubted().into_iter().map(Unchecked::describe).collect()
    }

    pub(crate) fn observed(&self) -> &[Observation] {
        self.extras.as_ref().map_or(&[], |extras| &extras.observed)
    }

    pub(crate) fn is_over_a_limit(&self) -> bool {
        !self.overruns().is_empty()
    }

    /// The policies that matched and send the request to people, by their action or by a limit.
    pub(crate) fn askers(&self) -> Vec<&'a Policy> {
        let asks = |policy: &&Policy| policy.action == Action::RequireApproval || self.is_over(policy);
        distinct(self.parts().flat_map(Part::matched).filter(asks), |policy| policy)
    }

    /// For how long an approval may be remembered: the shortest time that any policy which asks allows.
    pub(crate) fn longest_memory(&self) -> Option<Duration> {
        let is_certain = self.parts().all(Part::is_certain)
            && !self.unchecked().any(|unchecked| self.is_over(unchecked.policy));
        self.askers().iter().map(|policy| policy.approval.remember).min()?.filter(|_| is_certain)
    }

    /// The policies whose `approval` must each be met if the request goes to people, in evaluation order.
    /// A doubt only adds to them, so that leaving out a field cannot change who must agree.
    pub(crate) fn requirements(&self) -> Vec<&'a Policy> {
        let may_be_denied = self.unchecked().any(|unchecked| unchecked.policy.action == Action::Deny);
        let is_unsatisfied =
            |policy: &Policy| self.parts().flat_map(Part::unsatisfied).any(|own| own.is(policy));
        let unchecked = self.unchecked().map(|unchecked| unchecked.policy);
        let mut involved: Vec<&Policy> = unchecked.chain(self.parts().flat_map(Part::matched)).collect();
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

    /// In the order of [`Request::parts`](crate::model::Request::parts).
    pub(super) fn parts(&self) -> impl Iterator<Item = &Part<'a>> {
        std::iter::once(&self.first).chain(self.extras.iter().flat_map(|extras| &extras.listed))
    }

    /// Whether it is one policy's word on one part, with nothing to add.
    pub(super) fn is_simple(&self) -> bool {
        self.extras.is_none() && self.first.details().is_none() && self.first.unchecked.is_empty()
    }

    /// The part that answers for the whole request.
    #[inline]
    pub(super) fn lead(&self) -> &Part<'a> {
        let listed = self.extras.iter().flat_map(|extras| &extras.listed);
        listed.fold(&self.first, |lead, part| if part.weight() > lead.weight() { part } else { lead })
    }

    /// One doubt for each restrictive policy that could not be checked, those of the lead first.
    pub(super) fn doubted(&self) -> Vec<&Unchecked<'a>> {
        distinct(self.lead().doubts().chain(self.parts().flat_map(Part::doubts)), |doubt| doubt.policy)
    }

    pub(super) fn overruns(&self) -> &[Overrun] {
        self.extras.as_ref().map_or(&[], |extras| &extras.overruns)
    }

    fn unchecked(&self) -> impl Iterator<Item = &Unchecked<'a>> {
        self.parts().flat_map(|part| &part.unchecked)
    }

    fn is_over(&self, policy: &Policy) -> bool {
        self.overruns().iter().any(|overrun| overrun.policy == policy.name)
    }
}

/// The first item of each policy.
fn distinct<'p, T: Copy>(items: impl Iterator<Item = T>, policy_of: impl Fn(T) -> &'p Policy) -> Vec<T> {
    let mut seen = std::collections::BTreeSet::new();
    items.filter(|&item| seen.insert(policy_of(item).rank)).collect()
}
