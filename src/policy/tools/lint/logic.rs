//! What can be proved about tests. Every `true` here is a proof; `false` only means that none was found.

use crate::policy::conditions::{Check, Choice, Condition, Conditions, Family as _, Items, Test};
use crate::policy::load::Policy;
use crate::policy::subject::FieldPath;
use crate::policy::values::FieldValue;

/// Whether `wide` matches every request that `narrow` matches.
pub(super) fn covers(wide: &Policy, narrow: &Policy) -> bool {
    let covers_agents = wide.agent_ids.is_empty()
        || (!narrow.agent_ids.is_empty() && narrow.agent_ids.iter().all(|id| is_for(wide, id)));
    covers_agents && entails(&narrow.conditions, &wide.conditions)
}

/// Whether no request matches both.
pub(super) fn are_disjoint(a: &Policy, b: &Policy) -> bool {
    let for_other_agents =
        !a.agent_ids.is_empty() && !b.agent_ids.is_empty() && !a.agent_ids.iter().any(|id| is_for(b, id));
    for_other_agents || clash(&a.conditions, &b.conditions)
}

/// Whether `wanted` holds wherever `known` does.
fn entails(known: &Conditions, wanted: &Conditions) -> bool {
    let has_test = |path: &FieldPath, test: &Test| {
        // Every request has an action, though an item need not.
        let is_given = path.standard.is_some() && path.as_str() == "action" && only_wants_presence(test);
        is_given
            || holds_somehow(known, &|known| {
                on_field(known, path).is_some_and(|field| guarantees(&field.tests, test))
            })
    };
    wanted.fields.iter().all(|field| field.tests.iter().all(|test| has_test(&field.path, test)))
        && wanted.groups.iter().all(|group| {
            let has_a_branch = |known: &Conditions| {
                group.branches.iter().any(|branch| branch.groups.is_empty() && entails(known, branch))
            };
            known.groups.contains(group) || (!group.is_negated && holds_somehow(known, &has_a_branch))
        })
}

/// Whether a fact follows from the conditions themselves, or from each alternative of one `any_of`.
fn holds_somehow(known: &Conditions, follows: &dyn Fn(&Conditions) -> bool) -> bool {
    follows(known)
        || known.alternatives().any(|branches| branches.iter().all(|branch| holds_somehow(branch, follows)))
}

fn clash(a: &Conditions, b: &Conditions) -> bool {
    let on_a_field = |a: &Conditions, b: &Conditions| {
        a.fields
            .iter()
            .any(|ours| on_field(b, &ours.path).is_some_and(|theirs| excludes(&ours.tests, &theirs.tests)))
    };
    holds_somehow(a, &|a| holds_somehow(b, &|b| on_a_field(a, b)))
}

/// Whether no value passes both sets of tests.
pub(super) fn excludes(a: &[Test], b: &[Test]) -> bool {
    let tests = || a.iter().chain(b);
    match tests().find_map(only_values) {
        Some(choice) => !choice.values().any(|value| tests().all(|test| may_pass(test, value))),
        None => a.iter().any(|x| b.iter().any(|y| conflict(x, y) || conflict(y, x))),
    }
}

/// Whether a value that passes all the `known` tests passes `wanted`.
fn guarantees(known: &[Test], wanted: &Test) -> bool {
    let each_passes = |choice: &Choice| choice.values().all(|value| wanted.try_on(value) == Some(Ok(true)));
    known.iter().find_map(only_values).is_some_and(each_passes)
        || known.iter().any(|test| implies(test, wanted))
}

pub(super) fn may_pass(test: &Test, value: FieldValue<'_>) -> bool {
    test.try_on(value).is_none_or(|truth| truth == Ok(true))
}

fn is_for(policy: &Policy, agent_id: &String) -> bool {
    policy.agent_ids.binary_search(agent_id).is_ok()
}

fn on_field<'p>(conditions: &'p Conditions, path: &FieldPath) -> Option<&'p Condition> {
    conditions.fields.iter().find(|other| other.path == *path)
}

/// The values that pass a test, if they can be listed.
fn only_values(test: &Test) -> Option<&Choice> {
    match &test.check {
        Check::Choice(choice) if !test.operator.is_negated() && !choice.ignore_case => Some(choice),
        _ => None,
    }
}

fn only_wants_presence(test: &Test) -> bool {
    matches!(&test.check, Check::Presence(presence) if presence.is_wanted)
}

fn implies(known: &Test, wanted: &Test) -> bool {
    match (known.operator.is_negated(), wanted.operator.is_negated(), &known.check, &wanted.check) {
        _ if only_wants_presence(wanted) => !known.check.shapes().is_empty(),
        (false, false, Check::Items(ours), Check::Items(theirs)) => {
            ours == theirs || items_imply(ours, theirs)
        }
        (false, false, ours, theirs) => ours.implies(theirs),
        // A type that `wanted` does not list would leave it unknown.
        (true, true, Check::Choice(ours), Check::Choice(theirs)) => {
            theirs.implies(ours) && ours.values().all(|value| theirs.includes(value).is_some())
        }
        _ => known == wanted,
    }
}

/// Whether a list or object that passes the tests inside `known` passes those inside `wanted`.
fn items_imply(known: &Items, wanted: &Items) -> bool {
    match (known, wanted) {
        (Items::All(ours), Items::All(theirs) | Items::Any(theirs))
        | (Items::Any(ours), Items::Any(theirs))
        | (Items::Length(ours), Items::Length(theirs)) => theirs.iter().all(|test| guarantees(ours, test)),
        (Items::Where(ours), Items::Where(theirs)) => entails(ours, theirs),
        _ => false,
    }
}

/// Whether no value passes both. The caller tries both orders.
fn conflict(a: &Test, b: &Test) -> bool {
    match (a.operator.is_negated(), b.operator.is_negated(), &a.check, &b.check) {
        (false, false, Check::Items(Items::Length(ours)), Check::Items(Items::Length(theirs))) => {
            excludes(ours, theirs)
        }
        (false, false, ours, theirs) => ours.excludes(theirs),
        (false, true, ours, theirs) if ours.implies(theirs) => true,
        (_, _, ours, theirs) => !ours.shapes().iter().any(|shape| theirs.shapes().contains(shape)),
    }
}
