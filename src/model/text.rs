//! Makes untrusted text safe to read, or to paste into a shell.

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

pub(crate) fn is_hidden(character: char) -> bool {
    !character.is_ascii_graphic() && HIDDEN.is_match(character.encode_utf8(&mut [0; 4]))
}

/// The length in UTF-16, as chat services count it.
pub(crate) fn units(text: &str) -> usize {
    text.encode_utf16().count()
}

/// At most `most` units, ending in `…` if anything is left out.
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
    fn leaves_ordinary_writing_alone() {
        assert_eq!(visible("naïve 東京 😀 <b>&"), "naïve 東京 😀 <b>&");
    }
}
