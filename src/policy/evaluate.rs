//! The simple evaluator: one policy against one request. It defines what the index must reproduce.

use super::condition::{Condition, Conditions, Group, Outcome};
use super::definition::Policy;
use super::facts::Subject;
use super::field::FieldPath;
use super::operators::{self, Test};
use super::possible::OTHER_READING;
use super::truth::Unknown;

pub(super) enum Verdict<'p> {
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
    pub(super) fn evaluate(&self, subject: &Subject<'_>) -> Verdict<'_> {
        if !self.is_for(subject.agent_id()) {
            return Verdict::ForOtherAgents;
        }
        let verdict = match self.conditions.evaluate(subject, None) {
            Outcome::Holds => return Verdict::Matched,
            Outcome::Unknown(path, cause) if self.is_related_to(subject) => {
                return Verdict::InDoubt(path, cause);
            }
            Outcome::Unknown(..) => Verdict::Unrelated,
            Outcome::FailsTest(condition, test) => Verdict::FailedTest(condition, test),
            Outcome::FailsGroup(group) => Verdict::FailedGroup(group),
        };
        if let Some(effect) = subject.effect.get().filter(|effect| effect.possible.has_values())
            && let Some(path) = self.field_in_question(&effect.possible, subject)
        {
            return Verdict::InDoubt(path, OTHER_READING);
        }
        if subject.has_dotted_keys() { self.doubt_dotted_keys(subject).unwrap_or(verdict) } else { verdict }
    }

    /// Whether some request with this agent and action could meet the policy.
    pub(super) fn is_about_the_action_of(&self, subject: &Subject<'_>) -> bool {
        self.is_for(subject.agent_id()) && admit_the_action(&self.conditions, subject)
    }

    #[inline]
    fn is_for(&self, agent_id: &str) -> bool {
        self.agent_ids.is_empty() || self.agent_ids.iter().any(|id| id == agent_id)
    }

    #[inline(never)]
    fn is_related_to(&self, subject: &Subject<'_>) -> bool {
        let mut is_present = |condition: &Condition| {
            subject.find(&condition.path).is_present() || subject.mistrusts(&condition.path, None)
        };
        self.conditions.has_field(&mut is_present) || self.conditions.has_negation()
    }

    /// A restrictive policy is not skipped over a path that its author may have meant for a key with a dot.
    #[cold]
    fn doubt_dotted_keys(&self, subject: &Subject<'_>) -> Option<Verdict<'_>> {
        subject.mistrusting_dotted_keys(|| match self.conditions.evaluate(subject, None) {
            Outcome::Unknown(path, cause) if self.is_restrictive() && self.is_related_to(subject) => {
                Some(Verdict::InDoubt(path, cause))
            }
            _ => None,
        })
    }
}

fn admit_the_action(conditions: &Conditions, subject: &Subject<'_>) -> bool {
    let mut on_action = conditions.fields.iter().filter(|condition| condition.path.as_str() == "action");
    on_action.all(|condition| {
        operators::run_all(&condition.tests, subject.find(&condition.path), subject) != Ok(false)
    }) && conditions
        .alternatives()
        .all(|branches| branches.iter().any(|branch| admit_the_action(branch, subject)))
}
