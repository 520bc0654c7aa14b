//! Paths that look mistyped, and values that a field never has.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use strum::VariantArray as _;

use super::logic;
use crate::model::Number;
use crate::model::text::{is_barred_from_names, typos_between};
use crate::policy::conditions::{Check, Condition, Family as _, Test, ValueShape};
use crate::policy::effects::{EffectField, Place};
use crate::policy::load::Policy;
use crate::policy::programs::Does;
use crate::policy::subject::{FieldPath, Origin, WEEKDAYS};
use crate::policy::values::FieldValue;
use crate::policy::yaml::{Diagnostic, Span};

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
        let similar = common.iter().find(|(other, _)| is_typo_of(path, other));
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
        for condition in policy.conditions.all_fields() {
            if condition.tests.iter().flat_map(Test::leaves).flat_map(Test::texts).any(is_pasted) {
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
                warn("impossible_value", condition.span, &message, &help);
            }
        }
    }
    warnings
}

fn paths_of(policy: &Policy) -> impl Iterator<Item = (&FieldPath, Span)> {
    let summed = policy.summed_paths().map(|path| (path, policy.span));
    policy
        .conditions
        .all_fields()
        .into_iter()
        .filter(|condition| !matches!(condition.path.origin(), Origin::Effect(_) | Origin::Earlier(_)))
        .map(|condition| (&condition.path, condition.span))
        .chain(summed)
}

/// The path with its first key corrected, if that looks mistyped. A top-level `score` or `content` is a fair extra
/// field; `score.amount` is more likely a slip.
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
        lowered.len().abs_diff(known.len()) <= allowed && typos_between(&lowered, known) <= allowed
    };
    known.iter().find(|&&known| root != known && is_near(known)).map(|known| format!("{known}{rest}"))
}

/// Whether one path looks like a typo of the other. Short names (`cc`, `bcc`) and numbered ones (`line1`, `line2`)
/// differ by a letter on purpose.
fn is_typo_of(path: &str, other: &str) -> bool {
    let is_wordy = |path: &str| {
        !path.contains(|character: char| character.is_ascii_digit())
            && path.rsplit('.').next().is_some_and(|name| (5..=64).contains(&name.len()))
    };
    path.len().abs_diff(other.len()) <= 1
        && is_wordy(path)
        && is_wordy(other)
        && typos_between(path, other) == 1
}

/// Whether text has what a paste leaves behind. Chat programs and word processors leave characters that look right
/// and match nothing.
fn is_pasted(text: &str) -> bool {
    text.starts_with(['“', '‘'])
        || text.chars().any(|character| {
            character == '\u{A0}' || (is_barred_from_names(character) && !character.is_ascii())
        })
}

/// For a field whose values are known in advance, what they are, if the condition expects others.
fn impossible_value(condition: &Condition) -> Option<String> {
    let is_outside = |domain: &[FieldValue<'_>]| {
        condition.tests.iter().any(|test| match &test.check {
            Check::Choice(choice) => {
                domain.iter().filter(|&&value| choice.includes(value) == Some(true)).count()
                    < choice.values().count()
            }
            _ => !domain.iter().any(|&value| logic::may_pass(test, value)),
        })
    };
    let unless_among = |names: Vec<&str>| {
        is_outside(&names.iter().map(|name| FieldValue::Text(name)).collect::<Vec<_>>())
            .then(|| format!("it is one of `{}`", names.join("`, `")))
    };
    let expects_other_than_text = || {
        condition.tests.iter().any(|test| match &test.check {
            Check::Choice(choice) => choice.values().any(|value| value.as_text().is_err()),
            check => matches!(check.shapes(), [ValueShape::List | ValueShape::Object]),
        })
    };
    let literal = condition
        .tests
        .iter()
        .filter(|test| matches!(test.check, Check::Choice(_) | Check::Text(_) | Check::Glob(_)));
    let help = match (condition.path.origin(), condition.path.as_str()) {
        (_, "action") if let Some(spaced) = literal.flat_map(Test::texts).find(|text| text.contains(' ')) => {
            return Some(if spaced.contains(", ") {
                format!("an action has no spaces; for several, write `{{in: [{spaced}]}}`")
            } else {
                format!(
                    "an action has no spaces, and a tool's name is encoded: write `{}`",
                    spaced.trim().replace(' ', "%20")
                )
            });
        }
        (Origin::Weekday, _) => is_outside(&WEEKDAYS.map(FieldValue::Text))
            .then_some("it is `mon`, `tue`, `wed`, `thu`, `fri`, `sat` or `sun`"),
        (Origin::Effect(EffectField::Does), _) => {
            return unless_among(Does::VARIANTS.iter().map(Into::into).collect());
        }
        (Origin::Effect(EffectField::Place), _) => {
            return unless_among(Place::VARIANTS.iter().map(Into::into).collect());
        }
        (Origin::Hour, _) => {
            let hours: Vec<Number> = (0..24).map(Number::from).collect();
            is_outside(&hours.iter().map(FieldValue::Number).collect::<Vec<_>>())
                .then_some("it is a number from 0 to 23, with no leading zero")
        }
        (Origin::Time, _) => {
            let times: Vec<String> =
                (0..24 * 60).map(|minute| format!("{:02}:{:02}", minute / 60, minute % 60)).collect();
            is_outside(&times.iter().map(|time| FieldValue::Text(time)).collect::<Vec<_>>())
                .then_some("it is a time of day from `00:00` to `23:59`")
        }
        (Origin::AgentId | Origin::Label(_) | Origin::Date, _) | (_, "action" | "resource") => {
            expects_other_than_text().then_some("it is always text; put a number or a boolean in quotes")
        }
        (_, path) => (path.starts_with("action.") || path.starts_with("resource."))
            .then_some("`action` and `resource` are text, with no fields inside"),
    };
    help.map(str::to_owned)
}
