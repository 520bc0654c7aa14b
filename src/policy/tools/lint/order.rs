//! Policies that get in each other's way.

use std::collections::BTreeMap;

use super::{logic, warn};
use crate::policy::decide::PolicySet;
use crate::policy::load::Policy;
use crate::policy::yaml::Diagnostic;

/// A policy is compared with this many from each place that the index suggests, and with this many
/// that tie with it. In a larger crowd a warning may be missed, but linting stays linear.
const MAX_COMPARED: usize = 256;

pub(super) fn run(set: &PolicySet) -> Vec<Diagnostic> {
    let policies = set.policies();
    let ranked = |rank: usize| Some((rank, policies.get(rank)?));
    let mut warnings: Vec<Diagnostic> = Vec::new();
    // For each policy that loses a tie, by rank, the policy that wins it.
    let mut ties: BTreeMap<usize, &Policy> = BTreeMap::new();
    // The ranks at which the current priority starts, and the current file within it.
    let (mut priority_start, mut file_start) = (0, 0);

    for (rank, policy) in policies.iter().enumerate() {
        match rank.checked_sub(1).and_then(|previous| policies.get(previous)) {
            Some(previous) if previous.priority != policy.priority => {
                (priority_start, file_start) = (rank, rank)
            }
            Some(previous) if previous.file != policy.file => file_start = rank,
            _ => {}
        }
        if policy
            .conditions
            .fields
            .iter()
            .any(|condition| logic::excludes(&condition.tests, &condition.tests))
        {
            continue;
        }
        let neighbours = set.neighbours(policy, MAX_COMPARED);
        let mut earlier =
            neighbours.iter().take_while(|&&other| other < rank).filter_map(|&other| policies.get(other));
        if let Some(wider) = earlier.find(|other| logic::covers(other, policy)) {
            warnings.push(shadowed(policy, wider));
            ties.remove(&rank);
            continue;
        }
        let tied = (priority_start..file_start).take(MAX_COMPARED);
        for (other_rank, other) in tied.chain(neighbours).filter_map(ranked) {
            let (loser, winner) = if other_rank < rank { (rank, other) } else { (other_rank, policy) };
            if are_tied(policy, other) && !ties.contains_key(&loser) && !logic::are_disjoint(policy, other) {
                ties.insert(loser, winner);
            }
        }
    }
    warnings.extend(ties.into_iter().filter_map(|(loser, winner)| Some(tie(policies.get(loser)?, winner))));
    warnings
}

fn are_tied(a: &Policy, b: &Policy) -> bool {
    a.priority == b.priority && a.action != b.action && a.file != b.file && !a.is_observer && !b.is_observer
}

fn shadowed(policy: &Policy, wider: &Policy) -> Diagnostic {
    let (name, wider_name) = (&policy.name, &wider.name);
    let message = format!("policy `{name}` can never decide: `{wider_name}` matches all its requests first");
    let help = format!(
        "`{wider_name}` is at {}:{}; narrow it, or give this policy a priority above {}",
        wider.file,
        wider.line(),
        wider.priority
    );
    warn("shadowed", policy, &message, &help)
}

fn tie(policy: &Policy, winner: &Policy) -> Diagnostic {
    let message = format!(
        "policies `{}` ({}) and `{}` ({}) both have priority {} and may match the same request",
        policy.name, policy.action, winner.name, winner.action, policy.priority
    );
    let help = format!(
        "`{}` at {}:{} wins only because of its file's name; give them different priorities",
        winner.name,
        winner.file,
        winner.line()
    );
    warn("priority_tie", policy, &message, &help)
}
