//! `sayso test`: runs policy tests.

mod junit;
mod report;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use self::report::{Report, TestResult};
use super::settings::{ConfigArgs, Settings};
use super::{Outcome, load_or_report, print};
use crate::model::json;
use crate::policy::cases::{self, Case, CaseStep, StepKind};
use crate::policy::{DecisionReport, Facts, History, PolicySet, Source};
use crate::system::policy_files::{self, ReadError};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// A folder, a test file, or a policy file with its tests beside it [default: the configured policies]
    path: Option<PathBuf>,
    /// The policies to test, if they are kept apart from the tests
    #[arg(long, value_name = "PATH")]
    policies: Option<PathBuf>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Print the results as JUnit XML
    #[arg(long, conflicts_with = "json")]
    junit: bool,
    #[command(flatten)]
    config: ConfigArgs,
}

pub(super) fn run(arguments: &Args) -> anyhow::Result<Outcome> {
    let settings = arguments.config.load(arguments.path.as_deref())?;
    let sources = read_tests(&settings.path)?;
    let policies = arguments.policies.as_deref().unwrap_or_else(|| policies_for(&settings.path));
    let Some(set) = load_or_report(policies)? else { return Ok(Outcome::Negative) };
    let cases = match cases::load(&sources, &settings.zone) {
        Ok(cases) => cases,
        Err(errors) => {
            eprintln!("{errors}\n\nerror: the tests in `{}` are invalid", settings.path.display());
            return Ok(Outcome::Negative);
        }
    };
    if cases.is_empty() {
        let path = settings.path.display();
        eprintln!("error: found no tests for `{path}`; write them in files named like `mail_test.yaml`");
    }

    let report = Report::new(&set, cases.iter().filter_map(|case| run_case(case, &set, &settings)).collect());
    let output = match (arguments.json, arguments.junit) {
        (true, _) => json::to_text(&report),
        (_, true) => junit::render(&report),
        _ => report.to_text(),
    };
    print(&(output + "\n"))?;
    Ok(if report.ok { Outcome::Success } else { Outcome::Negative })
}

fn read_tests(path: &Path) -> Result<Vec<Source>, ReadError> {
    if !path.is_file() || policy_files::is_test(path) {
        return policy_files::read_tests(path);
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let beside = ["yaml", "yml"].map(|ending| path.with_file_name(format!("{stem}_test.{ending}")));
    let found = beside.iter().filter(|file| file.exists()).map(|file| policy_files::read_tests(file));
    Ok(found.collect::<Result<Vec<_>, _>>()?.concat())
}

/// A test file named alone tests the policies in its folder.
fn policies_for(path: &Path) -> &Path {
    if path.is_file() && policy_files::is_test(path) {
        path.parent().filter(|&folder| folder != "").unwrap_or(Path::new("."))
    } else {
        path
    }
}

/// Stops at the first step that fails, since the rest would follow from it.
fn run_case<'a>(case: &'a Case, set: &PolicySet, settings: &Settings) -> Option<TestResult<'a>> {
    let (mut history, mut now, rules) = (History::default(), SystemTime::now(), &settings.token_rules);
    let (mut exercised, mut last): (BTreeSet<String>, Option<DecisionReport>) = Default::default();
    let mut differences: Vec<String> = Vec::new();
    'steps: for (step, number) in case.steps.iter().zip(1..) {
        let circumstances = &step.circumstances;
        now = circumstances.time.unwrap_or(now + step.after);
        let facts =
            Facts::new(circumstances.agent(), now).with_labels(&circumstances.labels).in_zone(&settings.zone);
        let id = format!("step {number}");
        let call = match &step.kind {
            StepKind::Call(call) => call,
            StepKind::Notice { session, notice } => {
                history.note((&id, session, &facts), notice);
                continue;
            }
        };
        let request = &call.request;
        for round in 1..=call.repeat {
            let past = history.past_of(set, request, &facts);
            let facts = facts.clone().with_past(&past);
            let decision = match case.keeps_state {
                true => history.play(set, (&id, request, &facts), rules, &call.sequel),
                false => set.decide(request, &facts),
            };
            let actual = last.insert(decision.report(request, rules));
            let observers = actual.observed.iter().map(|observation| &observation.policy);
            exercised.extend(actual.policy.iter().chain(observers).cloned());
            differences = call.differences(actual);
            if !differences.is_empty() {
                actual.explanation = Some(set.explain(request, &facts));
                if case.keeps_state {
                    differences.insert(0, locate(step, number, (round, call.repeat)));
                }
                break 'steps;
            }
        }
    }
    let (name, file, line) = (&case.name, &case.file, case.line);
    Some(TestResult {
        name,
        file,
        line,
        passed: differences.is_empty(),
        differences,
        actual: last?,
        exercised,
    })
}

/// Such as `step 2 (the sixth), on line 7, repeat 3 of 5`.
fn locate(step: &CaseStep, number: u32, (round, rounds): (u32, u32)) -> String {
    let name = step.name.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
    let repeat = if rounds > 1 { format!(", repeat {round} of {rounds}") } else { String::new() };
    format!("step {number}{name}, on line {}{repeat}", step.line)
}
