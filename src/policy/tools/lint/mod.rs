//! Warnings about policies that load, but probably do not do what was meant.

mod approvers;
mod binding;
mod fields;
mod lists;
mod logic;
mod order;
mod wildcards;

pub(crate) use approvers::KnownApprovers;

use crate::model::Action;
use crate::policy::decide::PolicySet;
use crate::policy::load::Policy;
use crate::policy::yaml::{Diagnostic, sort_and_dedup};

impl PolicySet {
    /// What loading noticed, and the lints, which run when first asked for.
    pub(crate) fn warnings(&self) -> &[Diagnostic] {
        self.warnings.get_or_init(|| {
            let mut warnings = [self.load_warnings.clone(), run(self)].concat();
            sort_and_dedup(&mut warnings);
            warnings
        })
    }

    /// Notes on policies that may well be right, which only `sayso check` shows.
    pub(crate) fn notes(&self) -> Vec<Diagnostic> {
        let approving = || self.policies().iter().filter(|policy| policy.action == Action::AutoApprove);
        let mut notes: Vec<Diagnostic> = approving().filter_map(binding::unbound_fields).collect();
        notes.extend(approving().flat_map(wildcards::loose_addresses));
        sort_and_dedup(&mut notes);
        notes
    }
}

fn run(set: &PolicySet) -> Vec<Diagnostic> {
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
