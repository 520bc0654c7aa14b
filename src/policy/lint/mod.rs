//! Warnings about policies that load, but probably do not do what was meant.

mod approvers;
mod binding;
mod fields;
mod lists;
pub(super) mod logic;
mod order;
mod wildcards;

pub(crate) use approvers::Roster;

use super::definition::Policy;
use super::diagnostic::Diagnostic;
use super::set::PolicySet;
use crate::model::Action;

pub(super) fn run(set: &PolicySet) -> Vec<Diagnostic> {
    let mut warnings: Vec<Diagnostic> = Vec::new();
    for policy in set.policies() {
        warnings.extend(approves_everything(policy));
        warnings.extend(contradictions(policy));
        warnings.extend(wildcards::run(policy));
        warnings.extend(wildcards::address_globs(policy));
        warnings.extend(lists::run(policy));
        warnings.extend(approvers::late_escalation(policy, policy.approval.timeout));
    }
    warnings.extend(fields::run(set.policies()));
    warnings.extend(order::run(set));
    warnings
}

pub(super) fn notes(set: &PolicySet) -> Vec<Diagnostic> {
    let approving = || set.policies().iter().filter(|policy| policy.action == Action::AutoApprove);
    approving()
        .filter_map(binding::unbound_fields)
        .chain(approving().flat_map(wildcards::loose_addresses))
        .collect()
}

fn warn(code: &'static str, policy: &Policy, message: &str, help: &str) -> Diagnostic {
    Diagnostic::warning(code, &policy.file, policy.span, message).with_help(help)
}

fn approves_everything(policy: &Policy) -> Option<Diagnostic> {
    (policy.action == Action::AutoApprove && policy.conditions.is_empty()).then(|| {
        let message = format!("policy `{}` approves every request that reaches it", policy.name);
        let help =
            "list what is safe under `conditions`; if this is meant, write `action: {exists: true}` there";
        warn("approves_everything", policy, &message, help)
    })
}

fn contradictions(policy: &Policy) -> impl Iterator<Item = Diagnostic> {
    let impossible = policy
        .conditions
        .all_fields()
        .into_iter()
        .filter(|condition| logic::excludes(&condition.tests, &condition.tests));
    impossible.map(|condition| {
        let is_required = policy.conditions.fields.iter().any(|own| std::ptr::eq(own, condition));
        let (code, part) =
            if is_required { ("contradiction", "") } else { ("dead_alternative", "an alternative in ") };
        let message =
            format!("{part}policy `{}` can never match: no value passes `{condition}`", policy.name);
        Diagnostic::warning(code, &policy.file, condition.span, &message)
            .with_help("every operator on a field must hold; for alternatives, use `in` or `any_of`")
    })
}
