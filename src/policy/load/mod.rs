//! From YAML to policies, reporting every error on the way. [`definition`] is what comes out, and each other module
//! reads one part of a policy.

mod approval;
mod conditions;
mod definition;
mod earlier;
mod limits;
mod policy;

pub(crate) use definition::{Approval, Policy, RememberKind};
pub(super) use definition::{EffectKind, Limit, MAX_USES, Measure};
use policy::UsedNames;

use super::conditions::Interner;
use super::yaml::{Diagnostic, LoadError, Reader, Source};

#[cfg(test)]
pub(super) use {
    approval::{ApprovalKey, EscalateKey},
    definition::Escalation,
    limits::LimitKey,
    policy::PolicyKey,
};

/// What some valid files hold.
pub(super) struct Loaded {
    /// The enabled policies, in the order written.
    pub(super) policies: Vec<Policy>,
    pub(super) warnings: Vec<Diagnostic>,
}

pub(super) fn load(sources: &[Source]) -> Result<Loaded, LoadError> {
    let mut reader = Reader::default();
    let mut interner = Interner::default();
    let mut names = UsedNames::default();
    let mut lists = earlier::Declarations::new();
    let mut policies: Vec<Policy> = Vec::new();
    for source in sources {
        for document in reader.open(&source.name, &source.text) {
            let (nodes, for_the_file) = reader.items_beside(&document, "policies", Some("earlier"));
            interner.declared = None;
            for_the_file
                .into_iter()
                .for_each(|node| earlier::declare(&mut reader, &mut interner, &mut lists, node));
            let for_the_file = interner.declared.take();
            for node in nodes {
                interner.declared.clone_from(&for_the_file);
                policies.extend(policy::read(&mut reader, &mut interner, (&mut names, &mut lists), node));
            }
        }
    }
    let mut warnings = std::mem::take(&mut reader.warnings);
    warnings.extend(earlier::unused(&lists, &interner));
    reader.finish(sources).map(|()| Loaded { policies, warnings })
}
