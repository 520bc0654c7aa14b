//! What a standing approval covers.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::decision::Decision;
use super::effects::{Effect, Place};
use super::policy::{Policies, Policy};
use super::request::Request;
use super::{Hours, Person, Session};

/// What an approver asks to have remembered.
#[derive(Clone, Copy, Debug)]
pub struct Wish {
    pub hours: Hours,
    /// Whether it is for requests of the same kinds, and not only the identical one.
    pub is_for_similar: bool,
}

/// What may be remembered of a request. A later one is covered by what its own offer would be.
#[derive(Clone, Debug)]
pub struct Offer {
    pub longest: Hours,
    policy: Rc<Policy>,
    askers: Policies,
    /// One for each effect that needs a person. Empty unless the policy offers them all.
    pub kinds: BTreeSet<Kind>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Kind {
    session: Option<Session>,
    does: &'static str,
    /// The command, folder or tool.
    of: &'static str,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cover {
    Identical(Request),
    Kind(Kind),
}

#[derive(Debug)]
pub struct Standing {
    /// The permission that it came from.
    pub origin: usize,
    pub offer: Offer,
    pub cover: Cover,
    pub grantors: Vec<Person>,
    pub until: Hours,
}

impl Cover {
    /// Only `context` and `ttl` may differ.
    pub fn identical(granted: &Request) -> Self {
        let mut request = Request { ttl: None, ..granted.clone() };
        request.first.session = None;
        Self::Identical(request)
    }
}

impl Offer {
    pub fn new(decision: &Decision, over_limit: &Policies) -> Option<Self> {
        if !decision.is_certain() || over_limit.iter().any(|policy| decision.doubts(policy)) {
            return None;
        }
        let askers = decision.askers(over_limit);
        let longest = askers.iter().map(|policy| policy.approval.remember).min()??;
        let kinds = match askers.as_slice() {
            [policy] if over_limit.is_empty() => kinds_of(decision, policy).unwrap_or_default(),
            _ => BTreeSet::new(),
        };
        Some(Self { longest, policy: decision.policy().clone(), askers, kinds })
    }

    pub fn covers_of_kinds(&self) -> Vec<Cover> {
        self.kinds.iter().cloned().map(Cover::Kind).collect()
    }
}

fn kinds_of(decision: &Decision, policy: &Rc<Policy>) -> Option<BTreeSet<Kind>> {
    let (session, mut kinds) = (decision.parts[0].asked.session, BTreeSet::new());
    for part in &decision.parts {
        for one in part.effects.iter().filter(|one| one.matched.as_ref() == Some(policy)) {
            let Effect { does, place, command, .. } = one.effect;
            let (kind, of) = match (does, place) {
                ("utility" | "build" | "script", _) => ("command", command?),
                ("read" | "write", Place::In(folder)) => ("folder", folder),
                ("call", _) => ("tool", part.asked.action),
                _ => return None,
            };
            kinds.insert(policy.approval.remember_kinds.contains(&kind).then_some(Kind {
                session,
                does,
                of,
            })?);
        }
    }
    decision.parts.iter().all(|part| part.asked.session == session).then_some(kinds)
}

impl Standing {
    /// Whether it was given for this, under the same unchanged policy.
    pub fn is_about(&self, cover: &Cover, today: &Offer) -> bool {
        self.cover == *cover && self.offer.policy == today.policy
    }

    /// Whether each policy that asks today asked then, is unchanged, and is met by the grantors.
    pub fn answers(&self, today: &Offer) -> bool {
        today.askers.iter().all(|policy| {
            let named = self.grantors.iter().filter(|grantor| policy.approval.names(grantor));
            self.offer.askers.contains(policy) && named.count() >= policy.approval.quorum
        })
    }
}
