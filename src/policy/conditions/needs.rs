//! What can be told of conditions before any event is read: which lists they use, which fields of their events, and
//! which actions they let through.

use std::borrow::Cow;
use std::sync::Arc;

use super::computed::{EarlierList, ListUse, Reads};
use super::{Anchor, Conditions, Family as _, Nested, Test, View};
use crate::policy::subject::{FieldPath, Origin};
use crate::policy::values::FieldValue;

impl Conditions {
    /// Every list that these refer to, in one step or several.
    pub(crate) fn lists_used(&self) -> Vec<ListUse> {
        let mut uses: Vec<ListUse> = Vec::new();
        self.gather_uses(&mut uses);
        ListUse::merge(uses).into_values().collect()
    }

    fn gather_uses(&self, uses: &mut Vec<ListUse>) {
        for condition in self.all_fields() {
            add_use((&condition.path, &condition.list), || Reads::of_tests(&condition.tests), uses);
            gather_uses_in(&condition.tests, uses);
        }
    }

    /// Whether an event with this action could meet them.
    pub(super) fn may_hold_for_action(&self, action: &str) -> bool {
        let may_pass =
            |test: &Test| test.leaves().len() > 1 || test.try_on(FieldValue::Text(action)) != Some(Ok(false));
        self.tests_on_the_action().all(may_pass)
            && self
                .alternatives()
                .all(|branches| branches.iter().any(|branch| branch.may_hold_for_action(action)))
    }

    fn tests_on_the_action(&self) -> impl Iterator<Item = &Test> {
        self.fields
            .iter()
            .filter(|condition| condition.path.as_str() == "action")
            .flat_map(|condition| &condition.tests)
    }

    /// Ranges of text that hold the action of every event that meets them.
    pub(super) fn action_ranges(&self) -> Option<Vec<(String, String)>> {
        let range = |(anchor, key): &(Anchor, Cow<'_, [u8]>)| match anchor {
            Anchor::Whole => {
                str::from_utf8(key).ok().map(|whole| (whole.to_owned(), format!("{whole}\u{1}")))
            }
            Anchor::Start => {
                let start: String = key
                    .iter()
                    .take_while(|byte| (b' '..b'~').contains(byte))
                    .map(|&byte| char::from(byte))
                    .collect();
                let (&last, rest) = start.as_bytes().split_last()?;
                let end = String::from_utf8([rest, &[last + 1]].concat()).ok()?;
                Some((start, end))
            }
            Anchor::End | Anchor::Inside => None,
        };
        let hints = self
            .tests_on_the_action()
            .filter(|test| !test.operator.is_negated())
            .flat_map(|test| test.check.index_hints());
        let mut plain =
            hints.filter(|hint| hint.view == View::Text { folded: false } && !hint.keys.is_empty());
        let of_branches =
            |branches: &[Self]| branches.iter().map(Self::action_ranges).collect::<Option<Vec<_>>>();
        (plain.find_map(|hint| hint.keys.iter().map(range).collect()))
            .or_else(|| self.alternatives().find_map(of_branches).map(|each| each.concat()))
    }
}

fn gather_uses_in(tests: &[Test], uses: &mut Vec<ListUse>) {
    for test in tests {
        if let Some(other) = test.check.other_field() {
            add_use(
                (&other.path, &other.list),
                || if other.only_counts() { Reads::default() } else { Reads::of_key(None) },
                uses,
            );
        }
        match test.check.nested() {
            Nested::None => {}
            Nested::Tests(tests) => gather_uses_in(tests, uses),
            Nested::Conditions(conditions) => conditions.gather_uses(uses),
        }
    }
}

/// `in_whole_events` says what is read if the path stops at the events themselves.
fn add_use(
    (path, list): (&FieldPath, &Option<Arc<EarlierList>>),
    in_whole_events: impl FnOnce() -> Reads,
    uses: &mut Vec<ListUse>,
) {
    let (Origin::Earlier(steps), Some(list)) = (path.origin(), list) else { return };
    let reads = steps.get(1).map_or_else(in_whole_events, |key| Reads::of_key(key.as_deref()));
    uses.push(ListUse { list: Arc::clone(list), reads: reads.and(Reads::of(&list.conditions)) });
    uses.extend(list.uses.iter().cloned());
}

impl Reads {
    /// What conditions on an event read of it.
    fn of(conditions: &Conditions) -> Self {
        let keys = conditions.all_fields().into_iter().map(|condition| condition.path.first_key());
        keys.map(Self::of_key).fold(Self::default(), Self::and)
    }

    /// What tests on events, or on a list of them, read in them.
    fn of_tests(tests: &[Test]) -> Self {
        let of_test = |test: &Test| match test.check.nested() {
            Nested::None => Self::default(),
            Nested::Tests(tests) => Self::of_tests(tests),
            Nested::Conditions(conditions) => Self::of(conditions),
        };
        tests.iter().map(of_test).fold(Self::default(), Self::and)
    }
}
