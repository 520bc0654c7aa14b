//! Which standing approvals would cover a request, and which an approver is offered for it.
//!
//! The digests are stored, so the bytes that are hashed must never change.

use std::collections::BTreeSet;

use crate::model::{
    Action, CoveredKind, Digest, Object, Permission, Request, StoredRememberOption, Value, digest, json,
};
use crate::policy::{Decision, Facts, PolicySet};
use crate::policy::{RequestKind, UnapprovedEffect};

/// A longer sentence would not be read, and might not be shown whole.
const MAX_SENTENCE_CHARS: usize = 320;
/// Each costs a look-up.
const MAX_NEEDS: usize = 64;

/// A digest that identical requests share. Context may differ, since it holds such things as the agent's
/// reasons; extra top-level fields may not, since they hold such things as amounts.
pub(crate) fn identical(permission: &Permission, policy_fingerprint: &str) -> Digest {
    let request = &permission.request;
    let subject =
        (&permission.agent_id, &permission.policy, policy_fingerprint, request.action(), request.resource());
    let parts = [
        json::to_text(&subject),
        json::canonical(&permission.scope),
        json::canonical(&request.extra_fields()),
    ];
    digest(&parts.each_ref().map(String::as_bytes))
}

/// The kinds that a request is of, under the policy that asks about it.
#[derive(Default)]
pub(crate) struct Kinds {
    /// The agent, the policy and the conversation, to which every kind is bound.
    holder: String,
    is_in_a_conversation: bool,
    /// All of these must be covered. One that the policy offers no kind for has no `kinds`.
    unapproved: Vec<UnapprovedEffect>,
    /// Or else any one of these.
    field_kinds: Vec<RequestKind>,
}

impl Kinds {
    /// Works out the kinds. There are none unless the decision asks a person, whose approval could be remembered.
    pub(crate) fn of(
        (agent, request, scope): (&str, &Request, &Object),
        policies: &PolicySet,
        facts: &Facts<'_>,
        decision: &Decision<'_>,
    ) -> Self {
        let may_be_remembered =
            decision.action() == Action::RequireApproval && decision.max_remember().is_some();
        let Some(policy) = decision.policy().filter(|_| may_be_remembered) else { return Self::default() };
        let session = session_of(request);
        let is_one_conversation = || request.parts().all(|part| session_of(&part) == session);
        let unapproved = (!policy.approval.remember_kinds.is_empty() && is_one_conversation())
            .then(|| policies.unapproved_effects(request, facts, policy))
            .flatten();
        let Some(mut unapproved) = unapproved.filter(|unapproved| unapproved.len() <= MAX_NEEDS) else {
            return Self::default();
        };
        let is_drastic = unapproved.iter().any(UnapprovedEffect::is_drastic);
        for effect in unapproved.iter_mut().filter(|effect| !effect.is_offered_by(policy)) {
            (effect.kinds, effect.enclosing) = (Vec::new(), Vec::new());
        }
        let granted = request.with_scope(scope.clone());
        Self {
            holder: json::to_text(&(agent, policy.fingerprint(), session.unwrap_or(&Value::Null))),
            is_in_a_conversation: session.is_some(),
            unapproved,
            field_kinds: if is_drastic { Vec::new() } else { policy.field_kinds(&granted) },
        }
    }

    /// The ways to be covered. Each is a list of demands, and each demand is met by any of its digests.
    pub(crate) fn ways(&self) -> Vec<Vec<Vec<Digest>>> {
        let digests = |effect: &UnapprovedEffect| {
            effect.kinds.iter().chain(&effect.enclosing).map(|kind| self.digest(kind)).collect()
        };
        let mut by_effects: Vec<Vec<Digest>> = self.unapproved.iter().map(digests).collect();
        by_effects.dedup();
        let is_possible = !by_effects.is_empty() && by_effects.iter().all(|digests| !digests.is_empty());
        let by_fields = self.field_kinds.iter().map(|kind| vec![vec![self.digest(kind)]]);
        is_possible.then_some(by_effects).into_iter().chain(by_fields).collect()
    }

    /// What would cover some of the request, and is not offered for it.
    pub(crate) fn enclosing(&self) -> Vec<Digest> {
        let kinds = self
            .unapproved
            .iter()
            .flat_map(|effect| effect.enclosing.iter().filter(|kind| !effect.kinds.contains(kind)));
        Vec::from_iter(BTreeSet::from_iter(kinds.map(|kind| self.digest(kind))))
    }

    /// What an approver is offered, narrowest first. Kinds are offered only where they cover all that the request
    /// needs.
    pub(crate) fn options(&self) -> Vec<StoredRememberOption> {
        let each = |pick: fn(&[RequestKind]) -> Option<&RequestKind>| {
            self.unapproved.iter().map(|effect| pick(&effect.kinds)).collect::<Option<Vec<&RequestKind>>>()
        };
        let (similar, wider) = (each(<[RequestKind]>::first), each(<[RequestKind]>::last));
        let wider = wider.filter(|wider| Some(wider) != similar.as_ref());
        let by_effects = [("similar".to_owned(), similar), ("wider".to_owned(), wider)];
        let by_fields = self
            .field_kinds
            .iter()
            .zip(1..)
            .map(|(kind, number)| (format!("fields{number}"), Some(vec![kind])));
        by_effects.into_iter().chain(by_fields).filter_map(|(id, kinds)| self.option(id, kinds?)).collect()
    }

    fn option(&self, id: String, mut kinds: Vec<&RequestKind>) -> Option<StoredRememberOption> {
        kinds.sort();
        kinds.dedup();
        let sentence = |words: &str| {
            let (first, rest) = words.split_at_checked(1).unwrap_or(("", words));
            let reach = if self.is_in_a_conversation { ", for this conversation" } else { "" };
            format!("{}{rest}{reach}", first.to_uppercase())
        };
        let covers =
            sentence(&kinds.iter().map(|kind| kind.words.as_str()).collect::<Vec<&str>>().join(", and "));
        let coverages = kinds
            .iter()
            .map(|kind| CoveredKind { digest: self.digest(kind), covers: sentence(&kind.words) })
            .collect();
        (!kinds.is_empty() && covers.chars().count() <= MAX_SENTENCE_CHARS).then_some(StoredRememberOption {
            id,
            covers,
            coverages,
        })
    }

    fn digest(&self, kind: &RequestKind) -> Digest {
        digest(&[self.holder.as_bytes(), kind.identity.as_bytes()])
    }
}

fn session_of(request: &Request) -> Option<&Value> {
    request.context().get("session").filter(|session| !session.is_null())
}
