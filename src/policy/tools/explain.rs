//! A decision, policy by policy.

use serde::Serialize;

use crate::model::{Action, Request};
use crate::policy::conditions::{Condition, EarlierList, Group, Outcome, Test, quote, shorten};
use crate::policy::decide::{Evaluation, PartDecision, PolicySet};
use crate::policy::load::Policy;
use crate::policy::subject::{Facts, Origin, Subject, split};

/// Of the alternatives that fail, this many are explained.
const MAX_REASONS: usize = 4;

/// What became of one policy.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub(crate) struct Step {
    pub(crate) policy: String,
    pub(crate) priority: i64,
    pub(crate) action: Action,
    pub(crate) outcome: StepOutcome,
    /// Why, such as the test that failed and the value that failed it.
    pub(crate) detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum StepOutcome {
    Skipped,
    InDoubt,
    Matched,
    /// It would have decided or raised a doubt, but only observes.
    Observed,
    NotEvaluated,
}

impl StepOutcome {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Skipped => "skipped",
            Self::InDoubt => "in doubt",
            Self::Matched => "matched",
            Self::Observed => "observed",
            Self::NotEvaluated => "not evaluated",
        }
    }
}

impl PolicySet {
    /// Every policy in evaluation order, with what it made of the request. Of several parts or effects,
    /// it explains the one that decided.
    pub(crate) fn explain(&self, request: &Request, facts: &Facts<'_>) -> Vec<Step> {
        let mut strictest: Option<(PartDecision<'_>, Vec<Step>)> = None;
        facts.with_work(request, |work| {
            split::for_each_part(request, (facts, work), self.parts_as_events, |part| {
                split::for_each_subject(part, (facts, work), self.judges_effects, |subject| {
                    let decided = self.decide_one(subject, &mut Vec::new());
                    if strictest.as_ref().is_none_or(|(earlier, _)| decided.weight() > earlier.weight()) {
                        strictest = Some((decided, self.explain_one(subject)));
                    }
                });
            });
        });
        strictest.map(|(_, steps)| steps).unwrap_or_default()
    }

    fn explain_one(&self, subject: &Subject<'_>) -> Vec<Step> {
        let mut decided = false;
        let step = |policy: &Policy| {
            let (outcome, detail) = if decided {
                (StepOutcome::NotEvaluated, "an earlier policy matched".to_owned())
            } else {
                judge(policy, subject)
            };
            decided |= outcome == StepOutcome::Matched;
            Step {
                policy: policy.name.clone(),
                priority: policy.priority,
                action: policy.action,
                outcome,
                detail,
            }
        };
        self.policies().iter().map(step).collect()
    }
}

fn judge(policy: &Policy, subject: &Subject<'_>) -> (StepOutcome, String) {
    match policy.evaluate(subject) {
        Evaluation::Matched if policy.is_observer => (
            StepOutcome::Observed,
            format!("every condition holds, so it would have decided `{}`", policy.action),
        ),
        Evaluation::InDoubt(path, cause) if policy.is_observer && policy.is_restrictive() => (
            StepOutcome::Observed,
            format!("`{path}` is {}, so it would have been in doubt", subject.describe(cause)),
        ),
        Evaluation::Matched if policy.conditions.is_empty() => {
            (StepOutcome::Matched, "it has no conditions".to_owned())
        }
        Evaluation::Matched => {
            (StepOutcome::Matched, format!("every condition holds{}", events_behind(policy, subject)))
        }
        Evaluation::InDoubt(path, cause) => {
            (StepOutcome::InDoubt, format!("`{path}` is {}", subject.describe(cause)))
        }
        Evaluation::FailedGroup(group) => (StepOutcome::Skipped, why_it_fails(group, subject)),
        Evaluation::FailedTest(condition, test) => (StepOutcome::Skipped, failure(condition, test, subject)),
        Evaluation::ForOtherAgents => {
            (StepOutcome::Skipped, format!("it is only for {}", shorten(&policy.agent_ids.join(", "))))
        }
        Evaluation::Unrelated => (StepOutcome::Skipped, "the request has none of its fields".to_owned()),
    }
}

fn failure(condition: &Condition, test: &Test, subject: &Subject<'_>) -> String {
    let fails = format!("which fails `{}`", shorten(&test.to_string()));
    if let (Origin::Earlier(steps), Some(list)) = (condition.path.origin(), &condition.list)
        && steps.is_empty()
        && let Some(start) = start_of(list, subject)
    {
        return format!("{start}, {fails}");
    }
    let (value, event) =
        condition.read(subject, |found, place| (quote(found), place.and_then(|place| subject.event(place))));
    let source = event.map(|(event, _)| format!(", in {}", event.describe())).unwrap_or_default();
    format!("`{}` is {value}{source}, {fails}", condition.path)
}

/// The newest event in each list that the policy reads.
fn events_behind(policy: &Policy, subject: &Subject<'_>) -> String {
    let starts = policy.lists.iter().filter_map(|used| start_of(&used.list, subject));
    starts.take(MAX_REASONS).flat_map(|start| ["; ".to_owned(), start]).collect()
}

/// The newest event in a list, in words. `None` if the list is unknown.
fn start_of(list: &EarlierList, subject: &Subject<'_>) -> Option<String> {
    Some(match list.newest(subject)? {
        Some(event) => format!("`earlier.{}` starts with {}", list.name, event.describe()),
        None => format!("`earlier.{}` is empty", list.name),
    })
}

fn why_it_fails(group: &Group, subject: &Subject<'_>) -> String {
    let reasons =
        group.branches.iter().filter_map(|branch| match (branch.evaluate(subject, None), group.is_negated) {
            (Outcome::Holds, true) => Some(format!("`{}`", shorten(&branch.to_string()))),
            (Outcome::FailsTest(condition, test), false) => Some(failure(condition, test, subject)),
            (Outcome::FailsGroup(inner), false) => Some(format!("`{}` fails", shorten(&inner.to_string()))),
            _ => None,
        });
    let heading = if group.is_negated { "an item of `none_of` holds" } else { "no item of `any_of` holds" };
    format!("{heading}: {}", reasons.take(MAX_REASONS).collect::<Vec<String>>().join("; "))
}
