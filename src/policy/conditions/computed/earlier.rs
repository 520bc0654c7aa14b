//! A list that a policy declares under `earlier`: which events are in it, and what is read of them.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use crate::model::{Object, Value, short_hash};
use crate::policy::conditions::Conditions;
use crate::policy::subject::{Past, PastEvent, Subject};
use crate::policy::values::{Length, cost};

const NO_SESSION: &str = "unknown, since the request has no `context.session`";

/// The events that meet some conditions. Policies that declare the same one share it.
#[derive(Debug)]
pub(crate) struct EarlierList {
    /// Its place among the lists of its set.
    pub(crate) id: usize,
    pub(crate) name: String,
    /// The first that declares it, to which the spans of its conditions belong.
    pub(crate) file: Arc<str>,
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
    pub(crate) fn new(
        id: usize,
        (name, file): (&str, Arc<str>),
        conditions: Conditions,
        across: Option<Duration>,
    ) -> Self {
        let uses = conditions.lists_used();
        let mut meaning = conditions.describe();
        meaning.sort_unstable();
        meaning
            .extend([format!("{name} {:?}", across.map(|span| span.as_secs())), ListUse::definitions(&uses)]);
        let definition = short_hash(meaning.iter().map(String::as_str));
        Self {
            id,
            name: name.to_owned(),
            file,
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
    pub(crate) fn of_key(key: Option<&str>) -> Self {
        let is = |names: &[&str]| key.is_none_or(|key| names.contains(&key));
        Self { outcome: is(&["ok", "reporter"]), result: is(&["result"]), effects: is(&["effects"]) }
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            outcome: self.outcome || other.outcome,
            result: self.result || other.result,
            effects: self.effects || other.effects,
        }
    }
}
