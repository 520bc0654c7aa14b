//! Paths that ask a list for something other than an item by its position.

use crate::policy::conditions::{Check, Conditions, Family as _, Nested, Test, ValueShape};
use crate::policy::load::Policy;
use crate::policy::subject::FieldPath;
use crate::policy::yaml::{Diagnostic, Span};

/// A path that a policy reads.
struct Use<'p> {
    path: &'p FieldPath,
    span: Span,
    /// It is tested with `all` or `any`.
    is_a_list: bool,
}

pub(super) fn run(policy: &Policy) -> Vec<Diagnostic> {
    let mut uses: Vec<Use<'_>> =
        policy.summed_paths().map(|path| Use { path, span: policy.span, is_a_list: false }).collect();
    gather(&policy.conditions, &mut uses);
    let warning = |one: &Use<'_>| {
        let (list, key, help) = (1..one.path.keys().len()).find_map(|end| misuse(one.path, end, &uses))?;
        let message = format!("`{}` is never present if `{list}` is a list", one.path);
        let help = format!("{help}; for an object's key, write `{list}[\"{key}\"]`");
        Some(Diagnostic::warning("list_path", &policy.file, one.span, &message).with_help(&help))
    };
    uses.iter().filter_map(warning).collect()
}

fn gather<'p>(conditions: &'p Conditions, uses: &mut Vec<Use<'p>>) {
    for condition in conditions.all_fields() {
        let is_a_list = condition.tests.iter().any(|test| test.check.shapes() == [ValueShape::List]);
        uses.push(Use { path: &condition.path, span: condition.span, is_a_list });
        gather_in_tests(&condition.tests, condition.span, uses);
    }
}

fn gather_in_tests<'p>(tests: &'p [Test], span: Span, uses: &mut Vec<Use<'p>>) {
    for test in tests {
        match (&test.check, test.check.nested()) {
            (Check::Reference(reference), _) => {
                uses.push(Use { path: &reference.other.path, span, is_a_list: false })
            }
            (_, Nested::Tests(tests)) => gather_in_tests(tests, span, uses),
            (_, Nested::Conditions(conditions)) => gather(conditions, uses),
            (_, Nested::None) => {}
        }
    }
}

/// The list, the key and the advice, if the key at `end` is meant for a list but finds nothing in one.
fn misuse<'p>(path: &'p FieldPath, end: usize, uses: &[Use<'_>]) -> Option<(&'p str, &'p str, String)> {
    let (parent, rest) = path.keys().split_at_checked(end)?;
    let key: &str = rest.first()?;
    // A key in brackets is meant as it is written.
    let list = path.as_str().strip_suffix(&format!(".{}", rest.join(".")))?;
    if matches!(list, "scope" | "context" | "action" | "resource") || key.parse::<usize>().is_ok() {
        return None;
    }
    let siblings = || uses.iter().filter_map(|other| other.path.keys().strip_prefix(parent)?.first());
    let is_a_list = uses.iter().any(|other| other.is_a_list && other.path.keys() == parent);
    let is_indexed = siblings().any(|sibling| sibling.parse::<usize>().is_ok());
    // As with a box that has a `width` too.
    let is_an_object = !is_a_list && !is_indexed && siblings().any(|sibling| **sibling != *key);
    let help = match key {
        "length" if rest.len() == 1 && !is_an_object => {
            format!("to count items, write `{list}: {{length: …}}`")
        }
        _ if key.parse::<i64>().is_ok() => {
            format!("positions count up from 0; to test every item, write `{list}: {{all: …}}`")
        }
        _ if is_a_list => format!("to test every item, write `{list}: {{all: {{where: {{{key}: …}}}}}}`"),
        _ => return None,
    };
    Some((list, key, help))
}
