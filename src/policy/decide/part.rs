//! The policies that bear on one part of a request, and what they make of it.

use std::cmp::Reverse;

use crate::model::{Action, Doubt, Object};
use crate::policy::load::Policy;
use crate::policy::scope::{self, TemplateChanges};
use crate::policy::subject::FieldPath;
use crate::policy::values::Unknown;

/// What the policies make of one part of a request, or of one of its effects.
#[derive(Clone, Debug, Default)]
pub(crate) struct PartDecision<'a> {
    /// The policy that answers for the part, or `None` for the default denial.
    policy: Option<&'a Policy>,
    /// The policies in doubt ahead of those that matched. Only the restrictive ones are doubts.
    pub(super) unchecked: Vec<Unchecked<'a>>,
    /// Most parts have none, and are cheaper to make without them.
    details: Option<Box<Details<'a>>>,
}

/// What only some parts have.
#[derive(Clone, Debug, Default)]
pub(super) struct Details<'a> {
    /// The policies that matched its other effects.
    joint: Vec<&'a Policy>,
    /// The keys that the templates of the matched policies change.
    pub(super) changed: Vec<(&'a Policy, String)>,
    /// The keys in which a matched policy's template may grant more than was asked.
    pub(super) raised: Vec<(&'a Policy, String)>,
    /// The keys in which a matched policy's template gives way to another's.
    pub(super) overruled: Vec<(&'a Policy, String)>,
    /// A list that would lose an item, although the policy that answers is exact.
    pub(super) broken_list: Option<String>,
    /// Why it is denied without any policy's word, if it is.
    pub(super) refusal: Option<&'static str>,
    /// The effect or resource that was not approved, in words.
    pub(super) about: Option<String>,
}

/// A [`Doubt`] that has not been put into words.
#[derive(Clone, Debug)]
pub(super) struct Unchecked<'a> {
    pub(super) policy: &'a Policy,
    pub(super) field: &'a FieldPath,
    pub(super) cause: Unknown,
    /// The cause in words, if it names an earlier event.
    pub(super) words: Option<Box<str>>,
}

impl<'a> PartDecision<'a> {
    #[inline]
    pub(super) fn new(policy: Option<&'a Policy>, unchecked: Vec<Unchecked<'a>>, asked: &Object) -> Self {
        let mut part = Self { policy, unchecked, details: None };
        if policy.is_some_and(|policy| !policy.scope_template.is_empty()) {
            part.check_templates(asked);
        }
        part
    }

    /// A part that cannot be decided, and is denied with this reason.
    pub(super) fn refused(why: &'static str) -> Self {
        Self {
            details: Some(Box::new(Details { refusal: Some(why), ..Details::default() })),
            ..Self::default()
        }
    }

    /// Notes what it is about, for the reason.
    pub(super) fn about(mut self, words: Option<String>) -> Self {
        self.details.get_or_insert_default().about = words;
        self
    }

    /// Takes in the answer to another effect of the part. Call [`Self::check_templates`] after the last.
    pub(super) fn join(&mut self, mut other: Self) {
        if other.weight() > self.weight() {
            std::mem::swap(self, &mut other);
        }
        for policy in other.matched() {
            if !self.has_matched(policy) {
                self.details.get_or_insert_default().joint.push(policy);
            }
        }
        for doubt in other.unchecked {
            if !self.unchecked.iter().any(|own| own.policy.is(doubt.policy)) {
                self.unchecked.push(doubt);
            }
        }
    }

    /// Works out what the templates, together, would do to the requested scope.
    #[inline(never)]
    pub(super) fn check_templates(&mut self, asked: &Object) {
        if self.policy.is_none_or(|policy| policy.action == Action::Deny) {
            return;
        }
        let (mut changed, mut raised, mut shortened) = (Vec::new(), Vec::new(), None);
        let mut matched = self.binding();
        matched.retain(|policy| self.has_matched(policy) && !policy.scope_template.is_empty());
        for &policy in &matched {
            let changes = TemplateChanges::of(asked, &policy.scope_template);
            shortened = shortened.or(changes.shortened);
            changed.extend(changes.changed.into_iter().map(|key| (policy, key)));
            raised.extend(changes.raised.map(|key| (policy, key)));
        }
        let mut overruled = Vec::new();
        if matched.len() > 1 {
            let granted = matched
                .iter()
                .fold(asked.clone(), |scope, policy| scope::narrow(&scope, &policy.scope_template));
            let unmet = |policy: &&'a Policy| {
                let key = TemplateChanges::of(&granted, &policy.scope_template).changed.into_iter().next()?;
                Some((*policy, key))
            };
            overruled.extend(matched.iter().filter_map(unmet));
        }
        let exact = self.matched().find(|policy| policy.is_exact);
        let broken_list = exact.and(shortened);
        if changed.is_empty() && overruled.is_empty() && broken_list.is_none() {
            return;
        }
        let details = self.details.get_or_insert_default();
        if broken_list.is_some()
            && let Some(joint) = details.joint.iter_mut().find(|joint| exact.is_some_and(|own| own.is(joint)))
            && let Some(policy) = &mut self.policy
        {
            std::mem::swap(policy, joint);
        }
        (details.changed, details.raised) = (changed, raised);
        (details.overruled, details.broken_list) = (overruled, broken_list);
    }

    #[inline]
    pub(super) fn policy(&self) -> Option<&'a Policy> {
        self.policy
    }

    /// What to do about this part, limits apart.
    #[inline]
    pub(super) fn action(&self) -> Action {
        match self.policy.map(|policy| policy.action) {
            _ if self.details().is_some_and(|details| details.broken_list.is_some()) => Action::Deny,
            Some(Action::AutoApprove) if !self.is_certain() => Action::RequireApproval,
            Some(action) => action,
            None => Action::Deny,
        }
    }

    /// How strict the answer is. Of several answers, the first of the heaviest stands for all. A policy that asks
    /// or denies by itself outweighs an approval that is held back.
    pub(crate) fn weight(&self) -> impl Ord + use<> {
        let action = self.action();
        let policy = self.policy.filter(|_| action != Action::AutoApprove);
        (action, policy.map(|policy| (policy.action == action, policy.priority)))
    }

    /// Whether nothing is in doubt, and the grant is no more than was asked.
    #[inline]
    pub(super) fn is_certain(&self) -> bool {
        self.doubts().next().is_none() && self.unsatisfied().next().is_none()
    }

    /// The matched policies whose templates need a person's eye.
    pub(super) fn unsatisfied(&self) -> impl Iterator<Item = &'a Policy> {
        let keys =
            self.details().into_iter().flat_map(|details| details.raised.iter().chain(&details.overruled));
        keys.map(|&(policy, _)| policy)
    }

    /// The policies that matched the part, or one of its effects.
    pub(super) fn matched(&self) -> impl Iterator<Item = &'a Policy> {
        self.policy.into_iter().chain(self.details().into_iter().flat_map(|details| &details.joint).copied())
    }

    pub(super) fn has_matched(&self, policy: &Policy) -> bool {
        self.matched().any(|own| own.is(policy))
    }

    /// The scope that is granted, under every template that applies. Where the grant is exact, a policy
    /// in doubt drops no item: it would have denied, and a denial in doubt goes to people.
    pub(super) fn narrow(&self, asked: Object) -> Object {
        let policies = self.binding();
        let is_exact = policies.iter().any(|policy| policy.is_exact);
        let mut granted: Option<Object> = None;
        for policy in policies.into_iter().filter(|policy| !policy.scope_template.is_empty()) {
            let template = &policy.scope_template;
            let spared =
                (is_exact && !self.has_matched(policy)).then(|| scope::sparing_lists(template, &asked));
            granted =
                Some(scope::narrow(granted.as_ref().unwrap_or(&asked), spared.as_ref().unwrap_or(template)));
        }
        granted.unwrap_or(asked)
    }

    pub(super) fn doubts(&self) -> impl Iterator<Item = &Unchecked<'a>> {
        self.unchecked.iter().filter(|unchecked| unchecked.policy.is_restrictive())
    }

    /// The policies whose templates and `exact` apply. The first in evaluation order comes last, so that its
    /// fixed values stand.
    pub(super) fn binding(&self) -> Vec<&'a Policy> {
        let doubted = self.doubts().map(|doubt| doubt.policy);
        let mut policies: Vec<&Policy> =
            self.matched().chain(doubted.filter(|policy| policy.action == Action::RequireApproval)).collect();
        policies.sort_unstable_by_key(|policy| Reverse(policy.rank));
        policies.dedup_by_key(|policy| policy.rank);
        policies
    }

    #[inline]
    pub(super) fn details(&self) -> Option<&Details<'a>> {
        self.details.as_deref()
    }
}

impl Unchecked<'_> {
    pub(super) fn describe(&self) -> Doubt {
        Doubt {
            policy: self.policy.name.clone(),
            field: self.field.to_string(),
            cause: self.words.as_deref().map_or_else(|| self.cause.to_string(), str::to_owned),
        }
    }
}
