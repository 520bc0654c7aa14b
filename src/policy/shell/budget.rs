//! The budget that bounds the time and memory of reading one line.
//!
//! Work is counted in bytes, each time that they are read or copied. Whatever multiplies text, such as a loop,
//! a variable or a wrapper, pays before it does so.

use super::MAX_BYTES;
use super::word::Word;

/// What one pass over a line may spend.
pub(super) const MAX_WORK: usize = 4 * MAX_BYTES;
pub(crate) const WORK_FOR_A_WORD: usize = 64;
/// What the lexer or the grammar takes for a word or an operator.
pub(super) const WORK_FOR_A_TOKEN: usize = 32;
/// Each letter of `-abc` is looked up as an option.
const WORK_FOR_A_LETTER: usize = 8;

/// The work that is left.
#[derive(Clone, Copy)]
pub(crate) struct Budget(pub(crate) usize);

impl Budget {
    /// Says whether this much could be paid. After one refusal, nothing can.
    pub(crate) fn spend(&mut self, work: usize) -> bool {
        self.0 = self.0.saturating_sub(work);
        !self.is_spent()
    }

    pub(crate) fn is_spent(self) -> bool {
        self.0 == 0
    }
}

/// What reading or copying these words costs.
pub(crate) fn work_for<'w>(words: impl IntoIterator<Item = &'w Word>) -> usize {
    let work = |word: &Word| {
        let letters = word.text.strip_prefix('-').filter(|rest| !rest.starts_with('-'));
        let letters = letters.and_then(|rest| rest.split(' ').next()).unwrap_or_default();
        word.text.len() + WORK_FOR_A_LETTER * letters.len() + WORK_FOR_A_WORD * (1 + word.expansions.len())
    };
    words.into_iter().map(work).sum()
}
