//! Lists as multisets: an item counts once for each time that it occurs.

use foldhash::HashMap;

use crate::model::{Object, Value, json};

/// Up to this many items, searching beats hashing.
const FEW: usize = 32;

/// Items that can each be taken once. Two long lists from an agent compare in linear time.
enum Multiset<'a> {
    Few(Vec<&'a Value>),
    Many(HashMap<String, usize>),
}

impl<'a> Multiset<'a> {
    fn new(items: &'a [Value]) -> Self {
        if items.len() <= FEW {
            return Self::Few(items.iter().collect());
        }
        let mut counts: HashMap<String, usize> = HashMap::default();
        items.iter().for_each(|item| *counts.entry(identity(item)).or_default() += 1);
        Self::Many(counts)
    }

    fn take(&mut self, item: &Value) -> bool {
        match self {
            Self::Few(left) => {
                left.iter().position(|own| *own == item).map(|at| left.swap_remove(at)).is_some()
            }
            Self::Many(counts) => {
                counts.get_mut(&identity(item)).filter(|left| **left > 0).map(|left| *left -= 1).is_some()
            }
        }
    }
}

fn identity(item: &Value) -> String {
    json::canonical(&Object::from([("", item.clone())]))
}

/// Whether no item occurs in `some` more often than in `all`.
pub(super) fn are_among(some: &[Value], all: &[Value]) -> bool {
    let mut left = Multiset::new(all);
    some.iter().all(|item| left.take(item))
}

/// What both lists have, in the order of the first.
pub(super) fn common(ordered: &[Value], other: &[Value]) -> Vec<Value> {
    let mut left = Multiset::new(other);
    ordered.iter().filter(|item| left.take(item)).cloned().collect()
}

/// The first list, followed by what only the second has.
pub(super) fn joined(first: &[Value], second: &[Value]) -> Vec<Value> {
    let mut left = Multiset::new(first);
    first.iter().chain(second.iter().filter(|item| !left.take(item))).cloned().collect()
}

/// The chosen items, in the order of `all`.
pub(super) fn in_order(chosen: &[Value], all: &[Value]) -> Vec<Value> {
    // Where an item repeats, only the order of the choice tells which of them was meant.
    let mut rest = all.iter();
    if chosen.iter().all(|item| rest.any(|own| own == item)) { chosen.to_vec() } else { common(all, chosen) }
}
