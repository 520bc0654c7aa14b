//! Decisions as text for a terminal.

use crate::model::json;
use crate::model::text::visible;
use crate::policy::{DecisionReport, Step};

/// A longer name overhangs its column, so that one policy cannot push every line off the screen.
const MAX_NAME_COLUMN: usize = 40;

pub(super) fn decision(report: &DecisionReport) -> Vec<String> {
    let reason: Vec<&str> = report.reason.lines().collect();
    let mut lines = vec![format!("{}: {}", report.decision, reason.join(" "))];
    if !report.scope.is_empty() {
        lines.push(format!("  scope: {}", json::to_text(&report.scope)));
    }
    lines.extend(report.observed.iter().map(|observation| format!("  observed: {observation}")));
    lines.extend(report.explanation.as_deref().map(table).unwrap_or_default());
    lines.iter().map(|line| visible(line).into_owned()).collect()
}

fn table(steps: &[Step]) -> Vec<String> {
    let widest = |width: fn(&Step) -> usize| steps.iter().map(width).max().unwrap_or(0);
    let priority_width = widest(|step| step.priority.to_string().len());
    let name_width = widest(|step| step.policy.chars().count()).min(MAX_NAME_COLUMN);
    let row = |Step { policy, priority, action, outcome, detail }: &Step| {
        let outcome = outcome.label();
        format!("  {priority:>priority_width$}  {policy:<name_width$}  {action:<16}  {outcome}: {detail}")
    };
    steps.iter().map(row).collect()
}

pub(super) fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}
