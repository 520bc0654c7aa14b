//! The baseline: a plain first-match scan, with its paths split and its patterns compiled beforehand.
//! Its answers are the ones that every engine must give.

use regex::Regex;
use sayso::policy::Action;
use serde_json::Value;

use crate::workload::{Rule, Test};

pub struct Scan<'w> {
    rules: Vec<(&'w Rule, Vec<Compiled<'w>>)>,
}

struct Compiled<'w> {
    path: Vec<&'w str>,
    test: &'w Test,
    regex: Option<Regex>,
}

impl<'w> Scan<'w> {
    pub fn new(rules: &'w [Rule]) -> anyhow::Result<Self> {
        let compile = |(path, test): &'w (&str, Test)| {
            let regex = if let Test::Matches { regex, .. } = test { Some(Regex::new(regex)?) } else { None };
            anyhow::Ok(Compiled { path: path.split('.').collect(), test, regex })
        };
        let rules =
            rules.iter().map(|rule| Ok((rule, rule.tests.iter().map(compile).collect::<Result<_, _>>()?)));
        Ok(Self { rules: rules.collect::<anyhow::Result<_>>()? })
    }

    pub fn decide(&self, request: &Value) -> Option<&'w Rule> {
        let matches = |tests: &[Compiled<'_>]| tests.iter().all(|test| test.holds(request) == Some(true));
        self.rules.iter().find(|(_, tests)| matches(tests)).map(|&(rule, _)| rule)
    }

    pub fn approves(&self, request: &Value) -> bool {
        self.decide(request).is_some_and(|rule| rule.action == Action::AutoApprove)
    }
}

impl Compiled<'_> {
    fn holds(&self, request: &Value) -> Option<bool> {
        let value = self.path.iter().try_fold(request, |value, part| value.get(part))?;
        Some(match self.test {
            Test::Equals(text) => value.as_str()? == text,
            Test::In(texts) => texts.contains(&value.as_str()?),
            Test::LessThan(limit) => value.as_i64()? < *limit,
            Test::StartsWith(text) => value.as_str()?.starts_with(text),
            Test::EndsWith(text) => value.as_str()?.ends_with(text),
            Test::Matches { .. } => self.regex.as_ref()?.is_match(value.as_str()?),
        })
    }
}
