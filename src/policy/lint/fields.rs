//! Paths that look mistyped, and values that a field never has.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::logic;
use crate::model::{Number, Value};
use crate::policy::condition::{Check, Condition, Test};
use crate::policy::definition::Policy;
use crate::policy::diagnostic::{Diagnostic, Span};
use crate::policy::facts::WEEKDAYS;
use crate::policy::field::{FieldPath, Found, Origin, is_invisible};

/// A path used once is compared with this many of the most used.
const MAX_COMMON_PATHS: usize = 64;

pub(super) fn run(policies: &[Policy]) -> Vec<Diagnostic> {
    let mut uses: BTreeMap<&str, usize> = BTreeMap::new();
    for (path, _) in policies.iter().flat_map(paths_of) {
        *uses.entry(path.as_str()).or_default() += 1;
    }
    let mut common: Vec<(&str, usize)> = uses.iter().map(|(&path, &count)| (path, count)).collect();
    common.retain(|&(_, count)| count > 1);
    common.sort_by_key(|&(_, count)| Reverse(count));
    common.truncate(MAX_COMMON_PATHS);
    let like_a_common_path = |path: &str| {
        let similar = common.iter().find(|(other, _)| is_slip_of(path, other));
        similar.map(|(other, _)| (*other).to_owned())
    };
    let corrections: BTreeMap<&str, String> = (uses.iter())
        .filter_map(|(&path, &count)| {
            Some((path, corrected_root(path).or_else(|| (count == 1).then(|| like_a_common_path(path))?)?))
        })
        .collect();

    let mut warnings: Vec<Diagnostic> = Vec::new();
    for policy in policies {
        let mut warn = |code, span, message: &str, help: &str| {
            warnings.push(Diagnostic::warning(code, &policy.file, span, message).with_help(help));
        };
        for (path, span) in paths_of(policy) {
            if let Some(meant) = corrections.get(path.as_str()) {
                warn(
                    "path_typo",
                    span,
                    &format!("`{path}` looks mistyped"),
                    &format!("did you mean `{meant}`?"),
                );
            }
        }
        for condition in &policy.conditions {
            if condition.tests.iter().any(has_pasted_text) {
                let message =
                    format!("`{condition}` has a no-break space, an invisible character or curly quotes");
                warn(
                    "pasted_text",
                    condition.span,
                    &message,
                    "values are exact; type this one again by hand",
                );
            }
            if let Some(help) = impossible_value(condition) {
                let message = format!("`{condition}` tests for a value that the field never has");
                warn("impossible_value", condition.span, &message, help);
            }
        }
    }
    warnings
}

fn paths_of(policy: &Policy) -> impl Iterator<Item = (&FieldPath, Span)> {
    let summed = policy.summed_paths().map(|path| (path, policy.span));
    policy.conditions.iter().map(|condition| (&condition.path, condition.span)).chain(summed)
}

/// A top-level `score` or `content` is a fair extra field; `score.amount` is more likely a slip.
fn corrected_root(path: &str) -> Option<String> {
    let (root, rest) = path.split_at(path.find('.').unwrap_or(path.len()));
    let known: &[&str] = if rest.is_empty() {
        &["action", "resource", "agent_id"]
    } else {
        &["scope", "context", "agent", "now"]
    };
    let lowered = root.to_lowercase();
    let is_near = |known: &str| {
        let allowed = usize::from(known.len() > 3);
        lowered.len().abs_diff(known.len()) <= allowed && strsim::osa_distance(&lowered, known) <= allowed
    };
    known.iter().find(|&&known| root != known && is_near(known)).map(|known| format!("{known}{rest}"))
}

/// Short names (`cc`, `bcc`) and numbered ones (`line1`, `line2`) differ by a letter on purpose.
fn is_slip_of(path: &str, other: &str) -> bool {
    let is_wordy = |path: &str| {
        !path.contains(|character: char| character.is_ascii_digit())
            && path.rsplit('.').next().is_some_and(|name| (5..=64).contains(&name.len()))
    };
    path.len().abs_diff(other.len()) <= 1
        && is_wordy(path)
        && is_wordy(other)
        && strsim::osa_distance(path, other) == 1
}

/// Chat programs and word processors leave characters that look right and match nothing.
fn has_pasted_text(test: &Test) -> bool {
    let is_pasted = |text: &str| {
        text.starts_with(['“', '‘'])
            || text
                .chars()
                .any(|character| character == '\u{A0}' || (is_invisible(character) && !character.is_ascii()))
    };
    match (&test.check, &*test.operand) {
        (Check::AllItems(tests) | Check::AnyItem(tests), _) => tests.iter().any(has_pasted_text),
        (_, Value::List(items)) => items.iter().filter_map(Value::as_text).any(is_pasted),
        (_, operand) => operand.as_text().is_some_and(is_pasted),
    }
}

/// For a field whose values are known in advance, what they are, if the condition expects others.
fn impossible_value(condition: &Condition) -> Option<&'static str> {
    let is_outside = |domain: &[Found<'_>]| {
        condition.tests.iter().any(|test| match &test.check {
            Check::OneOf(choices) => {
                domain.iter().filter(|&&value| choices.include(value, false) == Some(true)).count()
                    < choices.iter().count()
            }
            _ => !domain.iter().any(|&value| logic::passes(test, value)),
        })
    };
    let expects_other_than_text = || {
        condition.tests.iter().any(|test| match &test.check {
            Check::OneOf(choices) => choices.texts.len() < choices.iter().count(),
            check => matches!(check, Check::AllItems(_) | Check::AnyItem(_)),
        })
    };
    let expects_a_space = || {
        condition.tests.iter().any(|test| match &test.check {
            Check::OneOf(choices) => choices.texts.iter().any(|text| text.contains(' ')),
            Check::Prefix { text, .. } | Check::Suffix(text) | Check::Substring(text) => text.contains(' '),
            _ => false,
        })
    };
    match (condition.path.origin(), condition.path.as_str()) {
        (_, "action") if expects_a_space() => {
            Some("an action has no spaces; for several, write `{in: [a, b]}`")
        }
        (Origin::Weekday, _) => is_outside(&WEEKDAYS.map(Found::Text))
            .then_some("it is `mon`, `tue`, `wed`, `thu`, `fri`, `sat` or `sun`"),
        (Origin::Hour, _) => {
            let hours: Vec<Number> = (0..24).map(Number::from).collect();
            is_outside(&hours.iter().map(Found::Number).collect::<Vec<_>>())
                .then_some("it is a number from 0 to 23, with no leading zero")
        }
        (Origin::AgentId | Origin::Label(_) | Origin::Date, _) | (_, "action" | "resource") => {
            expects_other_than_text().then_some("it is always text; put a number or a boolean in quotes")
        }
        (_, path) => (path.starts_with("action.") || path.starts_with("resource."))
            .then_some("`action` and `resource` are text, with no fields inside"),
    }
}
