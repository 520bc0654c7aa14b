//! Gathers the effects of one request, within a budget.

use super::effect::Effect;
use super::location::Machine;
use crate::model::Request;
use crate::policy::shell::{Budget, MAX_WORDS_REREAD};

/// A request with more has one more that is unknown.
const MAX_EFFECTS: usize = 512;

/// The bytes of words, paths and names that the plain reading may handle. Other readings together get as
/// many. Whatever is left over is one unknown effect.
pub(super) const MAX_WORK: usize = 2 << 20;

/// The effects that have been found so far, and what is left of the budgets for finding more.
pub(super) struct Collector<'r> {
    pub(super) machine: Machine<'r>,
    pub(super) found: Vec<Effect>,
    /// How many more words may be read in another way.
    pub(super) words_left: usize,
    pub(super) budget: Budget,
    /// The budget of the other readings, which must not use up the plain one's. `None` while it is in use.
    budget_apart: Option<Budget>,
    pub(super) has_long_folder: bool,
    pub(super) flow_work: usize,
}

impl<'r> Collector<'r> {
    pub(super) fn new(request: &'r Request) -> Self {
        Self {
            machine: Machine::of(request),
            found: Vec::new(),
            words_left: MAX_WORDS_REREAD,
            budget: Budget(MAX_WORK),
            budget_apart: Some(Budget(MAX_WORK)),
            has_long_folder: false,
            flow_work: 0,
        }
    }

    /// The bytes that have been handled so far.
    pub(super) fn work(&self) -> usize {
        let left = self.budget.0 + self.budget_apart.map_or(0, |apart| apart.0);
        self.flow_work + 2 * MAX_WORK - left
    }

    /// Says whether this much more can be read. What cannot is unknown.
    pub(super) fn spend(&mut self, work: usize) -> bool {
        let fits = self.budget.spend(work);
        if !fits {
            insert(&mut self.found, Effect::UNKNOWN);
        }
        fits
    }

    pub(super) fn add(&mut self, effect: Effect) {
        if self.spend(effect.work()) {
            insert(&mut self.found, effect);
        }
    }

    /// The effects that `add` finds, kept apart from the request's own.
    pub(super) fn apart(&mut self, add: impl FnOnce(&mut Self)) -> Vec<Effect> {
        let own = std::mem::take(&mut self.found);
        let own_budget = self.budget_apart.take().map(|apart| std::mem::replace(&mut self.budget, apart));
        add(self);
        self.budget_apart = own_budget.map(|own| std::mem::replace(&mut self.budget, own));
        std::mem::replace(&mut self.found, own)
    }

    /// The effects, never empty. One that the request surely has is dropped from the other readings.
    pub(super) fn finish(self) -> Vec<Effect> {
        let mut found = self.found;
        for position in 0..found.len() {
            let other_readings =
                found.get_mut(position).map(|effect| std::mem::take(&mut effect.other_readings.effects));
            let is_new = |effect: &Effect| !found.iter().any(|known| known.is_same_as(effect));
            let mut new: Vec<Effect> = Vec::new();
            other_readings.into_iter().flatten().filter(is_new).for_each(|effect| insert(&mut new, effect));
            if let Some(effect) = found.get_mut(position) {
                effect.other_readings.effects = new;
            }
        }
        if found.is_empty() { vec![Effect::UNKNOWN] } else { found }
    }
}

/// Adds an effect to a list, or merges it with the one that is the same.
fn insert(effects: &mut Vec<Effect>, effect: Effect) {
    let effect = if effects.len() < MAX_EFFECTS { effect } else { Effect::UNKNOWN };
    match effects.iter_mut().rev().find(|known| known.is_same_as(&effect)) {
        Some(known) => known.other_readings.merge(effect.other_readings),
        None => effects.push(effect),
    }
}
