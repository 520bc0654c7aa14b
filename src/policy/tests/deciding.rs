//! The index against the simple evaluator, and the rules of deciding.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use jiff::Timestamp;
use proptest::collection::vec;

use super::{compile, for_all, generate};
use crate::model::Action;
use crate::policy::{Facts, Past, PastEvent, Request, Step, StepOutcome, Work};

/// Counts the kinds of outcome met, so that a generator that never reaches one fails the test.
#[derive(Default)]
struct Tally(RefCell<BTreeMap<&'static str, usize>>);

impl Tally {
    fn add(&self, kind: &'static str) {
        *self.0.borrow_mut().entry(kind).or_default() += 1;
    }
}

fn past_of<'r>(granted: impl Iterator<Item = &'r Request>) -> Past {
    let events = granted.flat_map(|request| {
        PastEvent::of_call(("id", Timestamp::UNIX_EPOCH), request, None, (false, &Work::full(request)))
            .unwrap()
    });
    Past::of(events.map(|event| (Arc::new(event), true)).collect(), None)
}

#[test]
fn the_index_decides_as_the_simple_evaluator_does() {
    let tally = Tally::default();
    for (sets, sizes, most_fields) in [(100, 1..12, 3), (100, 12..60, 3), (15, 150..300, 4), (50, 5..30, 1)] {
        let inputs = (generate::policies(sizes, most_fields), vec(generate::request(), 40));
        for_all(sets, inputs, |(text, requests)| {
            let set = compile(&text);
            for (place, (request, agent)) in requests.iter().enumerate() {
                let past =
                    past_of(requests[..place].iter().rev().take(place % 4).map(|(earlier, _)| earlier));
                let facts = Facts::new(agent, UNIX_EPOCH).with_past(&past);
                let (decision, steps) = (set.decide(request, &facts), set.explain(request, &facts));

                let matched = steps.iter().find(|step| step.outcome == StepOutcome::Matched);
                assert_eq!(decision.policy_name(), matched.map(|step| &*step.policy), "{}", request.text());

                let is_doubt =
                    |step: &&Step| step.outcome == StepOutcome::InDoubt && step.action != Action::AutoApprove;
                let expected: Vec<_> = steps
                    .iter()
                    .filter(is_doubt)
                    .map(|step| (step.policy.clone(), step.detail.clone()))
                    .collect();
                let doubts: Vec<_> = (decision.doubts().into_iter())
                    .map(|doubt| (doubt.policy, format!("`{}` is {}", doubt.field, doubt.cause)))
                    .collect();
                assert_eq!(doubts, expected, "{}", request.text());
                let observed = steps
                    .iter()
                    .filter(|step| step.outcome == StepOutcome::Observed)
                    .map(|step| &step.policy);
                assert!(observed.eq(decision.observed().iter().map(|observation| &observation.policy)));
                tally.add(if doubts.is_empty() { "certain" } else { "doubted" });
                tally.add(if matched.is_some() { "matched" } else { "unmatched" });
            }
        });
    }
    let tally = tally.0.take();
    assert!(tally.len() == 4 && tally.values().all(|&count| count > 500), "{tally:?}");
}

#[test]
fn doubt_never_approves_and_no_match_denies() {
    let tally = Tally::default();
    for_all(200, (generate::policies(1..12, 2), vec(generate::request(), 20)), |(text, requests)| {
        let set = compile(&text);
        for (request, agent) in &requests {
            let decision = set.decide(request, &Facts::new(agent, UNIX_EPOCH));
            let (kind, expected) = match decision.policy().map(|policy| policy.action) {
                None => ("unmatched", Action::Deny),
                Some(Action::AutoApprove) if decision.doubts().is_empty() => {
                    ("approved", Action::AutoApprove)
                }
                Some(Action::AutoApprove) => ("held back", Action::RequireApproval),
                Some(action) => ("restricted", action),
            };
            assert_eq!(decision.action(), expected);
            tally.add(kind);
        }
    });
    let tally = tally.0.take();
    assert!(tally.len() == 4 && tally.values().all(|&count| count > 50), "{tally:?}");
}
