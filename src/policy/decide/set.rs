//! A compiled set of policies.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::time::Duration;

use super::index::Index;
use crate::model::{Request, short_hash};
use crate::policy::conditions::ListUse;
use crate::policy::load::{self, Loaded, Policy};
use crate::policy::scope::Quantities;
use crate::policy::subject::split::AsEvents;
use crate::policy::subject::{Facts, Subject};
use crate::policy::yaml::{Diagnostic, LoadError, Source};

/// Policies, compiled once and then shared between threads.
#[derive(Debug)]
pub struct PolicySet {
    sources: Vec<Source>,
    pub(super) revision: String,
    /// In evaluation order.
    pub(super) policies: Vec<Policy>,
    pub(super) index: Index,
    /// The ranks of the policies that only observe. The index leaves them out.
    pub(super) observers: Box<[usize]>,
    /// Whether any policy tests an `effect`.
    pub(in crate::policy) judges_effects: bool,
    /// The lists of earlier events that policies read, by id, with what any of them reads in each.
    pub(super) lists: BTreeMap<usize, ListUse>,
    /// The ranks of the policies that read one.
    pub(super) readers_of_the_past: Box<[usize]>,
    pub(in crate::policy) parts_as_events: AsEvents,
    pub(in crate::policy) load_warnings: Vec<Diagnostic>,
    /// Those of loading and of the lints, once they have been asked for.
    pub(in crate::policy) warnings: OnceLock<Vec<Diagnostic>>,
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
        let lists = ListUse::merge(policies.iter().flat_map(|policy| policy.lists.iter().cloned()));
        Ok(Self {
            parts_as_events: match lists.values().map(|used| used.reads.effects).max() {
                None => AsEvents::No,
                Some(false) => AsEvents::Plain,
                Some(true) => AsEvents::WithEffects,
            },
            lists,
            readers_of_the_past: policies
                .iter()
                .filter(|policy| !policy.lists.is_empty())
                .map(|policy| policy.rank)
                .collect(),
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

    /// A short hash of the files' names and texts.
    pub fn revision(&self) -> &str {
        &self.revision
    }

    /// How long before a moment a request can be made and still count against a limit then. It may wait for
    /// people for `usual_timeout`, or as long as a policy says.
    pub(crate) fn limits_lookback(&self, usual_timeout: Duration) -> Duration {
        let window = self.policies.iter().flat_map(|policy| &policy.limits).map(|limit| limit.per).max();
        window.map_or(Duration::ZERO, |window| window + self.longest_wait(usual_timeout))
    }

    /// The longest that a request may wait for people.
    pub(crate) fn longest_wait(&self, usual_timeout: Duration) -> Duration {
        self.policies.iter().filter_map(|policy| policy.approval.timeout).fold(usual_timeout, Ord::max)
    }

    /// What the policies for this agent and action treat as quantities.
    pub(crate) fn quantities(&self, request: &Request, facts: &Facts<'_>) -> Quantities<'_> {
        let subject = Subject::new(request, facts);
        let mut quantities = Quantities::default();
        let applies = |policy: &&Policy| !policy.is_observer && policy.is_about_the_action_of(&subject);
        for policy in self.policies.iter().filter(applies) {
            quantities.add_template(&policy.scope_template);
            policy.measured_paths().for_each(|path| quantities.add_field(path.keys()));
        }
        quantities
    }

    /// The ranks of the policies that the index files near this one. Each of its nodes gives at most `most`.
    pub(in crate::policy) fn neighbours(&self, policy: &Policy, most: usize) -> Vec<usize> {
        self.index.neighbours(policy, most)
    }

    pub(crate) fn sources(&self) -> &[Source] {
        &self.sources
    }

    /// The enabled policies, in evaluation order.
    pub(crate) fn policies(&self) -> &[Policy] {
        &self.policies
    }
}
