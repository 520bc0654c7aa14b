//! Decides a request, and works out what follows from the decision.
//!
//! A [`PolicySet`] splits the request into subjects. For each, the [`index`] finds the policies worth trying and
//! [`evaluate`] tries them. The answers join into a [`PartDecision`] for each part, and those into the
//! [`Decision`]. From that come the [`grant`], the [`requirements`] for people, the [`charges`] against [`limits`],
//! the [`reason`], and what an approver can [`remember`].

mod ambiguous_command;
mod charges;
mod decision;
mod evaluate;
mod grant;
mod history;
mod index;
mod limits;
mod part;
mod past;
mod reason;
mod remember;
mod requirements;
mod set;

pub use decision::Decision;
pub(super) use evaluate::Evaluation;
pub(crate) use grant::{Grant, TokenRules};
pub(crate) use history::{History, Notice, Sequel};
pub(crate) use limits::{Charges, Snapshot, Window};
pub(super) use part::PartDecision;
pub(crate) use past::{ActionRanges, PastQuery, WantedReport};
pub(crate) use remember::{RequestKind, UnapprovedEffect};
pub use set::PolicySet;

use super::load::Policy;
use super::programs::Does;
use super::subject::{Facts, Subject, split};
use super::values::{Work, cost};
use crate::model::text::visible;
use crate::model::{Action, Observation, Request, Value};

const NESTED: &str = "a part may not have an `along_with` of its own";

const TOO_LARGE: &str = "this request is too large to decide; send fewer parts, files or bytes at a time";

impl PolicySet {
    /// Decides a request. The first policy that matches decides, and if none does the request is denied.
    ///
    /// A policy's `limits` are not applied, since they need the history that a server keeps.
    /// A request that would take too much work to decide is denied.
    #[inline]
    pub fn decide(&self, request: &Request, facts: &Facts<'_>) -> Decision<'_> {
        facts.with_work(request, |work| {
            let decision = if self.judges_effects || request.has_parts() {
                self.decide_each_part(request, (facts, work))
            } else {
                let mut observed: Vec<Observation> = Vec::new();
                let only = self.decide_one(&Subject::new(request, facts).paying_from(work), &mut observed);
                Decision::new(only, Vec::new(), observed, &self.revision)
            };
            if work.is_spent() { self.refuse(TOO_LARGE) } else { decision }
        })
    }

    /// Denies a request without deciding it.
    #[cold]
    pub(crate) fn refuse(&self, why: &'static str) -> Decision<'_> {
        Decision::new(PartDecision::refused(why), Vec::new(), Vec::new(), &self.revision)
    }

    /// Decides each part of the request, and each of its effects, by itself. The strictest answer stands.
    #[inline(never)]
    fn decide_each_part(&self, request: &Request, (facts, work): (&Facts<'_>, &Work)) -> Decision<'_> {
        let mut observed: Vec<Observation> = Vec::new();
        let (mut first, mut listed) = (PartDecision::default(), Vec::new());
        split::for_each_part(request, (facts, work), self.parts_as_events, |part| match part.is_listed {
            false => first = self.decide_part(part, (facts, work), &mut observed),
            true if part.request.has_parts() => listed.push(PartDecision::refused(NESTED)),
            true => listed.push(self.decide_part(part, (facts, work), &mut observed)),
        });
        observed.sort();
        Decision::new(first, listed, observed, &self.revision)
    }

    fn decide_part(
        &self,
        part: &split::Part<'_>,
        (facts, work): (&Facts<'_>, &Work),
        observed: &mut Vec<Observation>,
    ) -> PartDecision<'_> {
        let mut whole: Option<PartDecision<'_>> = None;
        split::for_each_subject(part, (facts, work), self.judges_effects, |subject| {
            let mut decided = self.decide_one(subject, observed);
            let leads = whole.as_ref().is_none_or(|whole| decided.weight() > whole.weight());
            if leads && decided.action() != Action::AutoApprove {
                decided = decided.about(describe(subject));
            }
            match &mut whole {
                Some(whole) => {
                    work.spend(whole.unchecked.len() * decided.unchecked.len());
                    whole.join(decided);
                }
                None => whole = Some(decided),
            }
        });
        let mut whole = whole.unwrap_or_default();
        if !work.is_spent() {
            whole.check_templates(part.request.scope());
        }
        whole
    }

    /// Decides one part, or one of its effects, and adds to `observed` what is new.
    #[inline]
    pub(super) fn decide_one(
        &self,
        subject: &Subject<'_>,
        observed: &mut Vec<Observation>,
    ) -> PartDecision<'_> {
        let (rank, unchecked) = self.index.search(&self.policies, subject);
        if !self.observers.is_empty() {
            let mut found = self.observe(rank, subject);
            found.retain(|observation| !observed.contains(observation));
            observed.extend(found);
        }
        let (policy, asked) = (self.policies.get(rank), subject.request.scope());
        let templates = policy.into_iter().chain(unchecked.iter().map(|unchecked| unchecked.policy));
        let narrowed =
            templates.flat_map(|policy| policy.scope_template.keys()).filter_map(|key| asked.get(key));
        if !subject.spend(narrowed.map(Value::size).sum::<usize>() * cost::COPIED_BYTE) {
            return PartDecision::default();
        }
        PartDecision::new(policy, unchecked, asked)
    }

    /// What each observing policy ahead of the deciding one would have done, were it alone in force.
    fn observe(&self, decided_at: usize, subject: &Subject<'_>) -> Vec<Observation> {
        let ahead = self
            .observers
            .iter()
            .filter(|&&rank| rank < decided_at)
            .filter_map(|&rank| self.policies.get(rank));
        let observe = |policy: &Policy| {
            let in_doubt = match policy.evaluate(subject) {
                Evaluation::Matched => false,
                Evaluation::InDoubt(..) if policy.is_restrictive() => true,
                _ => return None,
            };
            Some(Observation { policy: policy.name.clone(), decision: policy.action, in_doubt })
        };
        ahead.filter_map(observe).collect()
    }
}

/// Which part or effect of a request this is, in words.
fn describe(subject: &Subject<'_>) -> Option<String> {
    let effect = subject.effect.get().filter(|effect| effect.does != Some(Does::Call));
    let resource =
        || subject.request.resource().map(|resource| format!("this is about {}", visible(resource)));
    effect.map(|effect| format!("it would {effect}")).or_else(resource)
}
