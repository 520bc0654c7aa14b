//! The policy engine: text in, decision out. It reads no clock, file or network.
//!
//! ```
//! use std::time::SystemTime;
//!
//! use sayso::policy::{Action, Facts, PolicySet, Request, Source};
//!
//! let text = "
//! name: Small transfers
//! conditions:
//!   action: bank.transfer
//!   scope.amount: {greater_than: 0, less_than: 100}
//! action: auto_approve
//! ";
//! let set = PolicySet::compile(vec![Source { name: "bank.yaml".into(), text: text.into() }])?;
//! let request = Request::parse(r#"{"action": "bank.transfer", "scope": {"amount": 25}}"#)?;
//!
//! let decision = set.decide(&request, &Facts::new("billing-agent", SystemTime::now()));
//! assert_eq!(decision.action(), Action::AutoApprove);
//! assert_eq!(decision.policy_name(), Some("Small transfers"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The stages, in order. Each imports only from those above it.
//
//   values      truth, the value of a field, paths, hosts and the budget of work
//   yaml        typed values from files, and diagnostics
//   programs    the table of what programs do
//   shell       what a shell line would run
//   sql         what some SQL would do
//   effects     what a request would do
//   subject     a request as policies see it
//   conditions  the operators, and whether a subject meets them
//   load        from YAML to policies
//   scope       narrowing and comparing scopes
//   decide      the policy set, the decision and what follows from it
//   tools       lints, explanations, reports and tests, for authors
mod conditions;
mod decide;
pub(crate) mod effects;
mod load;
mod programs;
pub(crate) mod scope;
mod shell;
mod sql;
mod subject;
#[cfg(test)]
mod tests;
mod tools;
mod values;
mod yaml;

pub use decide::{Decision, PolicySet};
pub use subject::Facts;
pub use yaml::{LoadError, Source};

pub(crate) use self::{
    decide::{
        ActionRanges, Charges, Grant, History, Notice, PastQuery, RequestKind, Sequel, Snapshot, TokenRules,
        UnapprovedEffect, WantedReport, Window,
    },
    load::{Approval, Policy, RememberKind},
    subject::{Content, Fact, Past, PastEvent, Report, Reporter},
    tools::{DecisionReport, KnownApprovers, Step, StepOutcome, cases},
    values::Work,
    yaml::{Diagnostic, MAX_FILE_BYTES, render},
};
pub use crate::model::{Action, InvalidRequest, Request};
