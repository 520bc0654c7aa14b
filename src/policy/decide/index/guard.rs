//! Guards: cheap facts about a field, without which a policy cannot match.

use super::keys::MIN_INSIDE_BYTES;
use crate::policy::conditions::{Anchor, Conditions, Family as _, IndexHint, View};
use crate::policy::load::Policy;
use crate::policy::subject::FieldPath;

/// A field, and what it must hold for a policy to match.
pub(super) struct Guard<'p> {
    pub(super) path: &'p FieldPath,
    pub(super) hint: IndexHint<'p>,
}

pub(super) fn guards_of<'p>(policy: &'p Policy, agent_id: &'p FieldPath) -> Vec<Guard<'p>> {
    let agents = IndexHint::new(
        View::Text { folded: false },
        Anchor::Whole,
        policy.agent_ids.iter().map(String::as_bytes),
    );
    let mut guards: Vec<Guard<'p>> =
        agents.is_useful().then_some(Guard { path: agent_id, hint: agents }).into_iter().collect();
    guards.extend(guards_in(&policy.conditions));
    guards
}

fn guards_in(conditions: &Conditions) -> Vec<Guard<'_>> {
    let mut guards: Vec<Guard<'_>> = Vec::new();
    for condition in conditions.fields.iter().filter(|condition| !condition.path.is_computed()) {
        let tests = condition.tests.iter().filter(|test| !test.operator.is_negated());
        let index_hints = tests.flat_map(|test| test.check.index_hints()).filter(IndexHint::is_useful);
        guards.extend(index_hints.map(|hint| Guard { path: &condition.path, hint }));
    }
    guards.extend(conditions.alternatives().flat_map(shared_guards));
    guards
}

/// The guards of an `any_of`. Where every alternative guards one field in one way, the keys of them all guard it.
fn shared_guards(branches: &[Conditions]) -> Vec<Guard<'_>> {
    let way = |guard: &Guard<'_>| (guard.path.id, guard.hint.view);
    let best_of = |branch| {
        let mut guards = guards_in(branch);
        guards.sort_by_key(|guard| (way(guard), guard.hint.loosest_anchor()));
        guards.dedup_by_key(|guard| way(guard));
        guards
    };
    let merge = |mut shared: Vec<_>, mut more: Vec<_>| {
        shared.retain_mut(|guard: &mut Guard<'_>| {
            let other = more.iter_mut().find(|other| way(other) == way(guard));
            other.map(|other| guard.hint.keys.append(&mut other.hint.keys)).is_some()
        });
        shared
    };
    branches.iter().map(best_of).reduce(merge).unwrap_or_default()
}

impl IndexHint<'_> {
    /// The anchor that tells least about a value.
    pub(super) fn loosest_anchor(&self) -> Option<Anchor> {
        self.keys.iter().map(|&(anchor, _)| anchor).max()
    }

    fn is_useful(&self) -> bool {
        let least = |anchor: Anchor| match anchor {
            Anchor::Whole => 0,
            Anchor::Start | Anchor::End => 1,
            Anchor::Inside => MIN_INSIDE_BYTES,
        };
        !self.keys.is_empty() && self.keys.iter().all(|(anchor, key)| key.len() >= least(*anchor))
    }
}
