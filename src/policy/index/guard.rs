//! Guards: cheap facts about a field, without which a policy cannot match.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use super::keys::{Anchor, MIN_INSIDE_BYTES};
use crate::model::Number;
use crate::policy::condition::Conditions;
use crate::policy::definition::Policy;
use crate::policy::field::{FieldPath, Found};
use crate::policy::operators::{Family as _, fold_case};

/// A way to read a field as bytes. Where the reading fails, the tests behind it are unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::policy) enum View {
    Text { folded: bool },
    Read { reading: &'static Reading, folded: bool },
    Number,
}

/// A family's own way to read text, such as resolving a path. It is known by its name.
#[derive(Debug)]
pub(in crate::policy) struct Reading {
    pub(in crate::policy) name: &'static str,
    pub(in crate::policy) read: fn(&str, bool) -> Option<Cow<'_, str>>,
}

impl View {
    #[inline]
    pub(super) fn read<T>(self, found: Found<'_>, then: impl FnOnce(&[u8]) -> T) -> Option<T> {
        Some(match (self, found) {
            (Self::Text { folded }, Found::Text(text)) => then(fold_case(text, folded).as_bytes()),
            (Self::Read { reading, folded }, Found::Text(text)) => {
                then((reading.read)(text, folded)?.as_bytes())
            }
            (Self::Number, Found::Number(number)) => then(&number_key(number)),
            _ => return None,
        })
    }
}

/// The same for equal numbers. Adding zero turns -0 into 0.
pub(in crate::policy) fn number_key(number: &Number) -> [u8; 8] {
    (number.nearest() + 0.0).to_le_bytes()
}

/// A promise about a test: if the view reads the field and finds none of the keys at its anchor, the
/// test is false; if the view cannot read it, the test is unknown.
pub(in crate::policy) struct Clue<'p> {
    pub(in crate::policy) view: View,
    pub(in crate::policy) keys: Vec<(Anchor, Cow<'p, [u8]>)>,
    /// Whether the test costs more than a look-up, as running a pattern does.
    pub(in crate::policy) spares_a_pattern: bool,
}

impl<'p> Clue<'p> {
    pub(in crate::policy) fn new(
        view: View,
        anchor: Anchor,
        keys: impl IntoIterator<Item = impl Into<Cow<'p, [u8]>>>,
    ) -> Self {
        Self {
            view,
            keys: keys.into_iter().map(|key| (anchor, key.into())).collect(),
            spares_a_pattern: false,
        }
    }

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

pub(super) struct Guard<'p> {
    pub(super) path: &'p FieldPath,
    pub(super) clue: Clue<'p>,
}

pub(super) fn guards_of<'p>(policy: &'p Policy, agent_id: &'p FieldPath) -> Vec<Guard<'p>> {
    let agents =
        Clue::new(View::Text { folded: false }, Anchor::Whole, policy.agent_ids.iter().map(String::as_bytes));
    let mut guards: Vec<Guard<'p>> =
        agents.is_useful().then_some(Guard { path: agent_id, clue: agents }).into_iter().collect();
    guards.extend(guards_in(&policy.conditions));
    guards
}

fn guards_in(conditions: &Conditions) -> Vec<Guard<'_>> {
    let mut guards: Vec<Guard<'_>> = Vec::new();
    for condition in &conditions.fields {
        let tests = condition.tests.iter().filter(|test| !test.operator.is_negated());
        let clues = tests.flat_map(|test| test.check.clues()).filter(Clue::is_useful);
        guards.extend(clues.map(|clue| Guard { path: &condition.path, clue }));
    }
    guards.extend(conditions.alternatives().flat_map(shared_guards));
    guards
}

/// Where every alternative guards one field in one way, the keys of them all guard the `any_of`.
fn shared_guards(branches: &[Conditions]) -> Vec<Guard<'_>> {
    let way = |guard: &Guard<'_>| (guard.path.id, guard.clue.view);
    let best_of = |branch| {
        let mut guards = guards_in(branch);
        guards.sort_by_key(|guard| (way(guard), guard.clue.loosest_anchor()));
        guards.dedup_by_key(|guard| way(guard));
        guards
    };
    let merge = |mut shared: Vec<_>, mut more: Vec<_>| {
        shared.retain_mut(|guard: &mut Guard<'_>| {
            let other = more.iter_mut().find(|other| way(other) == way(guard));
            other.map(|other| guard.clue.keys.append(&mut other.clue.keys)).is_some()
        });
        shared
    };
    branches.iter().map(best_of).reduce(merge).unwrap_or_default()
}

impl PartialEq for Reading {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Reading {}

impl Ord for Reading {
    fn cmp(&self, other: &Self) -> Ordering {
        self.name.cmp(other.name)
    }
}

impl PartialOrd for Reading {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Reading {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name.hash(hasher);
    }
}
