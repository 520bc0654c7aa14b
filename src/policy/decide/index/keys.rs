//! Finds which of many keys a value equals, starts with, ends with or contains.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use crate::policy::conditions::Anchor;

/// The shortest key to look for inside a value. Shorter keys are found in too many values to be worth a search.
pub(super) const MIN_INSIDE_BYTES: usize = 3;

/// Partial keys are cut to this length, which bounds the number of lengths to try.
const MAX_PARTIAL_BYTES: usize = 64;

const FILTER_WORDS: usize = 128;

impl Anchor {
    /// The part of a key that is stored. A value that has the key has this part too.
    pub(super) fn trim(self, key: &[u8]) -> &[u8] {
        let kept = key.len().min(MAX_PARTIAL_BYTES);
        match self {
            Self::Whole => key,
            Self::Start | Self::Inside => key.split_at(kept).0,
            Self::End => key.split_at(key.len() - kept).1,
        }
    }

    /// A bit for the byte farthest from the anchor, which is the likeliest to differ.
    fn edge(self, key: &[u8]) -> u64 {
        let byte = if self == Self::End { key.first() } else { key.last() };
        1 << byte.map_or(0, |byte| byte % 64)
    }
}

/// Keys with one anchor, each leading to a `T`.
#[derive(Debug)]
pub(super) struct KeyMap<T> {
    anchor: Anchor,
    entries: HashMap<Box<[u8]>, T>,
    /// The keys' distinct lengths, ascending, each with its keys' [`Anchor::edge`] bits.
    lengths: Box<[(usize, u64)]>,
    /// For [`Anchor::Inside`], a bit for each key's first bytes, which dismisses most positions unhashed.
    filter: Box<[u64]>,
}

impl<T> KeyMap<T> {
    pub(super) fn new(anchor: Anchor, entries: HashMap<Box<[u8]>, T>) -> Self {
        let mut lengths: BTreeMap<usize, u64> = BTreeMap::new();
        for key in entries.keys() {
            *lengths.entry(key.len()).or_default() |= anchor.edge(key);
        }
        let mut filter = vec![0; if anchor == Anchor::Inside { FILTER_WORDS } else { 0 }];
        for (word, bit) in entries.keys().filter_map(|key| filter_bit(key)) {
            if let Some(word) = filter.get_mut(word) {
                *word |= bit;
            }
        }
        Self { anchor, entries, lengths: lengths.into_iter().collect(), filter: filter.into() }
    }

    /// Calls `hit` once for each key that the value has.
    #[inline]
    pub(super) fn find<'m>(&'m self, value: &[u8], mut hit: impl FnMut(&'m T)) {
        match self.anchor {
            Anchor::Whole => self.entries.get(value).into_iter().for_each(hit),
            Anchor::Start | Anchor::End => {
                for &(length, edges) in &self.lengths {
                    let Some(rest) = value.len().checked_sub(length) else { break };
                    let part =
                        if self.anchor == Anchor::Start { value.get(..length) } else { value.get(rest..) };
                    if let Some(part) = part.filter(|part| self.anchor.edge(part) & edges != 0) {
                        self.entries.get(part).into_iter().for_each(&mut hit);
                    }
                }
            }
            Anchor::Inside => self.find_inside(value, hit),
        }
    }

    #[inline(never)]
    fn find_inside<'m>(&'m self, value: &[u8], mut hit: impl FnMut(&'m T)) {
        let mut seen: HashSet<&[u8]> = HashSet::default();
        let tails = (0..value.len()).filter_map(|at| value.get(at..));
        for tail in tails.filter(|tail| self.may_start_a_key(tail)) {
            for key in self.lengths.iter().map_while(|&(length, _)| tail.get(..length)) {
                if let Some(found) = self.entries.get(key).filter(|_| seen.insert(key)) {
                    hit(found);
                }
            }
        }
    }

    fn may_start_a_key(&self, tail: &[u8]) -> bool {
        filter_bit(tail).is_some_and(|(word, bit)| self.filter.get(word).is_some_and(|word| word & bit != 0))
    }
}

fn filter_bit(bytes: &[u8]) -> Option<(usize, u64)> {
    let &[a, b, c] = bytes.first_chunk::<MIN_INSIDE_BYTES>()?;
    let hash = (u32::from_le_bytes([a, b, c, 0]).wrapping_mul(0x9E37_79B1) >> 16) as usize;
    Some((hash / 64 % FILTER_WORDS, 1 << (hash % 64)))
}
