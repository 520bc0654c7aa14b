//! Leaving out a field never lets fewer or other people approve a request.

use std::cell::Cell;
use std::time::UNIX_EPOCH;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use serde_json::{Value, json};

use super::{compile, for_all};
use crate::model::{Action, Request};
use crate::policy::{Decision, Facts, Policy};

const PEOPLE: [&str; 4] = ["dev", "ops", "cfo", "dba"];
const FIELDS: [&str; 3] = ["a", "b", "c"];

/// Each names the action, and none uses `exists`: those are how a policy asks to be skipped.
fn policies() -> impl Strategy<Value = String> {
    let test =
        select(vec![json!(1), json!(2), json!({"less_than": 2}), json!({"not_equals": 1}), json!("x")]);
    let action =
        select(&["auto_approve", "auto_approve", "require_approval", "require_approval", "deny"][..]);
    let approval = prop::option::weighted(0.8, (subsequence(&PEOPLE[..], 1..4), 1..3));
    vec((btree_map(select(&FIELDS[..]), test, 0..3), action, approval), 2..9).prop_map(|policies| {
        let lines = policies.into_iter().enumerate().map(|(number, (mut conditions, action, approval))| {
            conditions.insert("action", json!("pay"));
            let mut policy =
                json!({"name": format!("p{number}"), "conditions": conditions, "action": action});
            if let Some((approvers, quorum)) = approval {
                policy["approval"] = json!({"approvers": approvers, "quorum": quorum});
            }
            format!("- {policy}\n")
        });
        lines.collect()
    })
}

fn is_granted_by(voters: &[&str], decision: &Decision<'_>) -> bool {
    let is_met = |policy: &&Policy| {
        let named = &policy.approval.approvers;
        let counted =
            voters.iter().filter(|voter| named.is_empty() || named.iter().any(|name| name == *voter));
        counted.count() >= policy.approval.quorum as usize
    };
    match decision.action() {
        Action::AutoApprove => true,
        Action::RequireApproval => decision.requirements().iter().all(is_met),
        Action::Deny => false,
    }
}

#[test]
fn whoever_can_approve_without_a_field_can_approve_with_it() {
    let (grew, facts) = (Cell::new(0), Facts::new("agent", UNIX_EPOCH));
    let requests =
        vec(btree_map(select(&FIELDS[..]), select(vec![json!(1), json!(2), json!("x")]), 1..4), 12);
    for_all(400, (policies(), requests), |(text, requests)| {
        let set = compile(&text);
        for fields in requests {
            let decide = |left_out: &str| {
                let kept = fields
                    .iter()
                    .filter(|(name, _)| **name != left_out)
                    .map(|(name, value)| (*name, value.clone()));
                let body: Value = kept.chain([("action", json!("pay"))]).collect();
                set.decide(&Request::parse(&body.to_string()).unwrap(), &facts)
            };
            let whole = decide("");
            for field in fields.keys() {
                let partial = decide(field);
                // A denial that is only in doubt goes to people, and never through by itself.
                if whole.action() == Action::Deny {
                    assert_ne!(partial.action(), Action::AutoApprove);
                    continue;
                }
                for choice in 0..1 << PEOPLE.len() {
                    let voters: Vec<&str> =
                        (0..PEOPLE.len()).filter(|at| choice >> at & 1 == 1).map(|at| PEOPLE[at]).collect();
                    assert!(
                        !is_granted_by(&voters, &partial) || is_granted_by(&voters, &whole),
                        "{voters:?} without {field}"
                    );
                }
                grew.set(grew.get() + usize::from(partial.requirements().len() > whole.requirements().len()));
            }
        }
    });
    assert!(grew.get() > 300, "{grew:?}");
}
