//! Guards: cheap facts about a field, without which a test is false.

use std::borrow::Cow;

use regex_syntax::hir::literal::{ExtractKind, Extractor, Seq};
use regex_syntax::hir::{Hir, HirKind, Look};

use super::keys::{Anchor, MIN_INSIDE_BYTES};
use crate::model::Number;
use crate::policy::condition::{Check, Test};
use crate::policy::definition::Policy;
use crate::policy::field::{FieldPath, Found};
use crate::policy::operator::{Pattern, fold_case};
use crate::policy::paths::{self, Place};

/// The most literals taken from one pattern.
const MAX_LITERALS: usize = 32;

/// A way to read a field as bytes. Where the reading fails, the tests behind it are unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum View {
    Text {
        folded: bool,
    },
    /// Text with no `..` segment.
    Unclimbing {
        folded: bool,
    },
    Resolved {
        folded: bool,
    },
    Number,
}

impl View {
    #[inline]
    pub(super) fn read<T>(self, found: Found<'_>, then: impl FnOnce(&[u8]) -> T) -> Option<T> {
        Some(match (self, found) {
            (Self::Unclimbing { .. }, Found::Text(text)) if paths::climbs(text) => return None,
            (Self::Text { folded } | Self::Unclimbing { folded }, Found::Text(text)) => {
                then(fold_case(text, folded).as_bytes())
            }
            (Self::Resolved { folded }, Found::Text(text)) => {
                then(Place::resolve(text, folded)?.possible.as_bytes())
            }
            (Self::Number, Found::Number(number)) => then(&number_key(number)),
            _ => return None,
        })
    }
}

/// The same for equal numbers. Adding zero turns -0 into 0.
fn number_key(number: &Number) -> [u8; 8] {
    (number.nearest() + 0.0).to_le_bytes()
}

/// A promise about one of a policy's tests: if the view reads the field and finds none of the keys
/// at the anchor, the test is false; if the view cannot read it, the test is unknown.
pub(super) struct Guard<'p> {
    pub(super) path: &'p FieldPath,
    pub(super) view: View,
    pub(super) anchor: Anchor,
    pub(super) keys: Vec<Cow<'p, [u8]>>,
}

pub(super) fn guards_of<'p>(policy: &'p Policy, agent_id: &'p FieldPath) -> Vec<Guard<'p>> {
    let mut guards: Vec<Guard<'p>> = Vec::new();
    if !policy.agent_ids.is_empty() {
        let keys = policy.agent_ids.iter().map(|id| id.as_bytes().into()).collect();
        guards.push(Guard {
            path: agent_id,
            view: View::Text { folded: false },
            anchor: Anchor::Whole,
            keys,
        });
    }
    for condition in &policy.conditions {
        for test in condition.tests.iter().filter(|test| !test.operator.is_negated()) {
            add_guards(&condition.path, test, &mut guards);
        }
    }
    guards
}

fn add_guards<'p>(path: &'p FieldPath, test: &'p Test, guards: &mut Vec<Guard<'p>>) {
    let mut add = |view, anchor, keys: Vec<Cow<'p, [u8]>>| {
        let least = match anchor {
            Anchor::Whole => 0,
            Anchor::Start | Anchor::End => 1,
            Anchor::Inside => MIN_INSIDE_BYTES,
        };
        if !keys.is_empty() && keys.iter().all(|key| key.len() >= least) {
            guards.push(Guard { path, view, anchor, keys });
        }
    };
    let one = |text: &'p str| vec![Cow::Borrowed(text.as_bytes())];
    let folded = test.ignore_case;
    match &test.check {
        Check::OneOf(choices) if choices.flags.is_empty() && choices.numbers.is_empty() => {
            let keys = choices.texts.iter().map(|text| text.as_bytes().into()).collect();
            add(View::Text { folded }, Anchor::Whole, keys);
        }
        Check::OneOf(choices) if choices.flags.is_empty() && choices.texts.is_empty() => {
            let keys = choices.numbers.iter().map(|number| number_key(number).to_vec().into()).collect();
            add(View::Number, Anchor::Whole, keys);
        }
        Check::Prefix { text, is_path: true } => add(View::Unclimbing { folded }, Anchor::Start, one(text)),
        Check::Prefix { text, is_path: false } => add(View::Text { folded }, Anchor::Start, one(text)),
        Check::Suffix(text) => add(View::Text { folded }, Anchor::End, one(text)),
        Check::Substring(text) => add(View::Text { folded }, Anchor::Inside, one(text)),
        Check::Within(folder) => add(View::Resolved { folded }, Anchor::Start, one(&folder.possible)),
        Check::Pattern(pattern) => {
            for (anchor, literals) in required_literals(pattern) {
                let literals = literals.literals().unwrap_or_default();
                let keys = literals.iter().map(|literal| literal.as_bytes().to_vec().into()).collect();
                add(View::Text { folded: false }, anchor, keys);
            }
        }
        _ => {}
    }
}

/// Sets of literals, such that every match has one literal from each set at that set's anchor.
fn required_literals(pattern: &Pattern) -> Vec<(Anchor, Seq)> {
    let mut parser = regex_syntax::ParserBuilder::new().case_insensitive(pattern.ignore_case).build();
    let Ok(hir) = parser.parse(pattern.regex.as_str()) else { return Vec::new() };
    let extract = |kind, hir: &Hir| Extractor::new().kind(kind).limit_total(MAX_LITERALS).extract(hir);

    let mut sets: Vec<(Anchor, Seq)> = Vec::new();
    if hir.properties().look_set_prefix().contains(Look::Start) {
        sets.push((Anchor::Start, extract(ExtractKind::Prefix, &hir)));
    }
    if hir.properties().look_set_suffix().contains(Look::End) {
        sets.push((Anchor::End, extract(ExtractKind::Suffix, &hir)));
    }
    let parts = match hir.kind() {
        HirKind::Concat(parts) => parts.as_slice(),
        _ => std::slice::from_ref(&hir),
    };
    sets.extend(parts.iter().map(|part| (Anchor::Inside, extract(ExtractKind::Prefix, part))));
    sets
}
