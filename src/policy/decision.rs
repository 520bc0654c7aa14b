//! The answer to a request, and what follows from it.

use serde::Serialize;
use utoipa::ToSchema;

use super::condition::Unknown;
use super::definition::{Approval, Policy};
use super::explain::Step;
use super::field::FieldPath;
use super::grant::{Grant, TokenRules};
use crate::model::{Action, Doubt, Object, Request};

/// A reason names this many doubts, and counts the rest.
const DOUBTS_IN_A_REASON: usize = 3;

static DEFAULT_APPROVAL: Approval = Approval::DEFAULT;

/// What a [`PolicySet`](super::PolicySet) makes of a request.
#[derive(Clone, Debug)]
pub struct Decision<'a> {
    pub(super) policy: Option<&'a Policy>,
    /// In evaluation order.
    pub(super) unchecked: Vec<Unchecked<'a>>,
    pub(super) revision: &'a str,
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
    pub(crate) doubts: Vec<Doubt>,
    pub(crate) policy_revision: String,
    /// Every policy in evaluation order, if an explanation was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) explanation: Option<Vec<Step>>,
}

impl<'a> Decision<'a> {
    /// What to do. A request that a restrictive policy could not check is never approved automatically.
    #[inline]
    pub fn action(&self) -> Action {
        match self.policy.map(|policy| policy.action) {
            Some(Action::AutoApprove) if !self.unchecked.is_empty() => Action::RequireApproval,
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
        let mut reason = match self.policy {
            None => "no policy matches this request, so it is denied by default".to_owned(),
            Some(Policy { name, action, description, .. }) => match (action, description) {
                (Action::Deny, Some(description)) => format!("denied by policy `{name}`: {description}"),
                (Action::Deny, None) => format!("denied by policy `{name}`"),
                (Action::RequireApproval, _) => format!("policy `{name}` requires approval"),
                _ if self.unchecked.is_empty() => format!("approved by policy `{name}`"),
                _ => format!("policy `{name}` would approve this, but a person must decide"),
            },
        };
        for unchecked in self.unchecked.iter().take(DOUBTS_IN_A_REASON) {
            reason.truncate(reason.trim_end_matches('.').len());
            reason += &format!("; policy {}", unchecked.describe());
        }
        if self.unchecked.len() > DOUBTS_IN_A_REASON {
            reason += &format!("; {} more could not be checked", self.unchecked.len() - DOUBTS_IN_A_REASON);
        }
        reason
    }

    pub(crate) fn policy(&self) -> Option<&'a Policy> {
        self.policy
    }

    pub(crate) fn doubts(&self) -> Vec<Doubt> {
        self.unchecked.iter().map(Unchecked::describe).collect()
    }

    /// How a person decides. A doubt's settings come first, so that omitting a field cannot lower a quorum.
    pub(crate) fn approval(&self) -> &'a Approval {
        (self.unchecked.iter().map(|unchecked| unchecked.policy))
            .find(|policy| policy.action == Action::RequireApproval)
            .or(self.policy)
            .map_or(&DEFAULT_APPROVAL, |policy| &policy.approval)
    }

    /// What approving the request grants.
    pub(crate) fn grant(&self, request: &Request, rules: &TokenRules) -> Grant {
        Grant::new(request, self.policy.map_or(&Object::new(), |policy| &policy.scope_template), rules)
    }

    pub(crate) fn report(&self, request: &Request, rules: &TokenRules) -> DecisionReport {
        let decision = self.action();
        DecisionReport {
            decision,
            policy: self.policy_name().map(str::to_owned),
            reason: self.reason(),
            scope: if decision == Action::Deny { Object::new() } else { self.grant(request, rules).scope },
            doubts: self.doubts(),
            policy_revision: self.revision.to_owned(),
            explanation: None,
        }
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
