//! Splits a request into what policies judge one by one: its parts, and each part's effects.

use std::borrow::Cow;

use super::facts::Facts;
use super::lookup::Subject;
use crate::model::{Request, Value};
use crate::policy::effects::{self, Effect, Target};
use crate::policy::values::{Work, cost};

/// Up to here, running a test again costs less than keeping its answer.
const FEW_EFFECTS: usize = 4;

/// The parts of a request, if there is work enough to make them all.
pub(crate) fn parts<'r>(request: &'r Request, work: &Work) -> impl Iterator<Item = Cow<'r, Request>> {
    work.spend(request.size_of_parts().saturating_mul(cost::COPIED_BYTE));
    request.parts().take_while(|_| !work.is_spent())
}

/// Visits one part as policies see it: whole, or once for each of its effects. It stops when the work is spent.
pub(crate) fn for_each_subject(
    part: &Request,
    (facts, work): (&Facts<'_>, &Work),
    by_effect: bool,
    mut visit: impl FnMut(&Subject<'_>),
) {
    let (effects, handled) = if by_effect && work.spend(cost_of_reading(part)) {
        effects::with_work(part)
    } else {
        (Vec::new(), 0)
    };
    work.spend(handled * cost::HANDLED_BYTE);
    let mut subject = Subject::new(part, facts).paying_from(work);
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

fn cost_of_reading(part: &Request) -> usize {
    let line =
        part.scope().get("command").and_then(Value::as_text).filter(|_| part.action() == "shell.execute");
    line.map_or(0, str::len).min(cost::MAX_PARSED_BYTES) * cost::PARSED_BYTE
}

/// The work of finding an effect, with those that it may be.
fn cost_of(effect: &Effect) -> usize {
    let path = if let Target::At(location) = &effect.target { location.path.len() } else { 0 };
    let own = cost::EFFECT + (path + effect.name.len()) * cost::RESOLVED_BYTE;
    own + effect.other_readings.effects.iter().map(cost_of).sum::<usize>()
}
