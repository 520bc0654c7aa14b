//! Approvals that nobody could give.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::warn;
use crate::model::text::did_you_mean;
use crate::model::{Action, duration};
use crate::policy::decide::PolicySet;
use crate::policy::load::Policy;
use crate::policy::yaml::{Diagnostic, sort_and_dedup};

/// The approvers that a server is configured with.
#[derive(Clone, Debug, Default)]
pub(crate) struct KnownApprovers {
    /// Each person's groups, by name.
    pub(crate) people: BTreeMap<String, Vec<String>>,
    /// Groups that any number of people may join by signing on.
    pub(crate) open_groups: BTreeSet<String>,
    pub(crate) default_timeout: Duration,
}

impl KnownApprovers {
    /// The people that a name or a group stands for.
    fn members(&self, name: &str) -> impl Iterator<Item = &String> {
        (self.people.iter())
            .filter(move |(person, groups)| *person == name || groups.iter().any(|group| group == name))
            .map(|(person, _)| person)
    }

    fn advice(&self, unknown: &str) -> String {
        let known = self
            .people
            .iter()
            .flat_map(|(person, groups)| groups.iter().chain([person]))
            .chain(&self.open_groups);
        match did_you_mean(unknown, known, str::to_lowercase, 2) {
            Some(name) => format!("did you mean `{name}`?"),
            None => "add it under `approvers` in the configuration".to_owned(),
        }
    }
}

impl PolicySet {
    /// Warnings about approvers, quorums and escalations that the known approvers cannot meet.
    pub(crate) fn lint_approvers(&self, approvers: &KnownApprovers) -> Vec<Diagnostic> {
        let mut warnings: Vec<Diagnostic> = Vec::new();
        for policy in self.policies().iter().filter(|policy| policy.action != Action::Deny) {
            warnings.extend(unknown_names(policy, approvers));
            warnings.extend(short_quorum(policy, approvers));
            if policy.approval.timeout.is_none() {
                warnings.extend(late_escalation(policy, Some(approvers.default_timeout)));
            }
        }
        sort_and_dedup(&mut warnings);
        warnings
    }
}

fn named(policy: &Policy) -> impl Iterator<Item = &String> {
    let approval = &policy.approval;
    approval.approvers.iter().chain(approval.escalate.iter().flat_map(|escalation| &escalation.to))
}

fn unknown_names(policy: &Policy, approvers: &KnownApprovers) -> impl Iterator<Item = Diagnostic> {
    named(policy)
        .filter(|name| approvers.members(name).next().is_none() && !approvers.open_groups.contains(*name))
        .map(|name| {
            let message =
                format!("policy `{}` names `{name}`, which is no configured approver or group", policy.name);
            warn("unknown_approver", policy, &message, &approvers.advice(name))
        })
}

fn short_quorum(policy: &Policy, approvers: &KnownApprovers) -> Option<Diagnostic> {
    let is_open =
        |group: &String| policy.approval.approvers.is_empty() || named(policy).any(|name| name == group);
    if approvers.open_groups.iter().any(is_open) {
        return None;
    }
    let people = if policy.approval.approvers.is_empty() {
        approvers.people.len()
    } else {
        named(policy).flat_map(|name| approvers.members(name)).collect::<BTreeSet<_>>().len()
    };
    // One approval can come from an admin, or is already reported as an unknown name.
    let quorum = policy.approval.quorum;
    (quorum > 1 && people < quorum as usize).then(|| {
        let message =
            format!("policy `{}` needs {quorum} approvals, but only {people} can be given", policy.name);
        warn("unreachable_quorum", policy, &message, "lower `quorum`, or configure more approvers")
    })
}

pub(super) fn late_escalation(policy: &Policy, timeout: Option<Duration>) -> Option<Diagnostic> {
    let (after, timeout) = (policy.approval.escalate.as_ref()?.after, timeout?);
    (after >= timeout).then(|| {
        let (after, timeout) = (duration::format(after), duration::format(timeout));
        let message =
            format!("policy `{}` escalates after {after}, but requests expire after {timeout}", policy.name);
        warn("late_escalation", policy, &message, "shorten `escalate.after`, or lengthen `timeout`")
    })
}
