//! A compiled set of policies.

use std::cmp::Reverse;
use std::sync::OnceLock;
use std::time::Duration;

use super::decision::Decision;
use super::definition::Policy;
use super::diagnostic::{self, Diagnostic, LoadError};
use super::evaluate::Verdict;
use super::facts::{Facts, Subject};
use super::index::Index;
use super::load::{self, Loaded};
use super::part::Part;
use super::work::{Work, cost};
use super::{effects, lint, pieces, short_hash};
use crate::model::text::visible;
use crate::model::{Action, Observation, Request, Value};

const NESTED: &str = "a part may not have an `along_with` of its own";
const TOO_LARGE: &str = "this request is too large to decide; send fewer parts, files or bytes at a time";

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
    /// In evaluation order.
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
        policies.iter_mut().enumerate().for_each(|(rank, policy)| policy.rank = rank);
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
    /// A request that would take too much work to decide is denied.
    #[inline]
    pub fn decide(&self, request: &Request, facts: &Facts<'_>) -> Decision<'_> {
        facts.with_work(request, |work| {
            let decision = if self.judges_effects || request.has_parts() {
                self.decide_piece_by_piece(request, (facts, work))
            } else {
                let mut observed: Vec<Observation> = Vec::new();
                let only = self.decide_one(&Subject::new(request, facts).paying_from(work), &mut observed);
                Decision::new(only, Vec::new(), observed, &self.revision)
            };
            if work.is_spent() { self.refuse(TOO_LARGE) } else { decision }
        })
    }

    /// Denies a request without deciding it.
    #[cold]
    pub(crate) fn refuse(&self, why: &'static str) -> Decision<'_> {
        Decision::new(Part::refused(why), Vec::new(), Vec::new(), &self.revision)
    }

    /// Each part of the request, and each of its effects, is decided by itself. The strictest answer stands.
    #[inline(never)]
    fn decide_piece_by_piece(&self, request: &Request, (facts, work): (&Facts<'_>, &Work)) -> Decision<'_> {
        let mut observed: Vec<Observation> = Vec::new();
        let mut parts = pieces::parts(request, work).enumerate().map(|(place, part)| {
            match place > 0 && part.has_parts() {
                true => Part::refused(NESTED),
                false => self.decide_part(&part, (facts, work), &mut observed),
            }
        });
        let (first, listed) = (parts.next().unwrap_or_default(), parts.collect());
        observed.sort();
        Decision::new(first, listed, observed, &self.revision)
    }

    fn decide_part(
        &self,
        part: &Request,
        (facts, work): (&Facts<'_>, &Work),
        observed: &mut Vec<Observation>,
    ) -> Part<'_> {
        let mut whole: Option<Part<'_>> = None;
        pieces::for_each_subject(part, (facts, work), self.judges_effects, |subject| {
            let mut piece = self.decide_one(subject, observed);
            let leads = whole.as_ref().is_none_or(|whole| piece.weight() > whole.weight());
            if leads && piece.action() != Action::AutoApprove {
                piece = piece.about(describe(subject));
            }
            match &mut whole {
                Some(whole) => {
                    work.spend(whole.unchecked.len() * piece.unchecked.len());
                    whole.join(piece);
                }
                None => whole = Some(piece),
            }
        });
        let mut whole = whole.unwrap_or_default();
        if !work.is_spent() {
            whole.check_templates(part.scope());
        }
        whole
    }

    /// Decides one part, or one of its effects, and adds to `observed` what is new.
    #[inline]
    pub(super) fn decide_one(&self, subject: &Subject<'_>, observed: &mut Vec<Observation>) -> Part<'_> {
        let (rank, unchecked) = self.index.search(&self.policies, subject);
        if !self.observers.is_empty() {
            let mut found = self.observe(rank, subject);
            found.retain(|observation| !observed.contains(observation));
            observed.extend(found);
        }
        let (policy, asked) = (self.policies.get(rank), subject.request.scope());
        let templates = policy.into_iter().chain(unchecked.iter().map(|unchecked| unchecked.policy));
        let narrowed =
            templates.flat_map(|policy| policy.scope_template.keys()).filter_map(|key| asked.get(key));
        if !subject.spend(narrowed.map(Value::size).sum::<usize>() * cost::COPIED_BYTE) {
            return Part::default();
        }
        Part::new(policy, unchecked, asked)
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

    /// How long before a moment a request can be made and still count against a limit then. It may wait for
    /// people for `usual_timeout`, or as long as a policy says.
    pub(crate) fn reach(&self, usual_timeout: Duration) -> Duration {
        let window = self.policies.iter().flat_map(|policy| &policy.limits).map(|limit| limit.per).max();
        let wait =
            self.policies.iter().filter_map(|policy| policy.approval.timeout).fold(usual_timeout, Ord::max);
        window.map_or(Duration::ZERO, |window| window + wait)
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

/// Which piece of a request this is, in words.
fn describe(subject: &Subject<'_>) -> Option<String> {
    let effect = subject.effect.get().filter(|effect| effect.does != Some(effects::Does::Call));
    let resource =
        || subject.request.resource().map(|resource| format!("this is about {}", visible(resource)));
    effect.map(|effect| format!("it would {effect}")).or_else(resource)
}
