//! Which standing approvals would cover a request, and which an approver is offered for it.
//!
//! The digests are stored, so the bytes that are hashed must never change.

use std::collections::BTreeSet;

use crate::model::{
    Action, Coverage, Digest, Object, Permission, RememberOption, Request, Value, digest, json,
};
use crate::policy::kinds::{Class, Need};
use crate::policy::{Decision, Facts, PolicySet};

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
    /// All of these must be covered. One that the policy offers no kind for has no classes.
    needs: Vec<Need>,
    /// Or else any one of these.
    field_classes: Vec<Class>,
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
            decision.action() == Action::RequireApproval && decision.longest_memory().is_some();
        let Some(policy) = decision.policy().filter(|_| may_be_remembered) else { return Self::default() };
        let session = session_of(request);
        let is_one_conversation = || request.parts().all(|part| session_of(&part) == session);
        let needs = (!policy.approval.remember_kinds.is_empty() && is_one_conversation())
            .then(|| policies.needs(request, facts, policy))
            .flatten();
        let Some(mut needs) = needs.filter(|needs| needs.len() <= MAX_NEEDS) else { return Self::default() };
        let is_drastic = needs.iter().any(Need::is_drastic);
        for need in needs.iter_mut().filter(|need| !need.is_offered_by(policy)) {
            (need.classes, need.enclosing) = (Vec::new(), Vec::new());
        }
        let granted = request.with_scope(scope.clone());
        Self {
            holder: json::to_text(&(agent, policy.fingerprint(), session.unwrap_or(&Value::Null))),
            is_in_a_conversation: session.is_some(),
            needs,
            field_classes: if is_drastic { Vec::new() } else { policy.field_classes(&granted) },
        }
    }

    /// The ways to be covered. Each is a list of demands, and each demand is met by any of its digests.
    pub(crate) fn ways(&self) -> Vec<Vec<Vec<Digest>>> {
        let digests = |need: &Need| {
            need.classes.iter().chain(&need.enclosing).map(|class| self.digest(class)).collect()
        };
        let mut by_effects: Vec<Vec<Digest>> = self.needs.iter().map(digests).collect();
        by_effects.dedup();
        let is_possible = !by_effects.is_empty() && by_effects.iter().all(|digests| !digests.is_empty());
        let by_fields = self.field_classes.iter().map(|class| vec![vec![self.digest(class)]]);
        is_possible.then_some(by_effects).into_iter().chain(by_fields).collect()
    }

    /// What would cover some of the request, and is not offered for it.
    pub(crate) fn enclosing(&self) -> Vec<Digest> {
        let classes = self
            .needs
            .iter()
            .flat_map(|need| need.enclosing.iter().filter(|class| !need.classes.contains(class)));
        Vec::from_iter(BTreeSet::from_iter(classes.map(|class| self.digest(class))))
    }

    /// What an approver is offered, narrowest first. Kinds are offered only where they cover all that the request
    /// needs.
    pub(crate) fn options(&self) -> Vec<RememberOption> {
        let each = |pick: fn(&[Class]) -> Option<&Class>| {
            self.needs.iter().map(|need| pick(&need.classes)).collect::<Option<Vec<&Class>>>()
        };
        let (similar, wider) = (each(<[Class]>::first), each(<[Class]>::last));
        let wider = wider.filter(|wider| Some(wider) != similar.as_ref());
        let by_effects = [("similar".to_owned(), similar), ("wider".to_owned(), wider)];
        let by_fields = self
            .field_classes
            .iter()
            .zip(1..)
            .map(|(class, number)| (format!("fields{number}"), Some(vec![class])));
        by_effects
            .into_iter()
            .chain(by_fields)
            .filter_map(|(id, classes)| self.option(id, classes?))
            .collect()
    }

    fn option(&self, id: String, mut classes: Vec<&Class>) -> Option<RememberOption> {
        classes.sort();
        classes.dedup();
        let sentence = |words: &str| {
            let (first, rest) = words.split_at_checked(1).unwrap_or(("", words));
            let reach = if self.is_in_a_conversation { ", for this conversation" } else { "" };
            format!("{}{rest}{reach}", first.to_uppercase())
        };
        let covers =
            sentence(&classes.iter().map(|class| class.words.as_str()).collect::<Vec<&str>>().join(", and "));
        let coverages = classes
            .iter()
            .map(|class| Coverage { digest: self.digest(class), covers: sentence(&class.words) })
            .collect();
        (!classes.is_empty() && covers.chars().count() <= MAX_SENTENCE_CHARS).then_some(RememberOption {
            id,
            covers,
            coverages,
        })
    }

    fn digest(&self, class: &Class) -> Digest {
        digest(&[self.holder.as_bytes(), class.identity.as_bytes()])
    }
}

fn session_of(request: &Request) -> Option<&Value> {
    request.context().get("session").filter(|session| !session.is_null())
}
