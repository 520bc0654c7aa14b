//! The simple evaluator: one policy against one request. It defines what the index must reproduce.

use super::ambiguous_command::OTHER_READING;
use crate::policy::conditions::{Condition, Conditions, Group, Outcome, Test, run_all};
use crate::policy::load::Policy;
use crate::policy::subject::{FieldPath, Subject};
use crate::policy::values::Unknown;

/// What one policy makes of one subject.
pub(crate) enum Evaluation<'p> {
    Matched,
    /// Neither true nor false. Holds the first field that could not be checked.
    InDoubt(&'p FieldPath, Unknown),
    FailedTest(&'p Condition, &'p Test),
    FailedGroup(&'p Group),
    ForOtherAgents,
    /// None of the fields is present, so the policy is about other requests.
    Unrelated,
}

impl Policy {
    #[inline]
    pub(in crate::policy) fn evaluate(&self, subject: &Subject<'_>) -> Evaluation<'_> {
        if !self.is_for(subject.agent_id()) {
            return Evaluation::ForOtherAgents;
        }
        let evaluation = match self.conditions.evaluate(subject, None) {
            Outcome::Holds => return Evaluation::Matched,
            Outcome::Unknown(path, cause) if self.is_related_to(subject) => {
                return Evaluation::InDoubt(path, cause);
            }
            Outcome::Unknown(..) => Evaluation::Unrelated,
            Outcome::FailsTest(condition, test) => Evaluation::FailedTest(condition, test),
            Outcome::FailsGroup(group) => Evaluation::FailedGroup(group),
        };
        if let Some(effect) = subject.effect.get().filter(|effect| effect.other_readings.has_values())
            && let Some(path) = self.ambiguous_field(&effect.other_readings, subject)
        {
            return Evaluation::InDoubt(path, OTHER_READING);
        }
        if subject.has_dotted_keys() {
            self.doubt_dotted_keys(subject).unwrap_or(evaluation)
        } else {
            evaluation
        }
    }

    /// Whether some request with this agent and action could meet the policy.
    pub(super) fn is_about_the_action_of(&self, subject: &Subject<'_>) -> bool {
        self.is_for(subject.agent_id()) && admit_the_action(&self.conditions, subject)
    }

    #[inline]
    pub(super) fn is_for(&self, agent_id: &str) -> bool {
        self.agent_ids.is_empty() || self.agent_ids.iter().any(|id| id == agent_id)
    }

    #[inline(never)]
    fn is_related_to(&self, subject: &Subject<'_>) -> bool {
        let mut is_present = |condition: &Condition| {
            subject.find(&condition.path).is_present() || subject.mistrusts(&condition.path, None)
        };
        self.conditions.has_field(&mut is_present) || self.conditions.has_negation()
    }

    /// The doubt that a key with a dot in it raises, if any. A restrictive policy is not skipped over a path that
    /// its author may have meant for a key with a dot.
    #[cold]
    fn doubt_dotted_keys(&self, subject: &Subject<'_>) -> Option<Evaluation<'_>> {
        subject.mistrusting_dotted_keys(|| match self.conditions.evaluate(subject, None) {
            Outcome::Unknown(path, cause) if self.is_restrictive() && self.is_related_to(subject) => {
                Some(Evaluation::InDoubt(path, cause))
            }
            _ => None,
        })
    }
}

fn admit_the_action(conditions: &Conditions, subject: &Subject<'_>) -> bool {
    let mut on_action = conditions.fields.iter().filter(|condition| condition.path.as_str() == "action");
    on_action.all(|condition| run_all(&condition.tests, subject.find(&condition.path), subject) != Ok(false))
        && conditions
            .alternatives()
            .all(|branches| branches.iter().any(|branch| admit_the_action(branch, subject)))
}
