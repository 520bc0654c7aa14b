//! `sayso check`: validates and lints policies.

use std::path::PathBuf;

use serde::Serialize;

use super::settings::{ConfigArgs, Settings};
use super::text::count;
use super::{Outcome, print};
use crate::model::json;
use crate::policy::{Diagnostic, PolicySet, render};
use crate::system::policy_files;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// A policy file, or a folder of them [default: the configured policies]
    path: Option<PathBuf>,
    /// Fail on warnings too, and on finding no policies
    #[arg(long)]
    strict: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    config: ConfigArgs,
}

#[derive(Serialize)]
struct Report<'a> {
    /// Whether the command succeeds.
    ok: bool,
    /// The number of enabled policies, if they load.
    policies: Option<usize>,
    revision: Option<&'a str>,
    diagnostics: &'a [Diagnostic],
}

pub(super) fn run(arguments: &Args) -> anyhow::Result<Outcome> {
    let Settings { path, known_approvers, .. } = arguments.config.load(arguments.path.as_deref())?;
    let compiled = PolicySet::compile(policy_files::read(&path)?);
    let mut warnings: usize = 0;
    let remarks: Vec<Diagnostic>;
    let report = match &compiled {
        Err(errors) => {
            Report { ok: false, policies: None, revision: None, diagnostics: errors.diagnostics() }
        }
        Ok(set) => {
            let unmet = known_approvers
                .map(|known_approvers| set.lint_approvers(&known_approvers))
                .unwrap_or_default();
            warnings = set.warnings().len() + unmet.len();
            remarks = [set.warnings(), &unmet, &set.notes()].concat();
            Report {
                ok: !arguments.strict || (warnings == 0 && !set.policies().is_empty()),
                policies: Some(set.policies().len()),
                revision: Some(set.revision()),
                diagnostics: &remarks,
            }
        }
    };

    let output = match &compiled {
        _ if arguments.json => json::to_text(&report),
        Ok(set) => describe_valid(set, &report, warnings),
        Err(errors) => format!("{errors}\n\nfailed: {}", count(report.diagnostics.len(), "error", "errors")),
    };
    print(&(output + "\n"))?;
    Ok(if report.ok { Outcome::Success } else { Outcome::Negative })
}

fn describe_valid(set: &PolicySet, report: &Report<'_>, warnings: usize) -> String {
    let mut text = render(report.diagnostics, set.sources());
    if !text.is_empty() {
        text.push('\n');
    }
    if set.policies().is_empty() {
        text.push_str("warning: there are no enabled policies, so every request would be denied\n\n");
    }
    let verdict = if report.ok { "ok" } else { "failed under --strict" };
    let policies = count(set.policies().len(), "policy", "policies");
    let files = count(set.sources().len(), "file", "files");
    let warnings = count(warnings, "warning", "warnings");
    format!("{text}{verdict}: {policies} in {files}, {warnings}, revision {}", set.revision())
}
