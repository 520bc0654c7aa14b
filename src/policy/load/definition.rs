//! What a policy says, once it is loaded.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use strum::{IntoStaticStr, VariantArray};

use crate::model::{Action, Channel, Number, Object, json, short_hash};
use crate::policy::conditions::{Check, Condition, Conditions, ListUse};
use crate::policy::subject::{FieldPath, Origin};
use crate::policy::yaml::Span;

/// One enabled policy.
#[derive(Debug)]
pub(crate) struct Policy {
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) action: Action,
    pub(crate) priority: i64,
    /// Its place in the evaluation order of its set.
    pub(in crate::policy) rank: usize,
    pub(crate) approval: Approval,
    pub(crate) limits: Vec<Limit>,
    pub(in crate::policy) conditions: Conditions,
    /// The lists of earlier events that its conditions read, in one step or several.
    pub(in crate::policy) lists: Vec<ListUse>,
    /// Empty if the policy is for every agent.
    pub(in crate::policy) agent_ids: Vec<String>,
    pub(crate) scope_template: Object,
    /// Whether every use of a token must state the whole grant.
    pub(crate) is_exact: bool,
    /// It decides nothing, and what it would have decided is recorded.
    pub(crate) is_observer: bool,
    pub(in crate::policy) file: Arc<str>,
    /// Where the name is written.
    pub(in crate::policy) span: Span,
}

impl Policy {
    /// A hash that changes with what this policy does, and not with its description, layout or neighbours.
    pub(crate) fn fingerprint(&self) -> String {
        let mut conditions: Vec<String> = (self.conditions.fields.iter())
            .flat_map(|condition| condition.tests.iter().map(|test| format!("{} {test}", condition.path)))
            .chain(self.conditions.groups.iter().map(ToString::to_string))
            .collect();
        conditions.sort_unstable();
        let settings = (&self.name, self.action, self.priority, &self.agent_ids, &self.approval);
        let limits: Vec<String> = self.limits.iter().map(Limit::to_string).collect();
        let template = json::canonical(&self.scope_template);
        let core = json::to_text(&(settings, conditions, limits, template));
        // Fingerprints are stored, so a later key counts only where it is set.
        let lists = Some(ListUse::definitions(&self.lists)).filter(|lists| !lists.is_empty());
        short_hash(
            [core.as_str()].into_iter().chain(self.is_exact.then_some("exact")).chain(lists.as_deref()),
        )
    }

    /// Whether `other`, of the same set, is this very policy.
    pub(in crate::policy) fn is(&self, other: &Self) -> bool {
        self.rank == other.rank
    }

    pub(crate) fn file(&self) -> &str {
        &self.file
    }

    /// Whether it does no more than put the request, as it is, to one person.
    pub(crate) fn only_asks_one_person(&self) -> bool {
        self.approval.quorum == 1
            && self.limits.is_empty()
            && self.scope_template.is_empty()
            && !self.is_exact
    }

    pub(crate) fn line(&self) -> usize {
        self.span.line as usize
    }

    /// The agents that the policy exists for; empty for all.
    pub(crate) fn agent_ids(&self) -> &[String] {
        &self.agent_ids
    }

    /// One readable line for each field that the policy tests, and then for each list that it reads.
    pub(crate) fn describe_conditions(&self) -> Vec<String> {
        let lists = self.lists.iter().map(|ListUse { list, .. }| {
            let span = list
                .across
                .map(|span| format!(" in any conversation within {}", crate::model::duration::format(span)));
            let with =
                if list.conditions.is_empty() { String::new() } else { format!(" with {}", list.conditions) };
            format!("where earlier.{} is the events{}{with}", list.name, span.unwrap_or_default())
        });
        self.conditions.describe().into_iter().chain(lists).collect()
    }

    /// Whether being in doubt holds back an automatic approval.
    pub(in crate::policy) fn is_restrictive(&self) -> bool {
        self.action != Action::AutoApprove
    }

    /// Whether being in doubt can change a decision, who must agree to it or what it is charged to.
    pub(in crate::policy) fn matters_in_doubt(&self) -> bool {
        self.is_restrictive() || self.approval != Approval::DEFAULT || !self.limits.is_empty()
    }

    /// The fields that the policy sums, or compares by order.
    pub(in crate::policy) fn measured_paths(&self) -> impl Iterator<Item = &FieldPath> {
        let is_ordered = |condition: &&Condition| {
            condition.tests.iter().any(|test| match &test.check {
                Check::Reference(reference) => reference.is_by_order(),
                check => matches!(check, Check::Bound(_)),
            })
        };
        self.conditions
            .all_fields()
            .into_iter()
            .filter(is_ordered)
            .map(|condition| &condition.path)
            .chain(self.summed_paths())
    }

    pub(in crate::policy) fn tests_effects(&self) -> bool {
        self.conditions.has_field(&mut |condition| matches!(condition.path.origin(), Origin::Effect(_)))
    }

    pub(in crate::policy) fn summed_paths(&self) -> impl Iterator<Item = &FieldPath> {
        self.limits.iter().filter_map(|limit| match &limit.measure {
            Measure::Sum { path, .. } => Some(path),
            Measure::Count(_) => None,
        })
    }
}

/// Who decides a request that goes to a person, and how.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Approval {
    /// Names or groups; empty for all.
    pub(crate) approvers: Vec<String>,
    pub(crate) quorum: u32,
    pub(crate) timeout: Option<Duration>,
    /// `None` for all.
    pub(crate) channels: Option<Vec<Channel>>,
    pub(crate) escalate: Option<Escalation>,
    /// The longest standing approval.
    pub(crate) remember: Option<Duration>,
    /// What may be remembered besides the identical request.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) remember_kinds: Vec<RememberKind>,
}

impl Approval {
    pub(in crate::policy) const DEFAULT: Self = Self {
        approvers: Vec::new(),
        quorum: 1,
        timeout: None,
        channels: None,
        escalate: None,
        remember: None,
        remember_kinds: Vec::new(),
    };

    /// Whether the same people are asked in the same way.
    pub(crate) fn asks_as(&self, other: &Self) -> bool {
        (&self.approvers, self.quorum, self.timeout, &self.channels, &self.escalate)
            == (&other.approvers, other.quorum, other.timeout, &other.channels, &other.escalate)
    }
}

impl Default for Approval {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// Who else is asked if nobody has decided in time.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Escalation {
    pub(crate) after: Duration,
    pub(crate) to: Vec<String>,
}

/// A budget for automatic approvals, for each agent over a sliding window.
#[derive(Clone, Debug)]
pub(crate) struct Limit {
    pub(crate) measure: Measure,
    pub(crate) per: Duration,
    pub(crate) over: Action,
    /// Each value of this field has a budget of its own.
    pub(crate) by: Option<FieldPath>,
}

/// What a limit counts, and up to how much.
#[derive(Clone, Debug)]
pub(crate) enum Measure {
    Count(u64),
    Sum { path: FieldPath, max: Number },
}

impl fmt::Display for Limit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.measure {
            Measure::Count(count) => write!(formatter, "at most {count} approvals")?,
            Measure::Sum { path, max } => write!(formatter, "{path} up to {} in total", max.canonical())?,
        }
        if let Some(by) = &self.by {
            write!(formatter, " for each {by}")?;
        }
        write!(formatter, " per {}, then {}", crate::model::duration::format(self.per), self.over)
    }
}

/// One entry of a policy's `remember_kinds`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum RememberKind {
    Effects(EffectKind),
    /// Requests that differ only in these fields or, if they `are_kept`, only in others.
    Fields {
        paths: Vec<FieldPath>,
        are_kept: bool,
    },
}

/// What a remembered effect has in common with those that it covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum EffectKind {
    Command,
    Folder,
    Host,
    Tool,
}

/// The most uses that a token can have, so that every store can count them.
pub(crate) const MAX_USES: u32 = 1_000_000_000;
