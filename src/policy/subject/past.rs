//! What came before a request, as far as its caller has read it.
//!
//! A caller decides on [`Past::unread`], asks what was [missed](Past::missed), reads that and decides again. A list
//! that was not read is unknown.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;

use super::event::PastEvent;

/// The events that some lists can hold.
#[derive(Debug, Default)]
pub(crate) struct Past {
    /// Newest first, each with whether it is in the request's own conversation.
    pub(super) events: Vec<(Arc<PastEvent>, bool)>,
    coverage: Coverage,
    missed: Mutex<BTreeSet<usize>>,
    /// Present if the caller wants to show what was read.
    facts: Option<Mutex<Vec<Fact>>>,
}

#[derive(Debug, Default)]
enum Coverage {
    #[default]
    Nothing,
    /// The lists with these ids.
    Lists(BTreeSet<usize>),
    Everything,
    TooLarge,
}

/// A value that a policy read from the past.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Fact {
    pub(crate) path: String,
    /// As JSON or in words, cut short.
    pub(crate) value: String,
    /// The event that it is from, if it is from one.
    pub(crate) event: Option<String>,
}

impl Past {
    pub(crate) fn unread() -> Self {
        Self::default()
    }

    /// More than a request may read, so that every list is unknown.
    pub(crate) fn too_large() -> Self {
        Self { coverage: Coverage::TooLarge, ..Self::default() }
    }

    /// Events that serve the `lists` with these ids, or every list. Each comes with whether it is in the request's own
    /// conversation. Those of one moment must be oldest first.
    pub(crate) fn of(mut events: Vec<(Arc<PastEvent>, bool)>, lists: Option<BTreeSet<usize>>) -> Self {
        events.sort_by_key(|(event, _)| event.at);
        events.reverse();
        Self { events, coverage: lists.map_or(Coverage::Everything, Coverage::Lists), ..Self::default() }
    }

    /// Has it note what policies read, for [`Self::facts`].
    pub(crate) fn noting_facts(self) -> Self {
        Self { facts: Some(Mutex::default()), ..self }
    }

    /// What policies have read, in that order, each once.
    pub(crate) fn facts(&self) -> Vec<Fact> {
        self.facts.as_ref().map(|facts| lock(facts).clone()).unwrap_or_default()
    }

    /// The ids of the lists that policies wanted and that were not read.
    pub(crate) fn missed(&self) -> BTreeSet<usize> {
        lock(&self.missed).clone()
    }

    /// Why a list is unknown as a whole, if it is.
    pub(in crate::policy) fn check_for(&self, list: usize) -> Result<(), &'static str> {
        match &self.coverage {
            Coverage::Everything => Ok(()),
            Coverage::Lists(lists) if lists.contains(&list) => Ok(()),
            Coverage::TooLarge => Err(Self::TOO_LARGE),
            Coverage::Nothing | Coverage::Lists(_) => {
                lock(&self.missed).insert(list);
                Err(Self::NOT_GIVEN)
            }
        }
    }

    pub(in crate::policy) fn note(&self, fact: impl FnOnce() -> Fact) {
        let Some(facts) = &self.facts else { return };
        let (fact, mut facts) = (fact(), lock(facts));
        if facts.len() < Self::MAX_FACTS && !facts.contains(&fact) {
            facts.push(fact);
        }
    }

    pub(in crate::policy) const NOT_GIVEN: &str = "unknown, since the conversation's past is not at hand";
    pub(in crate::policy) const TOO_LARGE: &str = "unknown, since the past is too large to read";
    const MAX_FACTS: usize = 64;
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
