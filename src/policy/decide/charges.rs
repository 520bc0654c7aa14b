//! Which limits a decision counts against, and with what.

use super::decision::Decision;
use super::grant::Grant;
use super::limits::{Charges, LimitCheck};
use super::part::PartDecision;
use crate::model::{Action, Request};
use crate::policy::load::Policy;

impl Decision<'_> {
    /// What a grant would add to the agent's budgets. Each part is charged as if it had been asked alone: once
    /// under each policy that matched it, or that a missing field may have dodged.
    pub(crate) fn charges(&self, agent: &str, request: &Request, grant: &Grant) -> Charges {
        let mut charges = Charges::default();
        let is_free = self.parts().flat_map(limited).next().is_none();
        if is_free || self.lead().action() == Action::Deny {
            return charges;
        }
        // A template or a person may grant something else than was asked, and the grant is what can be spent.
        let narrowed = (request.scope() != &grant.scope).then(|| request.with_scope(grant.scope.clone()));
        let places = std::iter::once(0).chain(request.places_of(&grant.scope, grant.kept_parts.as_deref()));
        for (granted, place) in narrowed.as_ref().unwrap_or(request).parts().zip(places) {
            let (Some(part), Some(asked)) = (self.parts().nth(place), request.part(place)) else { continue };
            for (policy, is_certain) in limited(part) {
                let check = |limit| {
                    LimitCheck::new((policy, is_certain), limit, agent, [&asked, &granted], grant.max_uses)
                };
                charges.add(policy.limits.iter().map(check).collect());
            }
        }
        charges
    }
}

/// The policies whose limits apply to a part, each with whether it matched.
fn limited<'a>(part: &PartDecision<'a>) -> impl Iterator<Item = (&'a Policy, bool)> {
    let doubted = part.unchecked.iter().map(|unchecked| (unchecked.policy, false));
    let doubted = doubted.filter(|(policy, _)| !part.has_matched(policy));
    part.matched().map(|policy| (policy, true)).chain(doubted).filter(|(policy, _)| !policy.limits.is_empty())
}
