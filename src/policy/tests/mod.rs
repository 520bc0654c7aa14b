//! Tests that need the engine's insides. Those that a user could run are in `tests/it/policy`.

mod deciding;
mod earlier;
mod fuzz;
mod generate;
mod lints;
mod loading;
mod narrowing;
mod omissions;
mod settings;
mod wildcards;

use std::fmt::Debug;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::{Facts, Policy, PolicySet, Request, Source};

impl PolicySet {
    fn get(&self, name: &str) -> Option<&Policy> {
        self.policies().iter().find(|policy| policy.name == name)
    }
}

/// What tests on `scope.x`, written as in a policy, make of a scope. `None` is unknown.
pub(super) fn answer(tests: &str, scope: &serde_json::Value) -> Option<bool> {
    let set = compile(&format!("name: p\naction: deny\nconditions:\n  action: a\n  scope.x: {tests}"));
    let request = Request::parse(&serde_json::json!({"action": "a", "scope": scope}).to_string()).unwrap();
    let decision = set.decide(&request, &Facts::new("agent", std::time::UNIX_EPOCH));
    decision.doubts().is_empty().then(|| decision.policy().is_some())
}

fn source(name: &str, text: &str) -> Source {
    Source { name: name.to_owned(), text: text.to_owned() }
}

pub(super) fn compile(text: &str) -> PolicySet {
    PolicySet::compile(vec![source("policies.yaml", text)]).unwrap_or_else(|errors| panic!("{errors}"))
}

/// Runs a property on the same inputs every time. `PROPTEST_RNG_SEED` tries others.
pub(super) fn for_all<T: Debug>(cases: u32, inputs: impl Strategy<Value = T>, property: impl Fn(T)) {
    let mut config = Config { cases, failure_persistence: None, ..Config::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    let outcome = TestRunner::new(config).run(&inputs, |input| {
        property(input);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
