//! What can be proved about tests. Every `true` here is a proof; `false` only means that none was found.

use crate::policy::condition::{Check, Condition, Test};
use crate::policy::definition::Policy;
use crate::policy::facts::ParsedLines;
use crate::policy::field::Found;
use crate::policy::operator::{Bound, Choices};

/// Whether `wide` matches every request that `narrow` matches.
pub(super) fn covers(wide: &Policy, narrow: &Policy) -> bool {
    let covers_agents = wide.agent_ids.is_empty()
        || (!narrow.agent_ids.is_empty() && narrow.agent_ids.iter().all(|id| is_for(wide, id)));
    covers_agents
        && wide.conditions.iter().all(|wanted| {
            let known = on_same_field(narrow, wanted).map(|known| &*known.tests);
            wanted.tests.iter().all(|test| {
                let is_given = wanted.path.as_str() == "action" && test.check == Check::Exists(true);
                is_given || known.is_some_and(|known| guarantees(known, test))
            })
        })
}

/// Whether no request matches both.
pub(super) fn are_disjoint(a: &Policy, b: &Policy) -> bool {
    let for_other_agents =
        !a.agent_ids.is_empty() && !b.agent_ids.is_empty() && !a.agent_ids.iter().any(|id| is_for(b, id));
    for_other_agents
        || a.conditions.iter().any(|ours| on_same_field(b, ours).is_some_and(|theirs| excludes(ours, theirs)))
}

/// Whether no value passes both conditions.
pub(super) fn excludes(a: &Condition, b: &Condition) -> bool {
    let tests = || a.tests.iter().chain(&b.tests);
    match tests().find_map(only_values) {
        Some(values) => !values.iter().any(|value| tests().all(|test| passes(test, value))),
        None => a.tests.iter().any(|x| b.tests.iter().any(|y| conflict(x, y) || conflict(y, x))),
    }
}

pub(super) fn passes(test: &Test, value: Found<'_>) -> bool {
    test.run(value, &ParsedLines::default()) == Ok(true)
}

fn is_for(policy: &Policy, agent_id: &String) -> bool {
    policy.agent_ids.binary_search(agent_id).is_ok()
}

fn on_same_field<'p>(policy: &'p Policy, condition: &Condition) -> Option<&'p Condition> {
    policy.conditions.iter().find(|other| other.path.id == condition.path.id)
}

/// The values that pass a test, if they can be listed.
fn only_values(test: &Test) -> Option<&Choices> {
    match &test.check {
        Check::OneOf(choices) if !test.operator.is_negated() && !test.ignore_case => Some(choices),
        _ => None,
    }
}

/// Whether a value that passes all the `known` tests passes `wanted`.
fn guarantees(known: &[Test], wanted: &Test) -> bool {
    match known.iter().find_map(only_values) {
        Some(values) => values.iter().all(|value| passes(wanted, value)),
        None => known.iter().any(|test| implies(test, wanted)),
    }
}

fn implies(known: &Test, wanted: &Test) -> bool {
    if known == wanted {
        return true;
    }
    if wanted.check == Check::Exists(true) {
        return known.check != Check::Exists(false);
    }
    if known.ignore_case != wanted.ignore_case || known.operator.is_negated() != wanted.operator.is_negated()
    {
        return false;
    }
    match (&known.check, &wanted.check) {
        (Check::OneOf(ours), Check::OneOf(theirs)) if known.operator.is_negated() => {
            // A type that `wanted` does not list would leave it unknown.
            is_subset(theirs, ours) && ours.iter().all(|value| theirs.include(value, false).is_some())
        }
        (Check::OneOf(ours), Check::OneOf(theirs)) => is_subset(ours, theirs),
        (Check::Prefix { text, .. }, Check::Prefix { text: start, .. }) => text.starts_with(&**start),
        (Check::Suffix(text), Check::Suffix(end)) => text.ends_with(&**end),
        (
            Check::Prefix { text, .. } | Check::Suffix(text) | Check::Substring(text),
            Check::Substring(part),
        ) => text.contains(&**part),
        (Check::Within(inner), Check::Within(outer)) => inner.is_within(outer) == Some(true),
        (Check::Bound(ours), Check::Bound(theirs)) => {
            ours.side == theirs.side
                && (theirs.admits(&ours.limit) || (!ours.inclusive && ours.limit == theirs.limit))
        }
        (Check::AllItems(ours), Check::AllItems(theirs) | Check::AnyItem(theirs))
        | (Check::AnyItem(ours), Check::AnyItem(theirs)) => theirs.iter().all(|test| guarantees(ours, test)),
        _ => false,
    }
}

fn is_subset(some: &Choices, all: &Choices) -> bool {
    some.iter().all(|value| all.include(value, false) == Some(true))
}

/// Whether no value passes both. The caller tries both orders.
fn conflict(a: &Test, b: &Test) -> bool {
    let is_about_items = |test: &Test| matches!(test.check, Check::AllItems(_) | Check::AnyItem(_));
    match (&a.check, &b.check) {
        (Check::Exists(false), other) => *other != Check::Exists(false),
        (Check::Exists(_), _) | (_, Check::Exists(_)) => false,
        _ if is_about_items(a) != is_about_items(b) => true,
        (Check::Bound(low), Check::Bound(high)) => leave_no_room(low, high),
        _ if a.ignore_case != b.ignore_case || a.operator.is_negated() => false,
        (Check::OneOf(ours), Check::OneOf(theirs)) if b.operator.is_negated() => is_subset(ours, theirs),
        (ours, theirs) if b.operator.is_negated() => ours == theirs,
        (Check::OneOf(ours), Check::OneOf(theirs)) => {
            ours.iter().all(|value| theirs.include(value, false) != Some(true))
        }
        (Check::Prefix { text: x, .. }, Check::Prefix { text: y, .. }) => {
            !x.starts_with(&**y) && !y.starts_with(&**x)
        }
        (Check::Suffix(x), Check::Suffix(y)) => !x.ends_with(&**y) && !y.ends_with(&**x),
        (Check::Within(x), Check::Within(y)) => {
            x.is_within(y) == Some(false) && y.is_within(x) == Some(false)
        }
        _ => false,
    }
}

fn leave_no_room(a: &Bound, b: &Bound) -> bool {
    a.side != b.side && !(a.admits(&b.limit) && b.admits(&a.limit))
}
