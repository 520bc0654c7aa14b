//! The simple evaluator: one policy against one request. It defines what the index must reproduce.

use super::condition::{Condition, Test, Unknown, run_all};
use super::definition::Policy;
use super::facts::Subject;

pub(super) enum Verdict<'p> {
    Matched,
    /// Neither true nor false. Holds the first field that could not be checked.
    InDoubt(&'p Condition, Unknown),
    Failed(&'p Condition, &'p Test),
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
        let mut first_unknown: Option<(&Condition, Unknown)> = None;
        let mut any_present = false;
        for condition in &self.conditions {
            let found = subject.find(&condition.path);
            any_present |= found.is_present();
            for test in &condition.tests {
                match test.run(found, &subject.lines) {
                    Ok(true) => {}
                    Ok(false) => return Verdict::Failed(condition, test),
                    Err(cause) => first_unknown = first_unknown.or(Some((condition, cause))),
                }
            }
        }
        match first_unknown {
            None => Verdict::Matched,
            Some(_) if !any_present && !self.has_negation() => Verdict::Unrelated,
            Some((condition, cause)) => Verdict::InDoubt(condition, cause),
        }
    }

    /// Whether some request with this agent and action could meet the policy.
    pub(super) fn is_about_the_action_of(&self, subject: &Subject<'_>) -> bool {
        let mut on_action = self.conditions.iter().filter(|condition| condition.path.as_str() == "action");
        self.is_for(subject.agent_id())
            && on_action.all(|condition| {
                run_all(&condition.tests, subject.find(&condition.path), &subject.lines) != Ok(false)
            })
    }

    #[inline]
    fn is_for(&self, agent_id: &str) -> bool {
        self.agent_ids.is_empty() || self.agent_ids.iter().any(|id| id == agent_id)
    }

    pub(super) fn has_negation(&self) -> bool {
        self.conditions.iter().flat_map(|condition| &condition.tests).any(Test::has_negation)
    }
}
