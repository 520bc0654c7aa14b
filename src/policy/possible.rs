//! Whether a restrictive policy would hold if a command were taken for something else that it may be.

use super::condition::{Condition, Conditions, Outcome};
use super::definition::Policy;
use super::effects::{EffectField, Possible};
use super::facts::Subject;
use super::field::{FieldPath, Found, Origin};
use super::index::{Anchor, View};
use super::operators::{Family as _, Test, fold_case};
use super::truth::Unknown;

pub(super) const OTHER_READING: Unknown = Unknown::Unclear("open to another reading of the command");

impl Policy {
    /// The field by which this policy, if it is restrictive, would hold for another `command` or `does`.
    #[inline(never)]
    pub(super) fn field_in_question(&self, possible: &Possible, subject: &Subject<'_>) -> Option<&FieldPath> {
        let mut path: Option<&FieldPath> = None;
        let is_concerned = self.is_restrictive()
            && self.conditions.has_field(&mut |condition| {
                path = Some(&condition.path);
                other_values(possible, &condition.path).next().is_some()
                    || (is_command(&condition.path) && !possible.name_starts.is_empty())
            });
        path.filter(|_| is_concerned && may_hold(&self.conditions, possible, subject))
    }

    /// The first field of an effect that this policy tests.
    pub(super) fn effect_field(&self) -> Option<&FieldPath> {
        let mut paths = self.conditions.all_fields().into_iter().map(|condition| &condition.path);
        paths.find(|path| matches!(path.origin(), Origin::Effect(_)))
    }
}

/// The other values that a field may have.
pub(super) fn other_values<'p>(possible: &'p Possible, path: &FieldPath) -> impl Iterator<Item = Found<'p>> {
    let names = is_command(path).then_some(&possible.names).into_iter().flatten();
    let does = matches!(path.origin(), Origin::Effect(EffectField::Does)).then_some(&possible.does);
    names.map(|name| Found::Text(name)).chain(does.into_iter().flatten().map(|does| Found::Text(does.into())))
}

pub(super) fn is_command(path: &FieldPath) -> bool {
    matches!(path.origin(), Origin::Effect(EffectField::Command))
}

/// Exceptions, under `none_of` or a `not_` operator, go by the command's own name. Otherwise every
/// command that has a second name would fall outside them.
fn may_hold(conditions: &Conditions, possible: &Possible, subject: &Subject<'_>) -> bool {
    let may_pass = |Condition { path, tests, .. }: &Condition| {
        tests.iter().all(|test| {
            let passes = |found| test.run(found, subject) != Ok(false);
            let passes_otherwise = || {
                other_values(possible, path).any(passes)
                    || (is_command(path)
                        && possible.name_starts.iter().any(|start| may_go_on_to(start, test)))
            };
            passes(subject.find(path)) || (!test.operator.is_negated() && passes_otherwise())
        })
    };
    conditions.fields.iter().all(may_pass)
        && conditions.groups.iter().all(|group| {
            let mut branches = group.branches.iter();
            if group.is_negated {
                !branches.any(|branch| matches!(branch.evaluate(subject, None), Outcome::Holds))
            } else {
                branches.any(|branch| may_hold(branch, possible, subject))
            }
        })
}

/// Whether some text that begins with `start` could pass the test.
fn may_go_on_to(start: &str, test: &Test) -> bool {
    test.check.clues().iter().all(|clue| {
        let View::Text { folded } = clue.view else { return true };
        let start = fold_case(start, folded);
        clue.keys.is_empty()
            || clue.keys.iter().any(|(anchor, key)| match anchor {
                Anchor::Whole => key.starts_with(start.as_bytes()),
                Anchor::Start => key.starts_with(start.as_bytes()) || start.as_bytes().starts_with(key),
                Anchor::End | Anchor::Inside => true,
            })
    })
}
