//! What a set of policies needs of the past: which events to read, and which reports to keep.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::Serialize;

use super::evaluate::Evaluation;
use super::set::PolicySet;
use crate::model::Request;
use crate::policy::conditions::{EarlierList, ListUse};
use crate::policy::load::Policy;
use crate::policy::subject::{Facts, Past, PastEvent, Subject, USER_MESSAGE, split};
use crate::policy::values::Unknown;

/// What a caller must read so that some lists are known.
#[derive(Clone, Debug, Default)]
pub(crate) struct PastQuery {
    /// The ids of those lists, for [`Past::of`](crate::policy::Past::of).
    pub(crate) lists: BTreeSet<usize>,
    /// The events of the request's own conversation.
    pub(crate) conversation: Option<ActionRanges>,
    /// The events of all the agent's conversations, and how far back.
    pub(crate) across: Option<(ActionRanges, Duration)>,
    pub(crate) with_results: bool,
    pub(crate) with_effects: bool,
}

/// The actions that events may have.
#[derive(Clone, Debug, Default)]
pub(crate) struct ActionRanges {
    /// Each from its first text up to its second, by bytes, and apart from the others. `None` for every action.
    pub(crate) ranges: Option<Vec<(String, String)>>,
    pub(crate) has_messages: bool,
}

/// What a live policy could read of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum WantedReport {
    /// Whether it succeeded.
    Outcome,
    /// That, and its result.
    Result,
}

impl PolicySet {
    pub(crate) fn reads_the_past(&self) -> bool {
        !self.lists.is_empty()
    }

    /// Whether any list spans an agent's conversations.
    pub(crate) fn reads_across_conversations(&self) -> bool {
        self.longest_span().is_some()
    }

    /// How far back the lists that span conversations reach.
    pub(super) fn longest_span(&self) -> Option<Duration> {
        self.lists.values().filter_map(|used| used.list.across).max()
    }

    /// Whether approving a request in `asker`'s place could undo a rule on the past. The facts must have no past.
    pub(crate) fn has_a_rule_on_the_past_for(
        &self,
        request: &Request,
        facts: &Facts<'_>,
        asker: &Policy,
    ) -> bool {
        self.find_in_subjects(request, facts, |subject| {
            let mut rules = self.readers_of_the_past.iter().filter_map(|&rank| self.policies.get(rank));
            rules.find(|rule| match rule.evaluate(subject) {
                Evaluation::Matched | Evaluation::InDoubt(..) => true,
                // An approval of similar requests would come before it.
                _ => rule.is_restrictive() && rule.rank > asker.rank && rule.is_about_the_action_of(subject),
            })
        })
        .is_some()
    }

    /// Why a policy that could have decided a request has no answer, if that is for want of some of the past.
    pub(crate) fn want_of_the_past(&self, request: &Request, facts: &Facts<'_>) -> Option<String> {
        self.find_in_subjects(request, facts, |subject| {
            let (decided_at, _) = self.index.search(&self.policies, subject);
            let ahead = self.readers_of_the_past.iter().take_while(|&&rank| rank < decided_at);
            ahead.filter_map(|&rank| self.policies.get(rank)).find_map(|policy| {
                let Evaluation::InDoubt(path, cause) = policy.evaluate(subject) else { return None };
                let is_wanting = match cause {
                    Unknown::Earlier(place) => subject.event(place)?.0.is_incomplete(),
                    _ => cause == Unknown::Unclear(Past::TOO_LARGE),
                };
                is_wanting.then(|| format!("`{path}` is {}", subject.describe(cause)))
            })
        })
    }

    /// The first thing that `find` finds in a part of the request, or in an effect.
    fn find_in_subjects<T>(
        &self,
        request: &Request,
        facts: &Facts<'_>,
        find: impl Fn(&Subject<'_>) -> Option<T>,
    ) -> Option<T> {
        self.reads_the_past().then_some(())?;
        let mut found: Option<T> = None;
        facts.with_work(request, |work| {
            split::for_each_part(request, (facts, work), self.parts_as_events, |part| {
                split::for_each_subject(part, (facts, work), self.judges_effects, |subject| {
                    found = found.take().or_else(|| find(subject));
                });
            });
        });
        found
    }

    /// What to read for the lists with these ids, and for those that they refer to.
    pub(crate) fn past_query(&self, wanted: &BTreeSet<usize>) -> PastQuery {
        let wanted = wanted.iter().filter_map(|id| self.lists.get(id));
        let lists: BTreeSet<usize> =
            wanted.flat_map(|used| used.list.uses.iter().chain([used])).map(|used| used.list.id).collect();
        let used: Vec<&ListUse> = lists.iter().filter_map(|id| self.lists.get(id)).collect();
        let (across, own): (Vec<&EarlierList>, Vec<&EarlierList>) =
            used.iter().map(|used| &*used.list).partition(|list| list.across.is_some());
        PastQuery {
            conversation: (!own.is_empty()).then(|| ActionRanges::of(&own)),
            across: across
                .iter()
                .filter_map(|list| list.across)
                .max()
                .map(|span| (ActionRanges::of(&across), span)),
            with_results: used.iter().any(|used| used.reads.result),
            with_effects: used.iter().any(|used| used.reads.effects),
            lists,
        }
    }

    /// What to read so that every list is known.
    pub(crate) fn whole_past_query(&self) -> PastQuery {
        self.past_query(&self.lists.keys().copied().collect())
    }

    /// What the agent's policies could read of this request, once it has been carried out.
    #[inline]
    pub(crate) fn wanted_report(&self, agent: &str, request: &Request) -> Option<WantedReport> {
        if self.lists.is_empty() {
            return None;
        }
        let actions: BTreeSet<&str> = request.actions_of_parts().map(PastEvent::action_for).collect();
        self.wanted_of(agent, &actions, request.session().is_some())
    }

    /// Whether the agent's policies could read what a user says.
    pub(crate) fn wants_messages(&self, agent: &str) -> bool {
        self.wanted_of(agent, &[USER_MESSAGE].into(), true) == Some(WantedReport::Result)
    }

    fn wanted_of(&self, agent: &str, actions: &BTreeSet<&str>, has_session: bool) -> Option<WantedReport> {
        let readers = self.readers_of_the_past.iter().filter_map(|&rank| self.policies.get(rank));
        let uses =
            readers.filter(|policy| policy.is_for(agent)).flat_map(|policy| policy.lists.iter().cloned());
        let wanted = |ListUse { list, reads }: ListUse| {
            let wanted = reads
                .result
                .then_some(WantedReport::Result)
                .or(reads.outcome.then_some(WantedReport::Outcome));
            wanted.filter(|_| {
                (has_session || list.across.is_some()) && actions.iter().any(|action| list.may_hold(action))
            })
        };
        ListUse::merge(uses).into_values().filter_map(wanted).max()
    }
}

impl ActionRanges {
    fn of(lists: &[&EarlierList]) -> Self {
        let merge = |each: Vec<&[(String, String)]>| {
            let mut ranges = each.concat();
            ranges.sort_unstable();
            ranges.dedup_by(|(from, to), (_, end)| {
                let overlaps = from <= end;
                if overlaps && to > end {
                    std::mem::swap(to, end);
                }
                overlaps
            });
            ranges
        };
        Self {
            ranges: lists.iter().map(|list| list.actions.as_deref()).collect::<Option<_>>().map(merge),
            has_messages: lists.iter().any(|list| list.may_hold(USER_MESSAGE)),
        }
    }
}
