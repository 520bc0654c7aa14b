//! The answer to a request, and what follows from it.

use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;

use super::definition::{Approval, Policy};
use super::effects::Does;
use super::explain::Step;
use super::facts::Subject;
use super::field::FieldPath;
use super::grant::{Grant, TokenRules};
use super::scope::{self, Effects};
use super::truth::Unknown;
use crate::model::text::visible;
use crate::model::{Action, Doubt, Object, Observation, Request};

/// A reason names this many doubts, and counts the rest.
const DOUBTS_IN_A_REASON: usize = 3;

/// What a [`PolicySet`](super::PolicySet) makes of a request.
#[derive(Clone, Debug)]
pub struct Decision<'a> {
    policy: Option<&'a Policy>,
    /// The policies in doubt ahead of it, in evaluation order. Only the restrictive ones are doubts.
    unchecked: Vec<Unchecked<'a>>,
    /// Most decisions have none, and are cheaper to move without them.
    remarks: Option<Box<Remarks<'a>>>,
    revision: &'a str,
}

#[derive(Clone, Debug, Default)]
struct Remarks<'a> {
    effects: Effects,
    observed: Vec<Observation>,
    /// The other policies that decided a part or an effect of the request.
    joint: Vec<&'a Policy>,
    /// The part or effect that the deciding policy met.
    piece: Option<String>,
}

/// A [`Doubt`] that has not been put into words.
#[derive(Clone, Copy, Debug)]
pub(super) struct Unchecked<'a> {
    pub(super) policy: &'a Policy,
    pub(super) field: &'a FieldPath,
    pub(super) cause: Unknown,
}

/// A decision, with nothing stored and no token issued.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct DecisionReport {
    pub(crate) decision: Action,
    /// The policy that matched, or null for the default denial.
    pub(crate) policy: Option<String>,
    pub(crate) reason: String,
    /// The scope that an approval would grant. Empty for a denial.
    #[schema(value_type = Object)]
    pub(crate) scope: Object,
    /// The keys in which that scope differs from the requested one, as dotted paths.
    pub(crate) changed_keys: Vec<String>,
    pub(crate) doubts: Vec<Doubt>,
    /// What policies with `observe: true` would have done.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub(crate) observed: Vec<Observation>,
    pub(crate) policy_revision: String,
    /// Every policy in evaluation order, if an explanation was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) explanation: Option<Vec<Step>>,
}

impl<'a> Decision<'a> {
    #[inline]
    pub(super) fn new(
        policy: Option<&'a Policy>,
        unchecked: Vec<Unchecked<'a>>,
        observed: Vec<Observation>,
        request: &Request,
        revision: &'a str,
    ) -> Self {
        let effects = policy
            .filter(|policy| !policy.scope_template.is_empty() && policy.action != Action::Deny)
            .map(|policy| Effects::of(request.scope(), &policy.scope_template))
            .filter(|effects| !effects.changed.is_empty());
        let remarks = (effects.is_some() || !observed.is_empty()).then(|| {
            Box::new(Remarks { effects: effects.unwrap_or_default(), observed, ..Remarks::default() })
        });
        Self { policy, unchecked, remarks, revision }
    }

    /// Notes which piece of a request was not approved.
    pub(super) fn about(mut self, subject: &Subject<'_>) -> Self {
        if self.action() != Action::AutoApprove {
            let effect = subject.effect.get().filter(|effect| effect.does != Some(Does::Call));
            let resource =
                || subject.request.resource().map(|resource| format!("this is about {}", visible(resource)));
            self.remarks.get_or_insert_default().piece =
                effect.map(|effect| format!("it would {effect}")).or_else(resource);
        }
        self
    }

    /// Whether this answer to one piece of a request stands for the whole, rather than `other`.
    pub(super) fn outranks(&self, other: &Self) -> bool {
        let weight = |decision: &Self| {
            (
                decision.action(),
                decision
                    .policy
                    .map(|policy| policy.priority)
                    .filter(|_| decision.action() != Action::AutoApprove),
            )
        };
        weight(self) > weight(other)
    }

    /// The answer to two pieces of one request. It keeps the doubts, approvers, templates and limits of both.
    pub(super) fn join(self, other: Self) -> Self {
        let (mut whole, other) = if other.outranks(&self) { (other, self) } else { (self, other) };
        let theirs = other.remarks.map(|remarks| *remarks).unwrap_or_default();
        let is_known =
            |policy: &Policy, known: &[&Policy]| known.iter().any(|own| std::ptr::eq(*own, policy));
        let remarks = whole.remarks.get_or_insert_default();
        for policy in other.policy.into_iter().chain(theirs.joint) {
            if !is_known(policy, whole.policy.as_slice()) && !is_known(policy, &remarks.joint) {
                remarks.joint.push(policy);
            }
        }
        remarks.effects.raised = remarks.effects.raised.take().or(theirs.effects.raised);
        remarks.observed.extend(theirs.observed);
        remarks.observed.sort();
        remarks.observed.dedup();
        for doubt in other.unchecked {
            if whole.unchecked.iter().all(|own| !std::ptr::eq(own.policy, doubt.policy)) {
                whole.unchecked.push(doubt);
            }
        }
        whole
    }

    /// What to do. A request is never approved automatically if a restrictive policy could not check it,
    /// or if the template could grant more than it asks for.
    #[inline]
    pub fn action(&self) -> Action {
        match self.policy.map(|policy| policy.action) {
            _ if self.broken_list().is_some() => Action::Deny,
            Some(Action::AutoApprove) if !self.is_certain() => Action::RequireApproval,
            Some(action) => action,
            None => Action::Deny,
        }
    }

    /// The name of the policy that matched, or `None` for the default denial.
    pub fn policy_name(&self) -> Option<&'a str> {
        self.policy.map(|policy| policy.name.as_str())
    }

    /// Why, for the agent and for people. The wording may change between releases.
    pub fn reason(&self) -> String {
        let mut reason = self.verdict();
        let mut add = |clause: &str| {
            reason.truncate(reason.trim_end_matches('.').len());
            reason.extend(["; ", clause]);
        };
        if let Some(effects) =
            self.effects().filter(|effects| !effects.changed.is_empty() && self.broken_list().is_none())
        {
            add(&format!("its template changed `{}`", effects.changed.join("`, `")));
        }
        if let Some(piece) = self.remarks.as_ref().and_then(|remarks| remarks.piece.as_deref()) {
            add(piece);
        }
        if let Some(key) = self.raised_key() {
            add(&format!("that may be more than was asked in `{key}`"));
        }
        let mut doubted = self.doubted();
        doubted
            .by_ref()
            .take(DOUBTS_IN_A_REASON)
            .for_each(|doubt| add(&format!("policy {}", doubt.describe())));
        match doubted.count() {
            0 => {}
            more => add(&format!("{more} more could not be checked")),
        }
        reason
    }

    pub(crate) fn policy(&self) -> Option<&'a Policy> {
        self.policy
    }

    pub(crate) fn doubts(&self) -> Vec<Doubt> {
        self.doubted().map(Unchecked::describe).collect()
    }

    pub(crate) fn observed(&self) -> &[Observation] {
        self.remarks.as_ref().map_or(&[], |remarks| &remarks.observed)
    }

    /// Whether nothing is in doubt, and the grant is no more than was asked.
    #[inline]
    pub(crate) fn is_certain(&self) -> bool {
        self.doubted().next().is_none() && self.raised_key().is_none()
    }

    /// Whether this policy decided the request, or a piece of it.
    pub(crate) fn was_decided_by(&self, policy: &Policy) -> bool {
        self.policy.into_iter().chain(self.joint()).any(|own| std::ptr::eq(own, policy))
    }

    /// For how long an approval may be remembered: the shortest that any policy which asks allows.
    pub(crate) fn longest_memory(&self) -> Option<Duration> {
        let asking = self.joint().filter(|policy| policy.action == Action::RequireApproval);
        self.policy
            .into_iter()
            .chain(asking)
            .map(|policy| policy.approval.remember)
            .min()?
            .filter(|_| self.is_certain())
    }

    /// The policies whose `approval` must each be met if the request goes to people. A doubt only adds
    /// to them, so that leaving out a field cannot change who must agree. `over_limit` names the
    /// policies whose budgets the request would pass.
    pub(crate) fn requirements(&self, over_limit: &[&str]) -> Vec<&'a Policy> {
        let may_be_denied = self.doubted().any(|doubt| doubt.policy.action == Action::Deny);
        let passed_over = self
            .unchecked
            .iter()
            .map(|unchecked| unchecked.policy)
            .chain(self.joint())
            .map(|policy| (policy, false));
        let mut required: Vec<&Policy> = Vec::new();
        for (policy, is_raised) in
            passed_over.chain(self.policy.map(|policy| (policy, self.raised_key().is_some())))
        {
            let is_held_back = may_be_denied || is_raised || over_limit.contains(&policy.name.as_str());
            let asks = match policy.action {
                Action::RequireApproval => true,
                Action::AutoApprove => is_held_back && policy.approval != Approval::DEFAULT,
                Action::Deny => false,
            };
            if asks && required.iter().all(|other| !other.approval.asks_as(&policy.approval)) {
                required.push(policy);
            }
        }
        if required.is_empty() { self.policy.into_iter().collect() } else { required }
    }

    /// The policies whose limits apply: the deciding one's, and those of any that a missing field may have dodged.
    pub(crate) fn budgets(&self) -> impl Iterator<Item = &'a Policy> {
        let passed_over = self.unchecked.iter().map(|unchecked| unchecked.policy);
        self.policy
            .into_iter()
            .chain(passed_over)
            .chain(self.joint())
            .filter(|policy| !policy.limits.is_empty())
    }

    /// A key of a pending grant that today's template neither allows nor can narrow.
    pub(crate) fn misfit(&self, scope: &Object) -> Option<String> {
        Effects::of(scope, &self.policy?.scope_template).raised
    }

    /// What approving the request grants.
    pub(crate) fn grant(&self, request: &Request, rules: &TokenRules) -> Grant {
        let template = self.policy.map(|policy| &policy.scope_template);
        let mut grant = Grant::new(request, template.unwrap_or(&Object::new()), rules);
        grant.is_exact = self.policy.is_some_and(|policy| policy.is_exact);
        // The first doubted policy comes last, since it would have decided.
        for policy in self.doubted_approvals().chain(self.joint()).collect::<Vec<&Policy>>().into_iter().rev()
        {
            grant.hold_to(policy, request, rules);
            grant.fill_from(policy);
        }
        grant
    }

    /// Narrows a grant that other policies made to what these allow.
    pub(crate) fn tighten(&self, grant: &mut Grant, request: &Request, rules: &TokenRules) {
        let policies = self.policy.into_iter().chain(self.joint()).chain(self.doubted_approvals());
        policies.for_each(|policy| grant.hold_to(policy, request, rules));
    }

    pub(crate) fn report(&self, request: &Request, rules: &TokenRules) -> DecisionReport {
        let decision = self.action();
        let scope = if decision == Action::Deny { Object::new() } else { self.grant(request, rules).scope };
        DecisionReport {
            decision,
            policy: self.policy_name().map(str::to_owned),
            reason: self.reason(),
            changed_keys: scope::changed_keys(request.scope(), &scope),
            scope,
            doubts: self.doubts(),
            observed: self.observed().to_vec(),
            policy_revision: self.revision.to_owned(),
            explanation: None,
        }
    }

    fn verdict(&self) -> String {
        let Some(Policy { name, action, description, .. }) = self.policy else {
            return "no policy matches this request, so it is denied by default".to_owned();
        };
        if let Some(key) = self.broken_list() {
            return format!(
                "denied by policy `{name}`: it is exact, and does not allow every item of `{key}`"
            );
        }
        match (action, description) {
            (Action::Deny, Some(description)) => format!("denied by policy `{name}`: {description}"),
            (Action::Deny, None) => format!("denied by policy `{name}`"),
            (Action::RequireApproval, _) => format!("policy `{name}` requires approval"),
            _ if self.is_certain() => format!("approved by policy `{name}`"),
            _ => format!("policy `{name}` would approve this, but a person must decide"),
        }
    }

    fn doubted(&self) -> impl Iterator<Item = &Unchecked<'a>> {
        self.unchecked.iter().filter(|unchecked| unchecked.policy.is_restrictive())
    }

    fn doubted_approvals(&self) -> impl Iterator<Item = &'a Policy> {
        self.doubted().map(|doubt| doubt.policy).filter(|policy| policy.action == Action::RequireApproval)
    }

    fn joint(&self) -> impl Iterator<Item = &'a Policy> {
        self.remarks.iter().flat_map(|remarks| &remarks.joint).copied()
    }

    fn effects(&self) -> Option<&Effects> {
        self.remarks.as_ref().map(|remarks| &remarks.effects)
    }

    fn raised_key(&self) -> Option<&str> {
        self.effects()?.raised.as_deref()
    }

    /// A list from which the template of an exact policy would drop an item.
    fn broken_list(&self) -> Option<&str> {
        self.effects()?.shortened.as_deref().filter(|_| self.policy.is_some_and(|policy| policy.is_exact))
    }
}

impl Unchecked<'_> {
    fn describe(&self) -> Doubt {
        Doubt {
            policy: self.policy.name.clone(),
            field: self.field.to_string(),
            cause: self.cause.to_string(),
        }
    }
}
