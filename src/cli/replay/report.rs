//! What a replay found: the changes in groups, as text and as JSON.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use crate::model::text;
use crate::model::{Action, Observation, Permission, PermissionId, Review, Status};
use crate::policy::Decision;
use crate::server::config::Config;

const NOT_REPLAYED: &str = "what people would answer, and standing approvals";

const EXAMPLES_PER_GROUP: usize = 3;

/// How a decision would change, in the order of the report: what most needs a look comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    /// Denied then, by a person or a policy, and auto-approved now.
    Dangerous,
    Looser,
    Stricter,
    OtherScope,
    OtherPolicy,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct DecidedBy {
    decision: Action,
    policy: Option<String>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Change {
    kind: Kind,
    denied_by_person: bool,
    was: DecidedBy,
    now: DecidedBy,
}

#[derive(Default, Serialize)]
struct Tally {
    count: u64,
    examples: Vec<Example>,
}

#[derive(Serialize)]
struct Example {
    id: PermissionId,
    agent_id: String,
    action: String,
    created_at: Timestamp,
    /// What is gone from its past.
    #[serde(skip_serializing_if = "Option::is_none")]
    gone: Option<String>,
}

impl Tally {
    fn add(
        &mut self,
        Permission { id, agent_id, request, created_at, .. }: &Permission,
        gone: Option<String>,
    ) {
        self.count += 1;
        if self.examples.len() < EXAMPLES_PER_GROUP {
            let (agent_id, action) = (agent_id.clone(), request.action().to_owned());
            self.examples.push(Example { id: *id, agent_id, action, created_at: *created_at, gone });
        }
    }
}

/// What would change. It holds counts and a few examples, so its size does not grow with the history.
#[derive(Default)]
pub(crate) struct Report {
    pub(super) replayed: u64,
    /// Requests to which a limit applies.
    under_budgets: u64,
    changes: BTreeMap<Change, Tally>,
    /// Requests on which a policy has no answer, since some of their past is not at hand.
    past_gone: Tally,
    /// How often each observing policy would have acted.
    observed: BTreeMap<Observation, u64>,
}

#[derive(Serialize)]
struct Group<'a> {
    #[serde(flatten)]
    change: &'a Change,
    #[serde(flatten)]
    tally: &'a Tally,
}

impl Report {
    pub(crate) fn has_dangerous_changes(&self) -> bool {
        self.changes.keys().any(|change| change.kind == Kind::Dangerous)
    }

    pub(super) fn add(
        &mut self,
        permission: &Permission,
        decision: &Decision<'_>,
        is_limited: bool,
        config: &Config,
    ) {
        let Permission { request, review, .. } = permission;
        self.replayed += 1;
        self.under_budgets += u64::from(is_limited);
        decision
            .observed()
            .iter()
            .for_each(|observation| *self.observed.entry(observation.clone()).or_default() += 1);
        let (was, now) = (decided_then(permission), decision.action());
        let is_comparable = was != Action::Deny && !was_narrowed(permission);
        let kind = match now.cmp(&was) {
            std::cmp::Ordering::Less if now == Action::AutoApprove && permission.status == Status::Denied => {
                Kind::Dangerous
            }
            std::cmp::Ordering::Less => Kind::Looser,
            std::cmp::Ordering::Greater => Kind::Stricter,
            _ if is_comparable && decision.grant(request, &config.tokens).scope != permission.scope => {
                Kind::OtherScope
            }
            _ if decision.policy_name() != permission.policy.as_deref() => Kind::OtherPolicy,
            _ => return,
        };
        let change = Change {
            kind,
            denied_by_person: review.as_ref().and_then(Review::denial).is_some(),
            was: DecidedBy { decision: was, policy: permission.policy.clone() },
            now: DecidedBy { decision: now, policy: decision.policy_name().map(str::to_owned) },
        };
        self.changes.entry(change).or_default().add(permission, None);
    }

    pub(super) fn add_gone(&mut self, permission: &Permission, why: String) {
        self.past_gone.add(permission, Some(why));
    }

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
            "past_gone": self.past_gone,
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
            writeln!(output, "{tally}")?;
        }
        if self.past_gone.count > 0 {
            writeln!(
                output,
                "Uncertain, since a result, a message or more of the past is gone: {}",
                self.past_gone.count
            )?;
            writeln!(output, "{}", self.past_gone)?;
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

impl fmt::Display for Tally {
    fn fmt(&self, output: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Example { id, agent_id, action, created_at, gone } in &self.examples {
            writeln!(output, "          {id}  {created_at:.0}  {agent_id}  {}", text::visible(action))?;
            if let Some(gone) = gone {
                writeln!(output, "            {}", text::visible(gone))?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for DecidedBy {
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

/// What the server made of the request when it arrived, limits included.
fn decided_then(permission: &Permission) -> Action {
    match permission.status {
        _ if permission.review.is_some() || permission.decided_by.is_some() => Action::RequireApproval,
        Status::Denied => Action::Deny,
        _ => permission.decision,
    }
}

pub(super) fn was_narrowed(permission: &Permission) -> bool {
    permission.review.as_ref().is_some_and(|review| review.narrowed)
}
