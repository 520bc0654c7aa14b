//! The loader on damaged text, and the JSON Schema against the loader.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::time::UNIX_EPOCH;

use jiff::tz::TimeZone;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::Value;

use super::{compile, for_all, source};
use crate::model::{Action, Channel, Request};
use crate::policy::conditions::{Modifier, Operator};
use crate::policy::load::{ApprovalKey, EscalateKey, LimitKey, PolicyKey};
use crate::policy::sql::{Dialect, StatementKind};
use crate::policy::yaml::Keyword;
use crate::policy::{Facts, PolicySet, cases, render};

const SAMPLE: &str = r#"- &base
  name: "mail é"
  conditions:
    to: {matches: ".*@example\.com\d$", not_in: [a, 1]}  # a\comment
    scope.cc: {all: {ends_with: '\x', ignore_case: true}}
  action: auto_approve
  limits: [{sum: amount, max: 5, per: 1d}]
- <<: *base
  name: other
  description: |
    Two \lines
  scope_template: {ttl: 60}
---
{name: c, action: deny, conditions: {resource: {within: "/a", matches: "\w\\.\"x"}}}
"#;

#[rustfmt::skip]
const SPLINTERS: &[&str] = &[
    "\\", "\\", "\\\\", "\\.", "\\b", "\\x", "\\u12", "\\uFDD0", "\u{FDD0}", "\\\n", "\"", "\"", "'", "\n", "\r", "\t", " ",
    ": ", "- ", "#", "{", "}", "[", "]", ",", "&a ", "*base", "<<: ", "!", "? ", "|", "---\n", "é", "𝄞", "\0", "\u{FEFF}", "",
];

#[test]
fn mangled_text_loads_or_is_refused_at_a_real_place() {
    let (loaded, refused) = (Cell::new(0), Cell::new(0));
    let request = Request::parse(r#"{"action": "a", "to": "x@example.com1", "resource": "/a"}"#).unwrap();
    for_all(2_500, vec((any::<Index>(), 0..4_usize, select(SPLINTERS)), 1..4), |edits| {
        let mut characters: Vec<char> = SAMPLE.chars().collect();
        for (at, removed, inserted) in edits {
            let start = at.index(characters.len());
            characters.splice(start..(start + removed).min(characters.len()), inserted.chars());
        }
        let sources = vec![source("mangled.yaml", &characters.iter().collect::<String>())];
        let _ = cases::load(&sources, &TimeZone::UTC);
        let lines = sources[0].text.split(['\n', '\r']).count();
        match PolicySet::compile(sources) {
            Ok(set) => {
                render(set.warnings(), set.sources());
                assert!(!set.decide(&request, &Facts::new("a", UNIX_EPOCH)).reason().contains('\0'));
                loaded.set(loaded.get() + 1);
            }
            Err(errors) => {
                assert!(
                    errors.diagnostics().iter().all(|error| (1..=lines + 1).contains(&error.line)),
                    "{errors}"
                );
                assert!(!errors.to_string().contains(['\0', '\r']), "{errors}");
                refused.set(refused.get() + 1);
            }
        }
    });
    assert!(loaded.get() > 100 && refused.get() > 100, "{loaded:?} {refused:?}");
}

#[test]
fn a_repaired_pattern_is_the_single_quoted_one_and_disturbs_nothing_else() {
    let piece = select(vec![
        (r"\.", r"\."),
        (r"\d", r"\d"),
        (r"\\.", r"\."),
        (r"\\\\", r"\\"),
        (r"\\\.", r"\\."),
        (r"\x{41}", r"\x{41}"),
        (r"\x41", "A"),
        (r#"\""#, "\""),
        (r"\uFDD0", "\u{FDD0}"),
        ("\u{FDD1}", "\u{FDD1}"),
        ("é #", "é #"),
    ]);
    for_all(300, vec(piece, 1..6), |pieces| {
        let (double, single): (String, String) = pieces.into_iter().unzip();
        let policy = |pattern: String| {
            compile(&format!(
                "name: a\\.b\ndescription: 'C:\\data \"\\q\"'\naction: deny\nconditions:\n  to: {{matches: {pattern}}}"
            ))
        };
        let (repaired, plain) = (policy(format!("\"{double}\"")), policy(format!("'{single}'")));
        let repaired = repaired.get(r"a\.b").unwrap();
        assert_eq!(repaired.describe_conditions(), plain.policies()[0].describe_conditions());
        assert_eq!(repaired.description.as_deref(), Some(r#"C:\data "\q""#));
    });
}

#[test]
fn the_schema_has_the_keywords_of_the_loader() {
    fn spellings<K: Keyword>() -> BTreeSet<&'static str> {
        K::VARIANTS.iter().map(|keyword| keyword.spelling()).collect()
    }
    let schema: Value = serde_json::from_str(include_str!("../../../config/policy.schema.json")).unwrap();
    let definitions = &schema["$defs"];
    for (name, keys) in [
        ("policy", spellings::<PolicyKey>()),
        ("operators", &spellings::<Operator>() | &spellings::<Modifier>()),
        ("approval", spellings::<ApprovalKey>()),
        ("escalate", spellings::<EscalateKey>()),
        ("limit", spellings::<LimitKey>()),
    ] {
        let properties = definitions[name]["properties"].as_object().unwrap();
        assert_eq!(properties.keys().map(String::as_str).collect::<BTreeSet<_>>(), keys, "{name}");
        assert_eq!(definitions[name]["additionalProperties"], false, "{name}");
    }
    let listed = |list: &Value| serde_json::from_value::<BTreeSet<String>>(list.clone()).unwrap();
    assert!(listed(&definitions["policy"]["properties"]["action"]["enum"]).iter().eq(spellings::<Action>()));
    assert!(listed(&definitions["channel"]["enum"]).iter().eq(spellings::<Channel>()));
    assert!(listed(&definitions["statement"]["enum"]).iter().eq(spellings::<StatementKind>()));
    assert!(
        listed(&definitions["operators"]["properties"]["dialect"]["enum"]).iter().eq(spellings::<Dialect>())
    );

    let errors = PolicySet::compile(vec![source("empty.yaml", "{}")]).unwrap_err();
    let missing = errors.diagnostics().iter().map(|error| error.message.split('`').nth(1).unwrap());
    assert!(listed(&definitions["policy"]["required"]).iter().eq(missing));
}
