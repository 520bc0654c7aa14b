//! Keeps a page in proportion to its request, whatever that holds.
//!
//! A byte can take eight to show, and a line or a field forty more, so sizes here are those of the markup.

use crate::model::Request;

const BASE_BYTES: usize = 64 << 10;
/// Enough for ordinary code and prose.
const BYTES_PER_BYTE: usize = 4;
const MAX_BYTES: usize = 1 << 20;
/// What any group of fields gets, however much those before it took.
const MIN_GROUP_BYTES: usize = 16 << 10;
/// Rather than get less than this each, the last fields are left out.
const MIN_FIELD_BYTES: usize = 1 << 10;

/// How much more of a request its page can show.
pub(super) struct SizeBudget {
    left: usize,
    /// Whether anything was left out.
    pub is_exceeded: bool,
}

impl SizeBudget {
    pub(super) fn for_request(request: &Request) -> Self {
        Self::of((BASE_BYTES + BYTES_PER_BYTE * request.text().len()).min(MAX_BYTES))
    }

    /// For a single text.
    pub(super) fn small() -> Self {
        Self::of(MIN_GROUP_BYTES)
    }

    fn of(bytes: usize) -> Self {
        Self { left: bytes, is_exceeded: false }
    }

    /// A room for each of the first fields of a group. The large give way, so that one cannot crowd out the rest.
    pub(super) fn divide(&mut self, sizes: &[usize]) -> Vec<Self> {
        let mut left = self.left.max(MIN_GROUP_BYTES);
        let most = equal_share(sizes, left).max(MIN_FIELD_BYTES);
        let allot = |&size: &usize| {
            left = left.checked_sub(size.min(most))?;
            Some(Self::of(size.min(most)))
        };
        let rooms: Vec<Self> = sizes.iter().map_while(allot).collect();
        self.left = left;
        self.is_exceeded |= rooms.len() < sizes.len() || sizes.iter().any(|&size| size > most);
        rooms
    }

    /// As much of `text` as fits beside `markup` bytes of tags. `None` once anything has been left out.
    pub(super) fn take<'t>(&mut self, text: &'t str, markup: usize) -> Option<&'t str> {
        self.is_exceeded |= self.left < markup;
        if self.is_exceeded {
            return None;
        }
        self.left -= markup;
        for (position, character) in text.char_indices() {
            let Some(left) = self.left.checked_sub(character_size(character)) else {
                self.is_exceeded = true;
                return Some(text.split_at(position).0);
            };
            self.left = left;
        }
        Some(text)
    }
}

/// The size of `text` once it is escaped.
pub(super) fn size(text: &str) -> usize {
    text.chars().map(character_size).sum()
}

fn character_size(character: char) -> usize {
    match character {
        '"' => "&quot;".len(),
        '&' => "&amp;".len(),
        '<' | '>' => "&lt;".len(),
        _ => character.len_utf8(),
    }
}

/// The most that any one can have, if all are to fit in `total`.
fn equal_share(sizes: &[usize], mut total: usize) -> usize {
    let mut sorted = sizes.to_vec();
    sorted.sort_unstable();
    for (served, &size) in sorted.iter().enumerate() {
        let share = total / (sorted.len() - served);
        if size > share {
            return share;
        }
        total -= size;
    }
    usize::MAX
}
