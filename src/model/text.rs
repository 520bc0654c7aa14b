//! Text for people: making untrusted text safe to read or to paste into a shell, and guessing what a typo meant.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::{Captures, Regex};

/// Controls, format characters (bidirectional marks, zero-width ones, tags), anything else that
/// draws nothing, every space but the ordinary one, and three combining marks that Telegram strips.
#[expect(clippy::expect_used, reason = "the pattern is a constant, and the tests compile it")]
static HIDDEN: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"[[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\x{2800}\x{30A}\x{333}\x{33F}]--[ ]]")
        .expect("a valid pattern")
});

/// Replaces each character that could hide, reorder or break up text with an escape such as `\n`
/// or `\u{202E}`.
pub(crate) fn visible(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return Cow::Borrowed(text);
    }
    HIDDEN.replace_all(text, |found: &Captures<'_>| {
        found.get_match().as_str().chars().map(escape).collect::<String>()
    })
}

/// Whether a character draws nothing, or could reorder or break up text.
pub(crate) fn is_hidden(character: char) -> bool {
    !character.is_ascii_graphic() && HIDDEN.is_match(character.encode_utf8(&mut [0; 4]))
}

/// Whether a name or a field path in a policy may not have this character: a control, a zero-width one or one
/// that reorders text. These are only the worst of the [hidden](is_hidden) ones, since a name may well have an
/// emoji with a joiner in it, or a wide space.
pub(crate) fn is_barred_from_names(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{200B}' | '\u{2028}'..='\u{202E}' | '\u{2060}'..='\u{2069}' | '\u{FEFF}')
}

/// The known name that `typed` was probably meant to be: the first of the nearest, if at most `max_typos` away.
/// Both sides pass through `fold` first, as [`str::to_lowercase`] makes case count for nothing.
pub(crate) fn did_you_mean<T: AsRef<str>>(
    typed: &str,
    known: impl IntoIterator<Item = T>,
    fold: impl Fn(&str) -> String,
    max_typos: usize,
) -> Option<T> {
    let typed = fold(typed);
    let measured = known.into_iter().map(|name| (typos_between(&typed, &fold(name.as_ref())), name));
    measured.min_by_key(|&(typos, _)| typos).filter(|&(typos, _)| typos <= max_typos).map(|(_, name)| name)
}

/// How many characters must be added, dropped, changed or swapped with a neighbour to make one text the other.
pub(crate) fn typos_between(one: &str, other: &str) -> usize {
    strsim::osa_distance(one, other)
}

/// The length in UTF-16, as chat services count it.
pub(crate) fn units(text: &str) -> usize {
    text.encode_utf16().count()
}

/// Cuts text to at most `most` units, ending in `…` if anything is left out.
pub(crate) fn clip(text: &str, most: usize) -> String {
    if units(text) <= most {
        return text.to_owned();
    }
    let mut used = 0;
    let fits = |character: &char| {
        used += character.len_utf16();
        used < most
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// The word as a POSIX shell must be given it.
pub(crate) fn shell_quoted(word: &str) -> String {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || "-_./:@,+".contains(character);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

fn escape(character: char) -> String {
    match character {
        '\n' | '\r' | '\t' => character.escape_default().to_string(),
        _ => format!("\\u{{{:04X}}}", u32::from(character)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_what_would_be_hidden() {
        assert_eq!(
            visible("a\u{202E}b\u{200B}\n\u{1b}[2J\u{3164}\u{E0041}"),
            r"a\u{202E}b\u{200B}\n\u{001B}[2J\u{3164}\u{E0041}"
        );
    }

    #[test]
    fn shows_what_telegram_would_strip() {
        assert_eq!(visible("exa\u{30A}m\u{333}p\u{33F}le"), r"exa\u{030A}m\u{0333}p\u{033F}le");
    }

    #[test]
    fn whatever_a_name_may_not_have_is_hidden() {
        assert!((char::MIN..=char::MAX).filter(|&character| is_barred_from_names(character)).all(is_hidden));
    }

    #[test]
    fn suggests_the_first_of_the_nearest_names() {
        let meant = |typed| did_you_mean(typed, ["finance", "dana", "dave"], str::to_lowercase, 2);
        assert_eq!(["FINANEC", "dane", "security"].map(meant), [Some("finance"), Some("dana"), None]);
    }

    #[test]
    fn leaves_ordinary_writing_alone() {
        assert_eq!(visible("naïve 東京 😀 <b>&"), "naïve 東京 😀 <b>&");
    }
}
