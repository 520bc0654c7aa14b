//! One decision against cedar-policy, which runs in its own package so that no other build needs it.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, ensure};
use serde::Deserialize;
use serde_json::json;

use crate::in_process::{Engine, against};
use crate::scan::Scan;
use crate::table::{Table, Target};
use crate::workload::{Rule, Test, Variant, Workload};

#[derive(Deserialize)]
struct Output {
    /// For each request, the position of the first rule that it satisfies.
    answers: Vec<Option<usize>>,
    seconds: f64,
}

pub fn run(table: &mut Table) -> anyhow::Result<()> {
    let workload = Workload::new(Variant::Mixed, 1_000);
    let scan = Scan::new(&workload.rules)?;
    let cedar = run_cedar(&workload)?;
    ensure!(cedar.answers.len() == workload.requests.len(), "Cedar left requests unanswered");
    for (request, answer) in workload.requests.iter().zip(cedar.answers) {
        let name = answer.and_then(|position| workload.rules.get(position)).map(|rule| &rule.name);
        ensure!(
            name == scan.decide(request).map(|rule| &rule.name),
            "Cedar and the scan differ on {request}"
        );
    }
    let sayso = Engine::checked(&workload, &scan)?.seconds_a_decision();
    let measure = "Decision, 1000 policies, mixed: speed against cedar-policy split by action";
    table.compare(measure, &against(sayso, cedar.seconds), cedar.seconds / sayso, Target::AtLeast(100.0));
    Ok(())
}

fn run_cedar(workload: &Workload) -> anyhow::Result<Output> {
    // Each action gets a set of only the rules that could apply to it, which is Cedar at its best.
    let mut sets: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for action in workload.requests.iter().filter_map(|request| request.get("action")?.as_str()) {
        let applicable = workload.rules.iter().enumerate().filter(|(_, rule)| rule.could_apply_to(action));
        sets.entry(action).or_insert_with(|| applicable.map(|(position, _)| position).collect());
    }
    let policies: Vec<String> = workload.rules.iter().map(translate).collect();

    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR")).join("cedar");
    let input = scratch.join("input.json");
    fs::create_dir_all(&scratch)?;
    fs::write(
        &input,
        json!({"policies": policies, "sets": sets, "requests": workload.requests}).to_string(),
    )?;
    let output = Command::new(env!("CARGO"))
        .args([
            "run",
            "--release",
            "--example=peer",
            "--manifest-path",
            concat!(env!("CARGO_MANIFEST_DIR"), "/benches/cedar/Cargo.toml"),
        ])
        .arg("--target-dir")
        .args([&scratch, Path::new("--"), &input])
        .stderr(Stdio::inherit())
        .output()
        .context("cannot run cargo")?;
    ensure!(output.status.success(), "the Cedar package did not build or run");
    Ok(serde_json::from_slice(&output.stdout)?)
}

/// Cedar has no priorities, so every rule permits, and the earliest that is satisfied is the answer.
/// The split has already made the tests on `action`.
fn translate(rule: &Rule) -> String {
    let clause = |(path, test): &(&str, Test)| {
        let field: String = path.split('.').map(|part| format!("[{part:?}]")).collect();
        match test {
            Test::Equals(text) => format!(" when {{ context{field} == {text:?} }}"),
            Test::In(texts) => format!(" when {{ {texts:?}.contains(context{field}) }}"),
            Test::LessThan(limit) => format!(" when {{ context{field} < {limit} }}"),
            Test::StartsWith(text) => format!(" when {{ context{field} like \"{text}*\" }}"),
            Test::EndsWith(text) => format!(" when {{ context{field} like \"*{text}\" }}"),
            Test::Matches { glob, .. } => format!(" when {{ context{field} like {glob:?} }}"),
        }
    };
    let clauses: String = rule.tests.iter().filter(|(path, _)| *path != "action").map(clause).collect();
    format!("permit(principal, action, resource){clauses};")
}
