//! What can be proved about tests. Every `true` here is a proof; `false` only means that none was found.

use std::sync::LazyLock;
use std::time::UNIX_EPOCH;

use crate::model::Request;
use crate::policy::condition::{Condition, Conditions};
use crate::policy::definition::Policy;
use crate::policy::facts::{Facts, Subject};
use crate::policy::field::{FieldPath, Found};
use crate::policy::operators::{Check, Choice, Family as _, Test};
use crate::policy::truth::Truth;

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
pub(in crate::policy) fn entails(known: &Conditions, wanted: &Conditions) -> bool {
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
pub(in crate::policy) fn excludes(a: &[Test], b: &[Test]) -> bool {
    let tests = || a.iter().chain(b);
    match tests().find_map(only_values) {
        Some(choice) => !choice.values().any(|value| tests().all(|test| may_pass(test, value))),
        None => a.iter().any(|x| b.iter().any(|y| conflict(x, y) || conflict(y, x))),
    }
}

/// Whether a value that passes all the `known` tests passes `wanted`.
pub(in crate::policy) fn guarantees(known: &[Test], wanted: &Test) -> bool {
    let each_passes = |choice: &Choice| choice.values().all(|value| answer(wanted, value) == Some(Ok(true)));
    known.iter().find_map(only_values).is_some_and(each_passes)
        || known.iter().any(|test| implies(test, wanted))
}

pub(super) fn may_pass(test: &Test, value: Found<'_>) -> bool {
    answer(test, value).is_none_or(|truth| truth == Ok(true))
}

/// Whether the test can be anything but unknown for this value.
pub(in crate::policy) fn may_judge(test: &Test, value: Found<'_>) -> bool {
    answer(test, value).is_none_or(|truth| truth.is_ok())
}

/// `None` if it depends on more than the value.
fn answer(test: &Test, value: Found<'_>) -> Option<Truth> {
    static ANY_REQUEST: LazyLock<Option<Request>> =
        LazyLock::new(|| Request::parse(r#"{"action": "a"}"#).ok());
    let request = ANY_REQUEST.as_ref().filter(|_| test.check.is_self_contained())?;
    Some(test.run(value, &Subject::new(request, &Facts::new("", UNIX_EPOCH))))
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
        (false, false, ours, theirs) => ours.implies(theirs),
        // A type that `wanted` does not list would leave it unknown.
        (true, true, Check::Choice(ours), Check::Choice(theirs)) => {
            theirs.implies(ours) && ours.values().all(|value| theirs.includes(value).is_some())
        }
        _ => known == wanted,
    }
}

/// Whether no value passes both. The caller tries both orders.
fn conflict(a: &Test, b: &Test) -> bool {
    match (a.operator.is_negated(), b.operator.is_negated()) {
        (false, false) => a.check.excludes(&b.check),
        (false, true) if a.check.implies(&b.check) => true,
        _ => !a.check.shapes().iter().any(|shape| b.check.shapes().contains(shape)),
    }
}
