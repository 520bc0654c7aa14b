//! A decision, policy by policy.

use serde::Serialize;
use utoipa::ToSchema;

use super::definition::Policy;
use super::evaluate::Verdict;
use super::facts::{Facts, Subject};
use super::field::Found;
use super::set::PolicySet;
use crate::model::{Action, Request, json};

/// A value or an operand is cut to this many characters, since every policy may quote it.
const MAX_QUOTED_CHARS: usize = 120;

/// What became of one policy.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub(crate) struct Step {
    pub(crate) policy: String,
    pub(crate) priority: i64,
    pub(crate) action: Action,
    pub(crate) outcome: StepOutcome,
    /// Why, such as the test that failed and the value that failed it.
    pub(crate) detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum StepOutcome {
    Skipped,
    InDoubt,
    Matched,
    NotEvaluated,
}

impl StepOutcome {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Skipped => "skipped",
            Self::InDoubt => "in doubt",
            Self::Matched => "matched",
            Self::NotEvaluated => "not evaluated",
        }
    }
}

impl PolicySet {
    /// Every policy in evaluation order, with what it made of the request.
    pub(crate) fn explain(&self, request: &Request, facts: &Facts<'_>) -> Vec<Step> {
        let subject = Subject::new(request, facts);
        let mut decided = false;
        let step = |policy: &Policy| {
            let (outcome, detail) = if decided {
                (StepOutcome::NotEvaluated, "an earlier policy matched".to_owned())
            } else {
                judge(policy, &subject)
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
        Verdict::Matched if policy.conditions.is_empty() => {
            (StepOutcome::Matched, "it has no conditions".to_owned())
        }
        Verdict::Matched => (StepOutcome::Matched, "every condition holds".to_owned()),
        Verdict::InDoubt(condition, cause) => {
            (StepOutcome::InDoubt, format!("`{}` is {cause}", condition.path))
        }
        Verdict::Failed(condition, test) => {
            let (value, test) = (quote(subject.find(&condition.path)), shorten(&test.to_string()));
            (StepOutcome::Skipped, format!("`{}` is {value}, which fails `{test}`", condition.path))
        }
        Verdict::ForOtherAgents => {
            (StepOutcome::Skipped, format!("it is only for {}", shorten(&policy.agent_ids.join(", "))))
        }
        Verdict::Unrelated => (StepOutcome::Skipped, "the request has none of its fields".to_owned()),
    }
}

fn quote(found: Found<'_>) -> String {
    match found {
        Found::Bool(flag) => flag.to_string(),
        Found::Number(number) => number.to_string(),
        Found::Text(text) => json::to_text(&shorten(text)),
        Found::List(items) if items.len() <= 8 => shorten(&json::to_text(items)),
        Found::List(items) => format!("a list of {} items", items.len()),
        Found::Absent | Found::Object => found.kind().to_owned(),
    }
}

fn shorten(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((cut, _)) => format!("{}…", text.split_at(cut).0),
        None => text.to_owned(),
    }
}
