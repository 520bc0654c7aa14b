//! Tools for the author of policies: lints, explanations, reports and tests. Deciding needs none of them.

pub(crate) mod cases;
mod explain;
mod lint;
mod report;

pub(crate) use explain::{Step, StepOutcome};
pub(crate) use lint::KnownApprovers;
pub(crate) use report::DecisionReport;
