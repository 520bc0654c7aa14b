//! Splits a request into what policies judge one by one: its parts, and each part's effects.

use super::event::PastEvent;
use super::facts::Facts;
use super::lookup::Subject;
use crate::model::Request;
use crate::policy::effects::{self, Effect, Target};
use crate::policy::values::{Work, cost};

/// Up to here, running a test again costs less than keeping its answer.
const FEW_EFFECTS: usize = 4;

/// One part of a request, in its place among the others.
pub(crate) struct Part<'p> {
    pub(crate) request: &'p Request,
    /// Whether the request lists it, as against being it.
    pub(crate) is_listed: bool,
    whole: &'p Request,
    in_flight: &'p [PastEvent],
}

/// What each part must be as an event, for the parts after it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AsEvents {
    No,
    Plain,
    WithEffects,
}

/// Visits the parts of a request in turn, if there is work enough to make them all.
pub(crate) fn for_each_part(
    whole: &Request,
    (facts, work): (&Facts<'_>, &Work),
    as_events: AsEvents,
    mut visit: impl FnMut(&Part<'_>),
) {
    work.spend(whole.size_of_parts().saturating_mul(cost::COPIED_BYTE));
    let mut in_flight: Vec<PastEvent> = Vec::new();
    for (place, request) in whole.parts().take_while(|_| !work.is_spent()).enumerate() {
        visit(&Part { request: &request, is_listed: place > 0, whole, in_flight: &in_flight });
        if as_events != AsEvents::No && whole.has_parts() {
            let id = format!("part {} of this request", place + 1);
            let (dated, how) =
                ((&*id, facts.moment().unwrap_or_default()), (as_events == AsEvents::WithEffects, work));
            in_flight.push(
                PastEvent::of_part(dated, &request, None, how).unwrap_or_else(|| PastEvent::gap(dated)),
            );
        }
    }
}

/// Visits one part as policies see it: whole, or once for each of its effects. It stops when the work is spent.
pub(crate) fn for_each_subject(
    &Part { request: part, whole, in_flight, is_listed }: &Part<'_>,
    (facts, work): (&Facts<'_>, &Work),
    by_effect: bool,
    mut visit: impl FnMut(&Subject<'_>),
) {
    let (effects, handled) = if by_effect && work.spend(effects::cost_of_reading(part)) {
        effects::with_work(part)
    } else {
        (Vec::new(), 0)
    };
    work.spend(handled * cost::HANDLED_BYTE);
    let mut subject = Subject::new(part, facts).paying_from(work);
    if is_listed {
        subject.follow(whole, in_flight);
    }
    if effects.len() > FEW_EFFECTS {
        subject.keep_answers();
    }
    if effects.is_empty() && !work.is_spent() {
        visit(&subject);
    }
    for effect in effects.iter().take_while(|effect| work.spend(cost_of(effect))) {
        subject.effect.set(Some(effect));
        visit(&subject);
    }
}

/// The work of finding an effect, with those that it may be.
fn cost_of(effect: &Effect) -> usize {
    let path = if let Target::At(location) = &effect.target { location.path.len() } else { 0 };
    let own = cost::EFFECT + (path + effect.name.len()) * cost::RESOLVED_BYTE;
    own + effect.other_readings.effects.iter().map(cost_of).sum::<usize>()
}
