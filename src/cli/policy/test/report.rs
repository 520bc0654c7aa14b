//! Test results, as text and as JSON.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::cli::policy::text::{self, count};
use crate::model::text::visible;
use crate::policy::{DecisionReport, PolicySet};

/// The results of all tests.
#[derive(Serialize)]
pub(super) struct Report<'a> {
    pub(super) ok: bool,
    passed: usize,
    pub(super) failed: usize,
    pub(super) tests: Vec<TestResult<'a>>,
    /// The enabled policies that decided no test.
    unexercised: Vec<&'a str>,
}

/// The result of one test.
#[derive(Serialize)]
pub(super) struct TestResult<'a> {
    pub(super) name: &'a str,
    pub(super) file: &'a str,
    pub(super) line: usize,
    pub(super) passed: bool,
    pub(super) differences: Vec<String>,
    /// The decision of the step that failed, with an explanation, or else of the last.
    pub(super) actual: DecisionReport,
    /// The policies that decided or observed any step.
    #[serde(skip)]
    pub(super) exercised: BTreeSet<String>,
}

impl<'a> Report<'a> {
    pub(super) fn new(set: &'a PolicySet, tests: Vec<TestResult<'a>>) -> Self {
        let exercised: BTreeSet<&str> =
            tests.iter().flat_map(|test| &test.exercised).map(String::as_str).collect();
        let names = set.policies().iter().map(|policy| policy.name.as_str());
        let unexercised = names.filter(|name| !exercised.contains(name)).collect();
        let passed = tests.iter().filter(|test| test.passed).count();
        let failed = tests.len() - passed;
        Self { ok: passed > 0 && failed == 0, passed, failed, tests, unexercised }
    }

    pub(super) fn to_text(&self) -> String {
        let mut lines: Vec<String> = Vec::new();
        for test in self.tests.iter().filter(|test| !test.passed) {
            lines.push(format!("FAIL {}:{}: {}", test.file, test.line, test.name));
            lines.extend(test.account().iter().map(|line| format!("  {line}")));
            lines.push(String::new());
        }
        if !self.unexercised.is_empty() && !self.tests.is_empty() {
            lines.push(format!("{} decided no test:", count(self.unexercised.len(), "policy", "policies")));
            lines.extend(self.unexercised.iter().map(|name| format!("  {name}")));
            lines.push(String::new());
        }
        let verdict = if self.ok { "ok" } else { "failed" };
        lines.push(format!("{verdict}: {} passed, {} failed", self.passed, self.failed));
        lines.join("\n")
    }
}

impl TestResult<'_> {
    /// How the decision differs from the expected one, and why it came out as it did.
    pub(super) fn account(&self) -> Vec<String> {
        self.differences
            .iter()
            .map(|line| visible(line).into_owned())
            .chain(text::decision(&self.actual))
            .collect()
    }
}
