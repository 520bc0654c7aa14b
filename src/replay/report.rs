//! A replay's report, as text and as JSON.

use std::cmp::Reverse;
use std::fmt;

use serde::{Serialize, Serializer};

use super::{Answer, Change, Example, Kind, Report, Tally};
use crate::model::{Observation, text};

const NOT_REPLAYED: &str = "what people would answer, and standing approvals";

#[derive(Serialize)]
struct Group<'a> {
    #[serde(flatten)]
    change: &'a Change,
    #[serde(flatten)]
    tally: &'a Tally,
}

impl Report {
    /// By kind, and the largest first.
    fn groups(&self) -> Vec<Group<'_>> {
        let mut groups: Vec<Group<'_>> =
            self.changes.iter().map(|(change, tally)| Group { change, tally }).collect();
        groups.sort_by_key(|group| (group.change.kind, Reverse(group.tally.count)));
        groups
    }

    fn count(&self, counted: impl Fn(Kind) -> bool) -> u64 {
        self.changes.iter().filter(|(change, _)| counted(change.kind)).map(|(_, tally)| tally.count).sum()
    }
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let observed = self.observed.iter().map(|(Observation { policy, decision, in_doubt }, count)| {
 serde_json::json!({"policy": policy, "decision": decision, "in_doubt": in_doubt, "count": count}) });
        serde_json::json!({
            "replayed": self.replayed,
            "changed": self.count(|_| true),
            "dangerous": self.count(|kind| kind == Kind::Dangerous),
            "under_budgets": self.under_budgets,
            "not_replayed": NOT_REPLAYED,
            "groups": self.groups(),
            "observed": observed.collect::<Vec<_>>(),
        })
        .serialize(serializer)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, output: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut current: Option<Kind> = None;
        for Group { change, tally } in self.groups() {
            if current.replace(change.kind) != Some(change.kind) {
                writeln!(output, "{}: {}", heading(change.kind), self.count(|kind| kind == change.kind))?;
            }
            let then = if change.denied_by_person { ", and a person denied it" } else { "" };
            writeln!(output, "{:>8}  was {}{then}; now {}", tally.count, change.was, change.now)?;
            for Example { id, agent_id, action, created_at } in &tally.examples {
                writeln!(output, "          {id}  {created_at:.0}  {agent_id}  {}", text::visible(action))?;
            }
            writeln!(output)?;
        }
        for (observation, count) in &self.observed {
            writeln!(output, "Observed: {}: {count}.", text::visible(&observation.to_string()))?;
        }
        writeln!(output, "Requests replayed: {}. Changed: {}.", self.replayed, self.count(|_| true))?;
        if self.under_budgets > 0 {
            writeln!(
                output,
                "Requests under budgets, which were rebuilt oldest first: {}.",
                self.under_budgets
            )?;
        }
        write!(output, "Not replayed: {NOT_REPLAYED}.")
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, output: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.policy {
            Some(policy) => write!(output, "{} by `{}`", self.decision, text::visible(policy)),
            None => write!(output, "{} by default", self.decision),
        }
    }
}

fn heading(kind: Kind) -> &'static str {
    match kind {
        Kind::Dangerous => "DANGEROUS, denied then and auto-approved now",
        Kind::Looser => "Looser",
        Kind::Stricter => "Stricter",
        Kind::OtherScope => "Same decision, another granted scope",
        Kind::OtherPolicy => "Same decision, by another policy",
    }
}
