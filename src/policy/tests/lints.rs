//! What a lint claims must be true of every request.

use std::cell::Cell;
use std::time::{Duration, UNIX_EPOCH};

use proptest::collection::vec;

use super::{compile, for_all, generate, source};
use crate::model::Request;
use crate::policy::decide::Evaluation;
use crate::policy::subject::Subject;
use crate::policy::{Facts, KnownApprovers, Policy, PolicySet};

fn matches(policy: &Policy, (request, agent): &(Request, &str)) -> bool {
    matches!(policy.evaluate(&Subject::new(request, &Facts::new(agent, UNIX_EPOCH))), Evaluation::Matched)
}

/// The policies that a message names in backticks.
fn named<'s>(set: &'s PolicySet, message: &str) -> Vec<&'s Policy> {
    message.split('`').filter_map(|part| set.get(part)).collect()
}

#[test]
fn shadowing_and_contradiction_are_claimed_only_when_true() {
    let (witnessed, contradictions) = (Cell::new(0), Cell::new(0));
    for most_fields in [1, 2] {
        for_all(
            15,
            (generate::policies(60..120, most_fields), vec(generate::request(), 250)),
            |(text, requests)| {
                let set = compile(&text);
                for warning in set.warnings() {
                    match (warning.code, named(&set, &warning.message).as_slice()) {
                        ("shadowed", [narrow, wide]) => {
                            for request in requests.iter().filter(|request| matches(narrow, request)) {
                                assert!(matches(wide, request), "{warning}, but not {request:?}");
                                let decision = set.decide(&request.0, &Facts::new(request.1, UNIX_EPOCH));
                                assert_ne!(decision.policy_name(), Some(&*narrow.name));
                                witnessed.set(witnessed.get() + 1);
                            }
                        }
                        ("contradiction", [policy]) => {
                            assert!(!requests.iter().any(|request| matches(policy, request)), "{warning}");
                            contradictions.set(contradictions.get() + 1);
                        }
                        (code, _) => assert!(!["shadowed", "contradiction"].contains(&code), "{warning}"),
                    }
                }
            },
        );
    }
    assert!(witnessed.get() > 1_000 && contradictions.get() > 100, "{witnessed:?} {contradictions:?}");
}

#[test]
fn two_tied_policies_that_do_meet_are_reported() {
    let met = Cell::new(0);
    let inputs = (generate::policies(1..2, 1), generate::policies(1..2, 1), vec(generate::request(), 40));
    for_all(900, inputs, |(first, second, requests)| {
        let tied = |name: &str, text: &str, action: &str| {
            let mut policy: serde_json::Value = serde_json::from_str(&text[2..]).unwrap();
            (policy["name"], policy["action"], policy["priority"]) = (name.into(), action.into(), 0.into());
            policy["observe"] = false.into();
            source(name, &policy.to_string())
        };
        let set =
            PolicySet::compile(vec![tied("a", &first, "deny"), tied("b", &second, "auto_approve")]).unwrap();
        if requests.iter().any(|request| set.policies().iter().all(|policy| matches(policy, request))) {
            assert!(
                set.warnings().iter().any(|warning| ["priority_tie", "shadowed"].contains(&warning.code))
            );
            met.set(met.get() + 1);
        }
    });
    assert!(met.get() > 30, "{met:?}");
}

#[test]
fn shadowing_and_ties_are_found_among_thousands() {
    let filler = |file: &str, action: &str| -> String {
        (0..1_500)
            .map(|n| {
                format!("- {{name: {file}{n}, action: {action}, conditions: {{action: {file}{n}.run}}}}\n")
            })
            .collect()
    };
    let late = "- {name: narrow, action: deny, conditions: {action: a1400.run, amount: 5}}\n\
                - {name: rival, action: deny, conditions: {action: {starts_with: a1499.}}}\n";
    let sources = vec![source("a", &filler("a", "auto_approve")), source("b", &(filler("b", "deny") + late))];
    let set = PolicySet::compile(sources).unwrap();
    let found: Vec<(&str, Vec<&str>)> = (set.warnings().iter())
        .map(|warning| {
            (warning.code, named(&set, &warning.message).iter().map(|policy| &*policy.name).collect())
        })
        .collect();
    assert_eq!(found, [("shadowed", vec!["narrow", "a1400"]), ("priority_tie", vec!["rival", "a1499"])]);
}

#[test]
fn a_roster_counts_each_person_once() {
    let people = [("ops-lead", vec!["ops".to_owned()]), ("on-call", vec!["ops".to_owned()]), ("cfo", vec![])];
    let approvers = KnownApprovers {
        open_groups: Default::default(),
        people: people.into_iter().map(|(name, groups)| (name.to_owned(), groups)).collect(),
        default_timeout: Duration::from_secs(900),
    };
    for (approval, codes) in [
        ("{approvers: [ops, ops-lead], quorum: 2}", &[][..]),
        ("{approvers: [ops, ops-lead], quorum: 3}", &["unreachable_quorum"]),
        ("{approvers: ops, quorum: 3, escalate: {after: 5m, to: cfo}}", &[]),
        ("{quorum: 4}", &["unreachable_quorum"]),
        ("{approvers: legal}", &["unknown_approver"]),
        ("{escalate: {after: 15m, to: cfo}}", &["late_escalation"]),
        ("{timeout: 1h, escalate: {after: 15m, to: cfo}}", &[]),
    ] {
        let set = compile(&format!(
            "{{name: p, action: require_approval, conditions: {{}}, approval: {approval}}}"
        ));
        let found: Vec<&str> = set.lint_approvers(&approvers).iter().map(|warning| warning.code).collect();
        assert_eq!(found, codes, "{approval}");
    }
}
