//! Loading and linting, as whole runs of `sayso check`.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::ensure;
use serde_json::Value;

use crate::table::{Table, Target};
use crate::timing::seconds_each;
use crate::workload::{Variant, Workload};

pub fn run(table: &mut Table) -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("workload.yaml");
    for variant in Variant::ALL {
        let measure = |policies: usize| {
            std::fs::write(&file, Workload::new(variant, policies).yaml()?)?;
            verify(&file, policies)?;
            anyhow::Ok(seconds_each(&[&file], |file| check(file).output()))
        };
        let (small, large) = (measure(1_000)?, measure(10_000)?);
        let figure = format!("{:.0} ms against {:.0} ms", large * 1e3, small * 1e3);
        let measure = format!("Loading and checking 10000 policies, {variant}: cost against 1000");
        table.compare(&measure, &figure, large / small, Target::AtMost(15.0));
    }

    std::fs::write(&file, Workload::new(Variant::Mixed, 100_000).yaml()?)?;
    let start = Instant::now();
    verify(&file, 100_000)?;
    table.note(
        "Loading and checking 100000 policies, mixed",
        &format!("{:.1} s", start.elapsed().as_secs_f64()),
    );
    Ok(())
}

fn check(file: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sayso"));
    command.args(["check", "--json"]).arg(file).env_clear();
    command
}

fn verify(file: &Path, policies: usize) -> anyhow::Result<()> {
    let report: Value = serde_json::from_slice(&check(file).output()?.stdout)?;
    ensure!(
        report.get("policies") == Some(&policies.into()),
        "`sayso check` did not load {policies} policies"
    );
    Ok(())
}
