//! A compiled set of policies.

use std::cmp::Reverse;
use std::sync::OnceLock;

use super::decision::Decision;
use super::definition::Policy;
use super::diagnostic::{self, Diagnostic, LoadError};
use super::evaluate::Verdict;
use super::facts::{Facts, Subject};
use super::index::Index;
use super::load::{self, Loaded};
use super::{effects, lint, short_hash};
use crate::model::{Observation, Request};

/// The text of one policy file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    /// The file's path below the policy folder, with forward slashes. It orders policies of equal priority.
    pub name: String,
    /// The YAML.
    pub text: String,
}

/// Policies, compiled once and then shared between threads.
#[derive(Debug)]
pub struct PolicySet {
    sources: Vec<Source>,
    revision: String,
    /// In evaluation order. A policy's position here is its rank.
    policies: Vec<Policy>,
    pub(super) index: Index,
    /// The ranks of the policies that only observe. The index leaves them out.
    observers: Box<[usize]>,
    /// Whether any policy tests an `effect`.
    pub(super) judges_effects: bool,
    load_warnings: Vec<Diagnostic>,
    warnings: OnceLock<Vec<Diagnostic>>,
}

impl PolicySet {
    /// Compiles policy files, given in any order.
    ///
    /// # Errors
    /// If anything in any file is invalid: loading is all or nothing.
    pub fn compile(mut sources: Vec<Source>) -> Result<Self, LoadError> {
        sources.sort_by(|a, b| a.name.cmp(&b.name));
        let Loaded { mut policies, warnings } = load::load(&sources)?;
        policies.sort_by_cached_key(|policy| Reverse(policy.priority));
        policies.shrink_to_fit();
        Ok(Self {
            revision: short_hash(sources.iter().flat_map(|source| [&*source.name, &*source.text])),
            index: Index::build(&policies),
            observers: policies
                .iter()
                .enumerate()
                .filter(|(_, policy)| policy.is_observer)
                .map(|(rank, _)| rank)
                .collect(),
            judges_effects: policies.iter().any(Policy::tests_effects),
            sources,
            policies,
            load_warnings: warnings,
            warnings: OnceLock::new(),
        })
    }

    /// Decides a request. The first policy that matches decides, and if none does the request is denied.
    ///
    /// A policy's `limits` are not applied, since they need the history that a server keeps.
    #[inline]
    pub fn decide(&self, request: &Request, facts: &Facts<'_>) -> Decision<'_> {
        if self.judges_effects || request.has_parts() {
            return self.decide_piece_by_piece(request, facts);
        }
        self.decide_one(&Subject::new(request, facts))
    }

    /// Each part of the request, and each of its effects, is decided by itself. The strictest answer stands.
    #[inline(never)]
    fn decide_piece_by_piece(&self, request: &Request, facts: &Facts<'_>) -> Decision<'_> {
        let mut whole: Option<Decision<'_>> = None;
        self.for_each_subject(request, facts, self.judges_effects, |subject| {
            let decision = self.decide_one(subject).about(subject);
            whole = Some(match whole.take() {
                Some(earlier) => earlier.join(decision),
                None => decision,
            });
        });
        whole.unwrap_or_else(|| Decision::new(None, Vec::new(), Vec::new(), request, &self.revision))
    }

    pub(super) fn for_each_subject(
        &self,
        request: &Request,
        facts: &Facts<'_>,
        by_effect: bool,
        mut visit: impl FnMut(&Subject<'_>),
    ) {
        for part in request.parts() {
            let effects = if by_effect { effects::of(&part) } else { Vec::new() };
            let subject = Subject::new(&part, facts);
            if effects.is_empty() {
                visit(&subject);
            }
            for effect in &effects {
                subject.effect.set(Some(effect));
                visit(&subject);
            }
        }
    }

    #[inline]
    pub(super) fn decide_one(&self, subject: &Subject<'_>) -> Decision<'_> {
        let (rank, unchecked) = self.index.search(&self.policies, subject);
        let observed = if self.observers.is_empty() { Vec::new() } else { self.observe(rank, subject) };
        Decision::new(self.policies.get(rank), unchecked, observed, subject.request, &self.revision)
    }

    /// What each observing policy ahead of the deciding one would have done, were it alone in force.
    fn observe(&self, decided_at: usize, subject: &Subject<'_>) -> Vec<Observation> {
        let ahead = self
            .observers
            .iter()
            .filter(|&&rank| rank < decided_at)
            .filter_map(|&rank| self.policies.get(rank));
        let observe = |policy: &Policy| {
            let in_doubt = match policy.evaluate(subject) {
                Verdict::Matched => false,
                Verdict::InDoubt(..) if policy.is_restrictive() => true,
                _ => return None,
            };
            Some(Observation { policy: policy.name.clone(), decision: policy.action, in_doubt })
        };
        ahead.filter_map(observe).collect()
    }

    /// A short hash of the files' names and texts.
    pub fn revision(&self) -> &str {
        &self.revision
    }

    pub(crate) fn sources(&self) -> &[Source] {
        &self.sources
    }

    /// The enabled policies, in evaluation order.
    pub(crate) fn policies(&self) -> &[Policy] {
        &self.policies
    }

    /// Remarks on policies that may well be right, which only `sayso check` makes.
    pub(crate) fn notes(&self) -> Vec<Diagnostic> {
        let mut notes = lint::notes(self);
        diagnostic::tidy(&mut notes);
        notes
    }

    /// What loading noticed, and the lints, which run when first asked for.
    pub(crate) fn warnings(&self) -> &[Diagnostic] {
        self.warnings.get_or_init(|| {
            let mut warnings = [self.load_warnings.clone(), lint::run(self)].concat();
            diagnostic::tidy(&mut warnings);
            warnings
        })
    }
}
