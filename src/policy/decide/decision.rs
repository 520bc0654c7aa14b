//! The answer to a request: the set of its parts, each with the policies that bear on it.

use super::limits::{Charges, Overrun, Snapshot};
use super::part::{PartDecision, Unchecked};
use crate::model::{Action, Doubt, Observation};
use crate::policy::load::Policy;

/// What a [`PolicySet`](super::PolicySet) makes of a request.
#[derive(Clone, Debug)]
pub struct Decision<'a> {
    first: PartDecision<'a>,
    /// Most decisions have none, and are cheaper to move without them.
    extras: Option<Box<Extras<'a>>>,
    pub(crate) revision: &'a str,
}

/// What only some decisions have.
#[derive(Clone, Debug, Default)]
struct Extras<'a> {
    /// The parts that the request lists.
    listed: Vec<PartDecision<'a>>,
    observed: Vec<Observation>,
    overruns: Vec<Overrun>,
}

impl<'a> Decision<'a> {
    #[inline]
    pub(super) fn new(
        first: PartDecision<'a>,
        listed: Vec<PartDecision<'a>>,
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

    /// The decision on each part, in the order of [`Request::parts`](crate::model::Request::parts).
    pub(super) fn parts(&self) -> impl Iterator<Item = &PartDecision<'a>> {
        std::iter::once(&self.first).chain(self.extras.iter().flat_map(|extras| &extras.listed))
    }

    /// Whether it is one policy's word on one part, with nothing to add.
    pub(super) fn is_simple(&self) -> bool {
        self.extras.is_none() && self.first.details().is_none() && self.first.unchecked.is_empty()
    }

    /// The part that answers for the whole request.
    #[inline]
    pub(super) fn lead(&self) -> &PartDecision<'a> {
        let listed = self.extras.iter().flat_map(|extras| &extras.listed);
        listed.fold(&self.first, |lead, part| if part.weight() > lead.weight() { part } else { lead })
    }

    /// One doubt for each restrictive policy that could not be checked, those of the lead first.
    pub(super) fn doubted(&self) -> Vec<&Unchecked<'a>> {
        distinct(self.lead().doubts().chain(self.parts().flat_map(PartDecision::doubts)), |doubt| {
            doubt.policy
        })
    }

    pub(super) fn overruns(&self) -> &[Overrun] {
        self.extras.as_ref().map_or(&[], |extras| &extras.overruns)
    }

    pub(super) fn unchecked(&self) -> impl Iterator<Item = &Unchecked<'a>> {
        self.parts().flat_map(|part| &part.unchecked)
    }

    pub(super) fn is_over(&self, policy: &Policy) -> bool {
        self.overruns().iter().any(|overrun| overrun.policy == policy.name)
    }
}

/// The first item of each policy.
pub(super) fn distinct<'p, T: Copy>(
    items: impl Iterator<Item = T>,
    policy_of: impl Fn(T) -> &'p Policy,
) -> Vec<T> {
    let mut seen = std::collections::BTreeSet::new();
    items.filter(|&item| seen.insert(policy_of(item).rank)).collect()
}
