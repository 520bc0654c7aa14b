//! Whose approvals a request needs, and whose count.

use std::collections::{BTreeMap, BTreeSet};

use super::memory::{Offer, Wish};
use super::policy::{Approval, Policies};
use super::{Hours, Person};

#[derive(Clone, Debug)]
pub struct Review {
    pub requirements: Vec<Requirement>,
    /// Who has approved, and what they want remembered.
    pub votes: BTreeMap<Person, Option<Wish>>,
    pub offer: Option<Offer>,
    /// Whether a person has granted less than the policies would.
    pub is_narrowed: bool,
    /// When a person denied it.
    pub denied_at: Option<Hours>,
}

#[derive(Clone, Debug)]
pub struct Requirement {
    policy: String,
    pub approval: Approval,
    pub approved_by: BTreeSet<Person>,
}

impl Review {
    pub fn new(required: &Policies, offer: Option<Offer>) -> Self {
        let mut review = Self {
            requirements: Vec::new(),
            votes: BTreeMap::new(),
            offer,
            is_narrowed: false,
            denied_at: None,
        };
        review.hold_to(required);
        review
    }

    pub fn names(&self, person: Person) -> bool {
        self.requirements.iter().any(|requirement| requirement.approval.names(person))
    }

    /// Whether the approvers of each of these policies were asked.
    pub fn asked(&self, required: &Policies) -> bool {
        let asked = || self.requirements.iter().map(|requirement| &requirement.approval.approvers);
        required.iter().all(|policy| asked().any(|approvers| *approvers == policy.approval.approvers))
    }

    pub fn counts(&self, person: Person) -> bool {
        self.requirements.iter().any(|requirement| requirement.approved_by.contains(person))
    }

    pub fn is_met(&self) -> bool {
        self.requirements
            .iter()
            .all(|requirement| requirement.approved_by.len() >= requirement.approval.quorum)
    }

    /// Adds a vote, and counts each toward the requirements that name its voter.
    pub fn cast(&mut self, person: Person, wish: Option<Wish>) {
        self.votes.insert(person, wish);
        for requirement in &mut self.requirements {
            requirement.approved_by =
                self.votes.keys().copied().filter(|voter| requirement.approval.names(voter)).collect();
        }
    }

    /// Takes back the votes that count toward nothing.
    pub fn drop_idle_votes(&mut self) {
        let requirements = &self.requirements;
        self.votes.retain(|voter, _| {
            requirements.iter().any(|requirement| requirement.approved_by.contains(voter))
        });
    }

    pub fn offers(&self, wish: Wish) -> bool {
        self.offer.as_ref().is_some_and(|offer| {
            wish.hours <= offer.longest
                && (!wish.is_for_similar || !(offer.kinds.is_empty() || self.is_narrowed))
        })
    }

    /// The least that every voter wants remembered.
    pub fn common_wish(&self) -> Option<Wish> {
        let wishes: Vec<Wish> = self.votes.values().copied().collect::<Option<_>>()?;
        let is_for_similar = !self.is_narrowed && wishes.iter().all(|wish| wish.is_for_similar);
        Some(Wish { hours: wishes.iter().map(|wish| wish.hours).min()?, is_for_similar })
    }

    pub fn withdraw(&mut self, person: Person) {
        self.votes.remove(person);
        self.requirements.iter_mut().for_each(|requirement| _ = requirement.approved_by.remove(person));
    }

    /// Makes the review meet today's policies too. Each tightens its own requirement, or else one whose policy
    /// asks no more, so that only people named both then and now count. Any other adds a requirement.
    pub fn hold_to(&mut self, required: &Policies) {
        let known: Vec<String> =
            self.requirements.iter().map(|requirement| requirement.policy.clone()).collect();
        let mut newcomers = required.iter().filter(|policy| !known.contains(&policy.name));
        for requirement in &mut self.requirements {
            let own = required.iter().find(|policy| policy.name == requirement.policy);
            if let Some(today) = own.or_else(|| newcomers.next()).map(|policy| &policy.approval) {
                requirement.approval.quorum = requirement.approval.quorum.max(today.quorum);
                requirement.approved_by.retain(|voter| today.names(voter));
            }
        }
        for policy in newcomers {
            let approved_by =
                self.votes.keys().copied().filter(|voter| policy.approval.names(voter)).collect();
            self.requirements.push(Requirement {
                policy: policy.name.clone(),
                approval: policy.approval.clone(),
                approved_by,
            });
        }
    }
}
