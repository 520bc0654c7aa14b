//! A decision as `sayso eval` and the dry run report it.

use serde::Serialize;

use super::explain::Step;
use crate::model::{Action, Doubt, Object, Observation, Request};
use crate::policy::decide::{Decision, TokenRules};
use crate::policy::scope;

/// A decision, with nothing stored and no token issued.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub(crate) struct DecisionReport {
    pub(crate) decision: Action,
    /// The policy that matched, or null for the default denial.
    pub(crate) policy: Option<String>,
    pub(crate) reason: String,
    /// The scope that an approval would grant. Empty for a denial.
    #[cfg_attr(feature = "server", schema(value_type = Object))]
    pub(crate) scope: Object,
    /// The keys in which that scope differs from the requested one, as dotted paths.
    pub(crate) changed_keys: Vec<String>,
    pub(crate) doubts: Vec<Doubt>,
    /// What policies with `observe: true` would have done.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[cfg_attr(feature = "server", schema(required = false))]
    pub(crate) observed: Vec<Observation>,
    pub(crate) policy_revision: String,
    /// Every policy in evaluation order, if an explanation was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) explanation: Option<Vec<Step>>,
}

impl Decision<'_> {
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
}
