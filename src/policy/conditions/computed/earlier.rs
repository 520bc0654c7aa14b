//! A list that a policy declares under `earlier`: which events are in it, and what is read of them.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use crate::model::{Object, Value, short_hash};
use crate::policy::conditions::{Anchor, Conditions, Family as _, Nested, Test, View};
use crate::policy::subject::{FieldPath, Origin, Past, PastEvent, Subject};
use crate::policy::values::{FieldValue, Length, cost};

const NO_SESSION: &str = "unknown, since the request has no `context.session`";

/// The events that meet some conditions. Policies that declare the same one share it.
#[derive(Debug)]
pub(crate) struct EarlierList {
    /// Its place among the lists of its set.
    pub(crate) id: usize,
    pub(crate) name: String,
    pub(crate) conditions: Conditions,
    /// If it spans all the agent's conversations, how far back.
    pub(crate) across: Option<Duration>,
    /// The lists that its conditions refer to, in one step or several.
    pub(crate) uses: Vec<ListUse>,
    /// Ranges of text that hold the action of every event in it, each up to but without its second text.
    pub(crate) actions: Option<Vec<(String, String)>>,
    /// A hash of all that it means.
    pub(crate) definition: String,
}

/// A list, and what some conditions read in its events.
#[derive(Clone, Debug)]
pub(crate) struct ListUse {
    pub(crate) list: Arc<EarlierList>,
    pub(crate) reads: Reads,
}

/// The fields of an event that cost something to have.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reads {
    /// `ok` or `reporter`.
    pub(crate) outcome: bool,
    pub(crate) result: bool,
    pub(crate) effects: bool,
}

/// An event that is in a list, or may be.
pub(super) struct Member {
    /// Among the events of the subject's past.
    pub(super) place: usize,
    /// How many items it stands for.
    pub(super) length: Length,
}

impl Member {
    pub(super) fn is_certain(&self) -> bool {
        self.length.known().is_some()
    }
}

impl EarlierList {
    pub(crate) fn new(id: usize, name: &str, conditions: Conditions, across: Option<Duration>) -> Self {
        let uses = conditions.lists_used();
        let mut meaning = conditions.describe();
        meaning.sort_unstable();
        meaning
            .extend([format!("{name} {:?}", across.map(|span| span.as_secs())), ListUse::definitions(&uses)]);
        let definition = short_hash(meaning.iter().map(String::as_str));
        Self {
            id,
            name: name.to_owned(),
            actions: conditions.action_ranges(),
            conditions,
            across,
            uses,
            definition,
        }
    }

    /// Whether an event with this action could be in it.
    pub(crate) fn may_hold(&self, action: &str) -> bool {
        self.conditions.may_hold_for_action(action)
    }

    /// Its first item, if it has one. `None` if the list is unknown.
    pub(crate) fn newest<'a>(&self, subject: &Subject<'a>) -> Option<Option<&'a PastEvent>> {
        let members = subject.reading_the_past(|| self.members(subject)).ok()?;
        Some(members.first().and_then(|member| Some(subject.event(member.place)?.0)))
    }

    /// Newest first. The error says why the list is unknown.
    pub(super) fn members(&self, subject: &Subject<'_>) -> Result<Rc<Vec<Member>>, &'static str> {
        if self.across.is_none() && !subject.has_session() {
            return Err(NO_SESSION);
        }
        subject.past().ok_or(Past::NOT_GIVEN)?.check_for(self.id)?;
        let members = subject.cached(self.id, "", || self.find_members(subject));
        members.ok().filter(|_| subject.spend(0)).ok_or(Past::TOO_LARGE)
    }

    fn find_members(&self, subject: &Subject<'_>) -> Vec<Member> {
        let since = self.across.map(|span| subject.now().and_then(|now| now.checked_sub(span).ok()));
        let meets = |fields: &Object| self.conditions.evaluate(subject, Some(fields)).truth().ok();
        let events = (0..)
            .map_while(|place| Some((place, subject.event(place).filter(|_| subject.spend(cost::TEST))?)));
        let member = |(place, (event, is_own)): (usize, (&PastEvent, bool))| {
            since.map_or(is_own, |since| Some(event.at) >= since).then_some(())?;
            let length = match event.fields.as_ref().and_then(Value::as_object).map(meets) {
                None => Length::ANY,
                Some(answer)
                    if event.other_reading.as_ref().is_some_and(|other| meets(other) != answer)
                        && answer != Some(true) =>
                {
                    Length::PERHAPS_ONE
                }
                Some(Some(true)) => Length::exactly(1),
                Some(Some(false)) => return None,
                Some(None) => Length::PERHAPS_ONE,
            };
            Some(Member { place, length })
        };
        events.filter_map(member).collect()
    }
}

impl ListUse {
    /// One use for each list, by its id, that reads all that these do.
    pub(crate) fn merge(uses: impl IntoIterator<Item = Self>) -> BTreeMap<usize, Self> {
        let mut merged: BTreeMap<usize, Self> = BTreeMap::new();
        for used in uses {
            let reads = used.reads;
            let entry = merged.entry(used.list.id).or_insert(used);
            entry.reads = entry.reads.and(reads);
        }
        merged
    }

    /// What these lists mean, for a fingerprint.
    pub(crate) fn definitions(uses: &[Self]) -> String {
        let mut definitions: Vec<&str> = uses.iter().map(|used| used.list.definition.as_str()).collect();
        definitions.sort_unstable();
        definitions.concat()
    }
}

impl Reads {
    /// What a path reads that starts with this key of an event, or with `*`.
    fn of_key(key: Option<&str>) -> Self {
        let is = |names: &[&str]| key.is_none_or(|key| names.contains(&key));
        Self { outcome: is(&["ok", "reporter"]), result: is(&["result"]), effects: is(&["effects"]) }
    }

    fn and(self, other: Self) -> Self {
        Self {
            outcome: self.outcome || other.outcome,
            result: self.result || other.result,
            effects: self.effects || other.effects,
        }
    }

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

    fn may_hold_for_action(&self, action: &str) -> bool {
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

    fn action_ranges(&self) -> Option<Vec<(String, String)>> {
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
