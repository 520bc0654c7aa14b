//! Comparing text without regard to case.

use std::borrow::Cow;

/// Lowers each character by itself, so that folding a prefix gives a prefix of the folded whole.
#[inline]
pub(crate) fn fold_case(text: &str, ignore_case: bool) -> Cow<'_, str> {
    if !ignore_case || text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return Cow::Borrowed(text);
    }
    Cow::Owned(text.chars().flat_map(char::to_lowercase).collect())
}
