//! Builds the tree, splitting at each node on whichever fields tell its policies apart best.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::HashMap;

use super::guard::Guard;
use super::keys::KeyMap;
use super::{Node, Rank, Split};
use crate::policy::conditions::{Anchor, View};
use crate::policy::load::Policy;

/// The most policies that a node holds without a split. Evaluating this many policies costs about as much as one
/// more lookup.
const MAX_UNSPLIT: usize = 2;
const MAX_DEPTH: usize = 4;

/// The most places in which one policy is filed. It is filed once under each key of a list, and several lists
/// multiply.
const MAX_COPIES: usize = 32;

/// A field's id and the way it is read.
type SplitId = (u32, View);

/// A policy that is being filed.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub(super) rank: Rank,
    pub(super) policy: &'a Policy,
    pub(super) guards: &'a [Guard<'a>],
    /// In how many places the splits above have filed this policy.
    pub(super) copies: usize,
}

/// A split on the way to the node being built, and whether that way is taken when the field is absent.
#[derive(Clone, Copy)]
pub(super) struct Branch {
    split: SplitId,
    absent: bool,
}

/// Builds the node for some policies, which are in rank order.
pub(super) fn node(members: &[Member<'_>], route: &[Branch]) -> Node {
    let first = members.first().map_or(Rank::MAX, |member| member.rank);
    if members.len() <= MAX_UNSPLIT || route.len() >= MAX_DEPTH {
        return Node {
            first,
            unsplit: members.iter().map(|member| member.rank).collect(),
            splits: Box::default(),
        };
    }
    let mut unsplit: Vec<Rank> = Vec::new();
    let mut groups: BTreeMap<SplitId, Vec<(Member<'_>, &Guard<'_>)>> = BTreeMap::new();
    for (member, guard) in members.iter().zip(choose_guards(members, route)) {
        match guard {
            Some(guard) => groups.entry(split_id(guard)).or_default().push((*member, guard)),
            None => unsplit.push(member.rank),
        }
    }
    let mut splits: Vec<Split> = Vec::new();
    for group in groups.into_values() {
        match group.first() {
            Some((_, guard))
                if group.len() > MAX_UNSPLIT
                    || group
                        .iter()
                        .flat_map(|(member, _)| member.guards)
                        .any(|guard| guard.hint.spares_a_pattern) =>
            {
                splits.push(split(guard, &group, route))
            }
            _ => unsplit.extend(group.iter().map(|(member, _)| member.rank)),
        }
    }
    unsplit.sort_unstable();
    splits.sort_by_key(|split| split.first);
    Node { first, unsplit: unsplit.into(), splits: splits.into() }
}

fn split_id(guard: &Guard<'_>) -> SplitId {
    (guard.path.id, guard.hint.view)
}

/// For each member, its most selective guard on the field that is most selective overall.
/// Agreeing on fields matters, because a search pays for every split in a node.
fn choose_guards<'a>(members: &[Member<'a>], route: &[Branch]) -> Vec<Option<&'a Guard<'a>>> {
    let usable = |member: &Member<'a>| {
        let copies = member.copies;
        member.guards.iter().filter(move |guard| {
            route.iter().all(|branch| branch.split != split_id(guard))
                && (copies == 1 || guard.hint.keys.len() == 1 || copies * guard.hint.keys.len() <= MAX_COPIES)
        })
    };
    let keys = |guard: &'a Guard<'a>| {
        guard.hint.keys.iter().map(move |(anchor, key)| (split_id(guard), *anchor, anchor.trim(key)))
    };

    let mut sharers: HashMap<(SplitId, Anchor, &[u8]), usize> = HashMap::default();
    for key in members.iter().flat_map(usable).flat_map(keys) {
        *sharers.entry(key).or_default() += 1;
    }
    let crowd =
        |guard: &'a Guard<'a>| keys(guard).filter_map(|key| sharers.get(&key).copied()).max().unwrap_or(0);

    let best_on_each_split = |member: &Member<'a>| {
        let mut options: Vec<(usize, &Guard<'_>)> =
            usable(member).map(|guard| (crowd(guard), guard)).collect();
        options.sort_by_key(|&(crowd, guard)| (split_id(guard), crowd, guard.hint.loosest_anchor()));
        options.dedup_by_key(|(_, guard)| split_id(guard));
        options
    };
    let options: Vec<Vec<(usize, &Guard<'_>)>> = members.iter().map(best_on_each_split).collect();

    // A split's worth is the number of pairs of policies that it tells apart.
    let mut worth: HashMap<SplitId, usize> = HashMap::default();
    for &(crowd, guard) in options.iter().flatten() {
        *worth.entry(split_id(guard)).or_default() += members.len().saturating_sub(crowd);
    }
    let preference = |guard: &&Guard<'_>| (worth.get(&split_id(guard)).copied(), Reverse(split_id(guard)));
    options.iter().map(|options| options.iter().map(|&(_, guard)| guard).max_by_key(preference)).collect()
}

fn split(on: &Guard<'_>, group: &[(Member<'_>, &Guard<'_>)], route: &[Branch]) -> Split {
    let route_if = |absent| [route, &[Branch { split: split_id(on), absent }]].concat();
    let (if_found, if_absent) = (route_if(false), route_if(true));

    let mut filed: BTreeMap<Anchor, HashMap<&[u8], Vec<Member<'_>>>> = BTreeMap::new();
    for (member, guard) in group {
        for (anchor, key) in &guard.hint.keys {
            let bucket = filed.entry(*anchor).or_default().entry(anchor.trim(key)).or_default();
            if bucket.last().is_none_or(|last| last.rank != member.rank) {
                bucket.push(Member { copies: member.copies * guard.hint.keys.len(), ..*member });
            }
        }
    }
    let maps = filed.into_iter().map(|(anchor, buckets)| {
        let children = buckets.into_iter().map(|(key, bucket)| (key.into(), node(&bucket, &if_found)));
        let children: HashMap<Box<[u8]>, Node> = children.collect();
        (children.values().map(|child| child.first).min().unwrap_or(Rank::MAX), KeyMap::new(anchor, children))
    });
    let mut maps: Box<[(Rank, KeyMap<Node>)]> = maps.collect();
    maps.sort_by_key(|&(first, _)| first);

    let restrictive =
        || group.iter().map(|&(member, _)| member).filter(|member| member.policy.matters_in_doubt());
    let doubtful: Vec<Member<'_>> =
        restrictive().filter(|member| !is_unrelated(member.policy, &if_absent)).collect();
    Split {
        path: on.path.clone(),
        view: on.hint.view,
        first: group.first().map_or(Rank::MAX, |(member, _)| member.rank),
        maps,
        if_absent: node(&doubtful, &if_absent),
        if_unreadable: restrictive().map(|member| member.rank).collect(),
    }
}

/// Whether the route shows every field of the policy to be absent, so that it is skipped.
fn is_unrelated(policy: &Policy, route: &[Branch]) -> bool {
    let is_absent = |id: u32| route.iter().any(|branch| branch.absent && branch.split.0 == id);
    !policy.conditions.has_negation()
        && !policy.conditions.has_field(&mut |condition| !is_absent(condition.path.id))
}
