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

pub(crate) mod cases;
mod condition;
mod decision;
mod definition;
mod diagnostic;
pub(crate) mod effects;
mod evaluate;
mod explain;
mod facts;
mod field;
mod grant;
mod history;
mod index;
pub(crate) mod kinds;
mod limits;
mod lint;
mod load;
mod operators;
mod part;
mod paths;
mod pieces;
mod possible;
mod proxied;
mod reason;
pub(crate) mod scope;
mod set;
mod shell;
mod sql;
#[cfg(test)]
mod tests;
mod truth;
mod work;
mod yaml;

pub use decision::Decision;
pub use diagnostic::LoadError;
pub use facts::Facts;
pub use set::{PolicySet, Source};

pub(crate) use self::{
    definition::{Approval, Policy},
    diagnostic::{Diagnostic, render},
    explain::{Step, StepOutcome},
    grant::{Grant, TokenRules},
    history::History,
    limits::{Charges, Snapshot, Window},
    lint::Roster,
    reason::DecisionReport,
    work::Work,
};
pub use crate::model::{Action, InvalidRequest, Request};

pub(crate) const MAX_FILE_BYTES: usize = 64 << 20;

/// 64 bits of a digest, in hex.
fn short_hash<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    let parts: Vec<&[u8]> = parts.into_iter().map(str::as_bytes).collect();
    hex::encode(crate::model::digest(&parts).split_at(8).0)
}
