//! Whether a restrictive policy would hold if a command were read in another way.

use crate::policy::conditions::{Anchor, Condition, Conditions, Family as _, Outcome, Test, View};
use crate::policy::effects::{EffectField, OtherReadings};
use crate::policy::load::Policy;
use crate::policy::subject::{FieldPath, Origin, Subject};
use crate::policy::values::{FieldValue, Unknown, fold_case};

pub(super) const OTHER_READING: Unknown = Unknown::Unclear("open to another reading of the command");

impl Policy {
    /// The field by which this policy, if it is restrictive, would hold for another `command` or `does`.
    #[inline(never)]
    pub(super) fn ambiguous_field(
        &self,
        other_readings: &OtherReadings,
        subject: &Subject<'_>,
    ) -> Option<&FieldPath> {
        let mut path: Option<&FieldPath> = None;
        let is_concerned = self.is_restrictive()
            && self.conditions.has_field(&mut |condition| {
                path = Some(&condition.path);
                other_values(other_readings, &condition.path).next().is_some()
                    || (is_command(&condition.path) && !other_readings.name_starts.is_empty())
            });
        path.filter(|_| is_concerned && may_hold(&self.conditions, other_readings, subject))
    }

    /// The first field of an effect that this policy tests.
    pub(super) fn effect_field(&self) -> Option<&FieldPath> {
        let mut paths = self.conditions.all_fields().into_iter().map(|condition| &condition.path);
        paths.find(|path| matches!(path.origin(), Origin::Effect(_)))
    }
}

/// The other values that a field may have.
pub(super) fn other_values<'p>(
    other_readings: &'p OtherReadings,
    path: &FieldPath,
) -> impl Iterator<Item = FieldValue<'p>> {
    let names = is_command(path).then_some(&other_readings.names).into_iter().flatten();
    let does = matches!(path.origin(), Origin::Effect(EffectField::Does)).then_some(&other_readings.does);
    names
        .map(|name| FieldValue::Text(name))
        .chain(does.into_iter().flatten().map(|does| FieldValue::Text(does.into())))
}

pub(super) fn is_command(path: &FieldPath) -> bool {
    matches!(path.origin(), Origin::Effect(EffectField::Command))
}

/// Whether the conditions could hold under another reading of the command. Exceptions, under `none_of` or a `not_`
/// operator, go by the command's own name. Otherwise every command that has a second name would fall outside them.
fn may_hold(conditions: &Conditions, other_readings: &OtherReadings, subject: &Subject<'_>) -> bool {
    let may_pass = |Condition { path, tests, .. }: &Condition| {
        tests.iter().all(|test| {
            let passes = |found| test.run(found, subject) != Ok(false);
            let passes_otherwise = || {
                other_values(other_readings, path).any(passes)
                    || (is_command(path)
                        && other_readings.name_starts.iter().any(|start| may_go_on_to(start, test)))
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
                branches.any(|branch| may_hold(branch, other_readings, subject))
            }
        })
}

/// Whether some text that begins with `start` could pass the test.
fn may_go_on_to(start: &str, test: &Test) -> bool {
    test.check.index_hints().iter().all(|hint| {
        let View::Text { folded } = hint.view else { return true };
        let start = fold_case(start, folded);
        hint.keys.is_empty()
            || hint.keys.iter().any(|(anchor, key)| match anchor {
                Anchor::Whole => key.starts_with(start.as_bytes()),
                Anchor::Start => key.starts_with(start.as_bytes()) || start.as_bytes().starts_with(key),
                Anchor::End | Anchor::Inside => true,
            })
    })
}
