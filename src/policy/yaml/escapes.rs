//! Reads `"\."`, which is not valid YAML but is how people write patterns.
//!
//! Before parsing, the backslash of each unknown escape is swapped for a character that the file
//! does not use; afterwards it is swapped back. Outside double quotes the swap changes nothing, so
//! it needs no idea of where quotes are, and every line and column stays in place.

use std::borrow::Cow;

/// Text whose unknown escapes are hidden from the parser.
pub(super) struct Masked<'a> {
    pub(super) text: Cow<'a, str>,
    /// What stands for a backslash, if any was swapped.
    pub(super) mask: Option<char>,
}

pub(super) fn mask_unknown(text: &str) -> Masked<'_> {
    let unknown = unknown_escapes(text);
    let mask = if unknown.is_empty() { None } else { unused_character(text) };
    let Some(mask) = mask else { return Masked { text: Cow::Borrowed(text), mask: None } };
    let swap = |(at, character): (usize, char)| {
        if character == '\\' && unknown.binary_search(&at).is_ok() { mask } else { character }
    };
    Masked { text: text.char_indices().map(swap).collect(), mask: Some(mask) }
}

/// The offsets of the backslashes that start no YAML escape.
fn unknown_escapes(text: &str) -> Vec<usize> {
    let mut unknown: Vec<usize> = Vec::new();
    let mut escaped: Option<usize> = None;
    for (at, _) in text.match_indices('\\') {
        if escaped == Some(at) {
            continue;
        }
        escaped = Some(at + 1);
        if !is_escape(text.as_bytes().get(at + 1..).unwrap_or_default()) {
            unknown.push(at);
        }
    }
    unknown
}

fn is_escape(after_backslash: &[u8]) -> bool {
    let hex =
        |digits: &[u8], count| digits.get(..count).is_some_and(|all| all.iter().all(u8::is_ascii_hexdigit));
    match after_backslash {
        [b'x', digits @ ..] => hex(digits, 2),
        [b'u', digits @ ..] => hex(digits, 4),
        [b'U', digits @ ..] => hex(digits, 8),
        [letter, ..] => b"0abtnvfre \"/\\N_LP\t\r\n".contains(letter),
        [] => true,
    }
}

/// One of Unicode's noncharacters that the text holds neither directly nor as an escape.
fn unused_character(text: &str) -> Option<char> {
    let lowered = text.to_ascii_lowercase();
    ('\u{FDD0}'..='\u{FDEF}').find(|&candidate| {
        let code = format!("{:x}", u32::from(candidate));
        !(text.contains(candidate)
            || ["\\u", "\\u0000"].iter().any(|start| lowered.contains(&format!("{start}{code}"))))
    })
}
