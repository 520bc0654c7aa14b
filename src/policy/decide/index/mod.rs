//! A tree that leads a request to the few policies worth evaluating.
//!
//! It never decides anything. It only leaves out policies that the simple evaluator would skip, or
//! whose doubt changes nothing; the evaluator runs on the rest.

mod build;
mod guard;
mod keys;

use build::Member;
use guard::Guard;
use keys::KeyMap;

use super::ambiguous_command::{self, OTHER_READING};
use super::evaluate::Evaluation;
use super::part::Unchecked;
use crate::model::Action;
use crate::policy::conditions::View;
use crate::policy::effects::OtherReadings;
use crate::policy::load::Policy;
use crate::policy::subject::{FieldPath, Subject};
use crate::policy::values::{FieldValue, Unknown};

/// A policy's position in evaluation order.
type Rank = u32;

/// The tree for one policy set.
#[derive(Debug)]
pub(super) struct Index {
    root: Node,
    agent_id: FieldPath,
}

/// The policies that are left at one point of a search.
#[derive(Debug)]
struct Node {
    /// The best rank here or below. Once a better policy has matched, the node is passed over.
    first: Rank,
    /// Policies to evaluate whenever this node is reached, in rank order.
    unsplit: Box<[Rank]>,
    splits: Box<[Split]>,
}

/// Policies filed by what one field must hold.
#[derive(Debug)]
struct Split {
    path: FieldPath,
    view: View,
    first: Rank,
    /// Each with the best rank in it, in that order.
    maps: Box<[(Rank, KeyMap<Node>)]>,
    /// Without a readable field none can match, but the restrictive ones may be in doubt.
    if_absent: Node,
    if_unreadable: Box<[Rank]>,
}

impl Index {
    pub(super) fn build(policies: &[Policy]) -> Self {
        let agent_id = FieldPath::agent_id();
        let guards: Vec<Vec<Guard<'_>>> =
            policies.iter().map(|policy| guard::guards_of(policy, &agent_id)).collect();
        let members: Vec<Member<'_>> = (policies.iter().zip(&guards).zip(0..))
            .filter(|((policy, _), _)| !policy.is_observer)
            .map(|((policy, guards), rank)| Member { rank, policy, guards, copies: 1 })
            .collect();
        Self { root: build::node(&members, &[]), agent_id: agent_id.clone() }
    }

    /// The rank of the first policy that matches, and the policies before it whose doubt matters.
    #[inline]
    pub(super) fn search<'p>(
        &self,
        policies: &'p [Policy],
        subject: &Subject<'_>,
    ) -> (usize, Vec<Unchecked<'p>>) {
        let mut search = Search::run(&self.root, policies, subject);
        if let Some(effect) = subject.effect.get().filter(|effect| !effect.other_readings.effects.is_empty())
        {
            search.check_other_effects(&self.root, &effect.other_readings);
        }
        let Search { best, mut doubts, .. } = search;
        if doubts.is_empty() {
            return (best as usize, Vec::new());
        }
        doubts.sort_unstable_by_key(|&(rank, _)| rank);
        doubts.dedup_by_key(|&mut (rank, _)| rank);
        (best as usize, doubts.into_iter().map(|(_, doubt)| doubt).collect())
    }

    /// The ranks of the policies filed where a request that matches `policy` would look, in order.
    /// Lints compare a policy with these, not with the whole set. Each node gives at most `most`.
    pub(super) fn neighbours(&self, policy: &Policy, most: usize) -> Vec<usize> {
        let guards = guard::guards_of(policy, &self.agent_id);
        let mut ranks: Vec<usize> = Vec::new();
        let mut pending: Vec<&Node> = vec![&self.root];
        while let Some(node) = pending.pop() {
            ranks.extend(node.unsplit.iter().take(most).map(|&rank| rank as usize));
            for split in &node.splits {
                for guard in guards.iter().filter(|guard| guard.path.as_str() == split.path.as_str()) {
                    let Some((_, key)) = guard.hint.keys.first() else { continue };
                    let mut look = |value: &[u8]| {
                        split.maps.iter().for_each(|(_, map)| map.find(value, |child| pending.push(child)))
                    };
                    if guard.hint.view == split.view {
                        look(key);
                    } else if let Ok(text) = std::str::from_utf8(key) {
                        split.view.read(FieldValue::Text(text), look);
                    }
                }
            }
        }
        ranks.sort_unstable();
        ranks.dedup();
        ranks
    }
}

/// One walk of the tree, for one subject. Nodes are visited in any order, keeping the best match so far, so no
/// candidates need merging.
struct Search<'p, 's, 'r> {
    policies: &'p [Policy],
    subject: &'s Subject<'r>,
    best: Rank,
    doubts: Vec<(Rank, Unchecked<'p>)>,
}

impl<'p, 's, 'r> Search<'p, 's, 'r> {
    #[inline]
    fn run(root: &Node, policies: &'p [Policy], subject: &'s Subject<'r>) -> Self {
        let mut search = Self { policies, subject, best: Rank::MAX, doubts: Vec::new() };
        search.visit(root);
        search.doubts.retain(|&(rank, _)| rank < search.best);
        search
    }

    /// Decides each effect that the command may have. A restrictive policy that would stop it for being
    /// that effect is in doubt, whatever its rank.
    #[cold]
    fn check_other_effects(&mut self, root: &Node, other_readings: &'r OtherReadings) {
        if self.policies.get(self.best as usize).is_none_or(|policy| policy.action == Action::Deny) {
            return;
        }
        let own = self.subject.effect.get();
        for effect in &other_readings.effects {
            self.subject.effect.set(Some(effect));
            let Self { best, doubts, .. } = Self::run(root, self.policies, self.subject);
            for rank in doubts.into_iter().map(|(rank, _)| rank).chain([best]) {
                if let Some(policy) = self.policies.get(rank as usize).filter(|_| rank != self.best)
                    && let Some(field) = policy.effect_field().filter(|_| policy.is_restrictive())
                {
                    self.doubts.push((rank, Unchecked { policy, field, cause: OTHER_READING, words: None }));
                }
            }
        }
        self.subject.effect.set(own);
    }

    fn visit(&mut self, node: &Node) {
        if node.first >= self.best {
            return;
        }
        for split in &node.splits {
            if split.first >= self.best {
                break;
            }
            let found = self.subject.find(&split.path);
            if !self.subject.spend(found.as_text().map_or(0, str::len)) {
                return;
            }
            if self.subject.has_dotted_keys() {
                self.check_dotted_keys(split);
            }
            if let Some(effect) = self.subject.effect.get() {
                self.check_other_values(split, &effect.other_readings);
            }
            if !found.is_present() {
                self.visit(&split.if_absent);
            } else if split.view.read(found, |value| self.follow(split, value)).is_none() {
                self.evaluate(&split.if_unreadable);
            }
        }
        if !node.unsplit.is_empty() {
            self.evaluate(&node.unsplit);
        }
    }

    /// Evaluates the policies that may be in doubt over a dotted key that the path spells, whatever the field
    /// holds.
    #[cold]
    fn check_dotted_keys(&mut self, split: &Split) {
        if self.subject.mistrusting_dotted_keys(|| self.subject.mistrusts(&split.path, None)) {
            self.evaluate(&split.if_unreadable);
        }
    }

    /// Follows each other `command` or `does` that the effect may have, over which a policy may be in doubt.
    #[inline(never)]
    fn check_other_values(&mut self, split: &Split, other_readings: &OtherReadings) {
        let mut is_read =
            !ambiguous_command::is_command(&split.path) || other_readings.name_starts.is_empty();
        for found in ambiguous_command::other_values(other_readings, &split.path) {
            is_read &= split.view.read(found, |value| self.follow(split, value)).is_some();
        }
        if !is_read {
            self.evaluate(&split.if_unreadable);
        }
    }

    #[inline]
    fn follow(&mut self, split: &Split, value: &[u8]) {
        for (first, map) in &split.maps {
            if *first >= self.best {
                break;
            }
            map.find(value, |child| self.visit(child));
        }
    }

    fn evaluate(&mut self, ranks: &[Rank]) {
        for &rank in ranks {
            let Some(policy) = self.policies.get(rank as usize).filter(|_| rank < self.best) else { break };
            match policy.evaluate(self.subject) {
                Evaluation::Matched => self.best = rank,
                Evaluation::InDoubt(field, cause) if policy.matters_in_doubt() => {
                    let words =
                        matches!(cause, Unknown::Earlier(_)).then(|| self.subject.describe(cause).into());
                    self.doubts.push((rank, Unchecked { policy, field, cause, words }));
                }
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::policy::{PolicySet, Source};

    #[test]
    fn globs_hosts_and_alternatives_are_indexed() {
        for conditions in [
            "{action: {glob: 'crm#.*'}}",
            "{resource: {glob: '/srv/#/**'}}",
            "{resource: {host_in: [site#.test, '*.site#.test']}}",
            "{any_of: [{action: read#}, {action: {glob: 'list#.*'}}]}",
        ] {
            let policy = |n: u32| {
                format!("- {{name: p#, action: deny, conditions: {conditions}}}\n")
                    .replace('#', &n.to_string())
            };
            let text = (0..200).map(policy).collect();
            let set = PolicySet::compile(vec![Source { name: "a".to_owned(), text }]).unwrap();
            assert_eq!(set.index.neighbours(&set.policies()[150], 256), [150], "{conditions}");
        }
    }
}
