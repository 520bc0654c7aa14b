//! Approvals that people asked Sayso to remember: starting, ending and applying them.

use std::collections::BTreeMap;
use std::time::Duration;

use super::rules::coverage::{self, Kinds};
use super::rules::requirements::is_named_by;
use crate::model::{
    Digest, Event, Permission, Review, StandingApproval, StandingId, Status, StoredRememberOption, Vote,
};
use crate::policy::{Decision, Policy};
use crate::server::audit::Entry;
use crate::server::config::Config;
use crate::server::store;
use crate::server::transaction::Transaction;

/// Brings standing approvals up to date with a vote. A denial ends those that would cover the request, and an
/// approval starts one if every voter asked for it, for the shortest time asked. Unless all chose the same
/// kind, it covers the identical request.
pub(super) async fn update_after_vote(
    transaction: &mut Transaction<'_>,
    permission: &Permission,
    voter: &str,
) -> store::Result<()> {
    let Some(review) = permission.review.as_ref().filter(|review| review.remember_seconds.is_some()) else {
        return Ok(());
    };
    let (identical, now) = (coverage::identical(permission, &review.policy_fingerprint), transaction.now());
    let shortest: Option<u64> = review.approvals().map(|vote| vote.remember_seconds).min().flatten();
    match (permission.status, shortest) {
        (Status::Denied, _) => {
            let kinds = review.remember_kinds.iter().flat_map(|option| &option.coverages);
            let digests: Vec<Digest> = kinds
                .map(|coverage| coverage.digest)
                .chain(review.enclosing_kinds.iter().copied())
                .chain([identical])
                .collect();
            for standing in transaction.conn.standing_covering(&digests, now).await? {
                end(transaction, &standing, voter).await?;
            }
        }
        (Status::Approved, Some(seconds)) => {
            let is_agreed = |option: &&StoredRememberOption| {
                !review.narrowed && review.approvals().all(|vote| vote.covering.as_ref() == Some(&option.id))
            };
            let coverages: Vec<(Digest, Option<&str>)> = match review.remember_kinds.iter().find(is_agreed) {
                Some(option) => option
                    .coverages
                    .iter()
                    .map(|coverage| (coverage.digest, Some(&*coverage.covers)))
                    .collect(),
                None => vec![(identical, None)],
            };
            for (digest, covers) in coverages {
                let (id, until) = (StandingId::new(now), now + Duration::from_secs(seconds));
                transaction.conn.insert_standing(id, (digest, covers), permission.id, (now, until)).await?;
                let detail = serde_json::json!({"standing_id": id, "expires_at": until, "covers": covers});
                transaction
                    .record(Entry::new(Event::StandingCreated, voter).about(permission.id).with(&detail));
            }
        }
        _ => {}
    }
    Ok(())
}

/// Ends a standing approval, and records that if it was in force.
pub(super) async fn end(
    transaction: &mut Transaction<'_>,
    standing: &StandingApproval,
    actor: &str,
) -> store::Result<()> {
    let now = transaction.now();
    if transaction.conn.end_standing(standing.id, now).await? {
        let detail = serde_json::json!({"standing_id": standing.id});
        transaction
            .record(Entry::new(Event::StandingRevoked, actor).about(standing.permission_id).with(&detail));
    }
    Ok(())
}

/// Approves the request if standing approvals cover all that it needs.
pub(super) async fn apply(
    config: &Config,
    transaction: &mut Transaction<'_>,
    permission: &mut Permission,
    decision: &Decision<'_>,
    kinds: &Kinds,
) -> store::Result<bool> {
    let Some(policy) = decision.policy().filter(|_| decision.max_remember().is_some()) else {
        return Ok(false);
    };
    let identical = vec![vec![coverage::identical(permission, &policy.fingerprint())]];
    'ways: for demands in std::iter::once(identical).chain(kinds.ways()) {
        let mut covering: BTreeMap<StandingId, StandingApproval> = BTreeMap::new();
        for digests in demands {
            let Some(standing) = find_covering(config, transaction, &digests, permission, decision).await?
            else {
                continue 'ways;
            };
            covering.insert(standing.id, standing);
        }
        let sources = covering
            .values()
            .map(|standing| format!("standing approval {} from {}", standing.id, standing.granted_by));
        permission.reason = format!("covered by {}", sources.collect::<Vec<String>>().join(" and "));
        let mut names: Vec<&str> = covering.values().map(|standing| standing.granted_by.as_str()).collect();
        names.sort_unstable();
        names.dedup();
        permission.decided_by = Some(names.join(", "));
        permission.approve(transaction.now());
        return Ok(true);
    }
    Ok(false)
}

/// A standing approval that is in force, that answered every policy which asks today, and that all who gave it still could.
async fn find_covering(
    config: &Config,
    transaction: &mut Transaction<'_>,
    digests: &[Digest],
    permission: &Permission,
    decision: &Decision<'_>,
) -> store::Result<Option<StandingApproval>> {
    let now = transaction.now();
    for standing in transaction.conn.standing_covering(digests, now).await? {
        let Some(origin) = transaction.conn.permission(standing.permission_id).await? else { continue };
        let mut holds = origin.is_held_by(&permission.holder())
            && decision.max_remember().is_some_and(|longest| now < standing.created_at + longest)
            && origin.review.as_ref().is_some_and(|review| answers(config, review, decision));
        for name in standing.grantors() {
            holds &= !transaction.conn.is_revoked_since(name, standing.created_at).await?;
        }
        if holds {
            return Ok(Some(standing));
        }
    }
    Ok(None)
}

/// Whether each policy that asks today asked then, and is still met by those votes.
fn answers(config: &Config, review: &Review, decision: &Decision<'_>) -> bool {
    let askers = decision.askers();
    let asked_then = |policy: &&Policy| match review.asker_fingerprints.as_slice() {
        // An older review has only its requirements, each of which stands for the policies that ask alike.
        [] => askers.iter().any(|alike| {
            let is_named = review.requirements().any(|own| own.policy.as_ref() == Some(&alike.name));
            alike.approval.asks_as(&policy.approval)
                && (is_named || decision.policy_name() == Some(&alike.name))
        }),
        fingerprints => fingerprints.contains(&policy.fingerprint()),
    };
    let counts = |vote: &Vote, policy: &Policy| is_named_by(config, vote.member(), &policy.approval, true);
    let is_met = |policy: &&Policy| {
        review.approvals().filter(|vote| counts(vote, policy)).count() >= policy.approval.quorum as usize
    };
    askers.iter().all(|policy| asked_then(policy) && is_met(policy))
}
