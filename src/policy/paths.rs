//! File paths and URLs as text: what they resolve to, and when nobody can tell.

use std::borrow::Cow;

/// Whether the text has a `..` segment, with either slash, plainly or percent-encoded.
pub(super) fn climbs(text: &str) -> bool {
    if !text.contains("..") && !text.contains('%') {
        return false;
    }
    let decoded = percent_encoding::percent_decode_str(text).decode_utf8_lossy();
    decoded.split(['/', '\\', ':']).any(|segment| segment.split(['?', '#', ';']).next() == Some(".."))
}

/// Resolves `.`, `..` and doubled slashes. A relative path comes out starting with `.`, and a URL
/// loses its query. `None` if programs could disagree about where the path leads.
pub(super) fn resolve(text: &str) -> Option<Cow<'_, str>> {
    if is_ambiguous(text) {
        return None;
    }
    let (scheme, path) = text.split_at(scheme_length(text));
    let is_absolute = path.starts_with('/');
    if is_absolute && path.split('/').skip(1).all(|segment| !matches!(segment, "" | "." | "..")) {
        return Some(Cow::Borrowed(text));
    }
    let has_host = !scheme.is_empty() && !scheme.eq_ignore_ascii_case("file:") && path.starts_with("//");
    let path = if has_host { path.split(['?', '#']).next()? } else { path };

    let mut segments: Vec<&str> = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            // Climbing over a host, or out of an unknown folder, could lead anywhere.
            ".." if has_host && segments.len() <= 1 => return None,
            ".." if !is_absolute && segments.is_empty() => return None,
            ".." => drop(segments.pop()),
            name => segments.push(name),
        }
    }
    let start = match (is_absolute, segments.is_empty()) {
        (true, _) => "/",
        (false, true) => ".",
        (false, false) => "./",
    };
    Some(Cow::Owned([scheme, start, &segments.join("/")].concat()))
}

/// Whether `path` is `folder` or lies below it. Both are resolved.
pub(super) fn is_within(path: &str, folder: &str) -> bool {
    path.strip_prefix(folder)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('/') || folder.ends_with('/'))
}

fn is_ambiguous(text: &str) -> bool {
    let bytes = text.as_bytes();
    bytes.iter().enumerate().any(|(at, byte)| match byte {
        b'\\' | 0 => true,
        b'%' => bytes.get(at + 1..at + 3).is_some_and(|code| {
            [b"2e", b"2f", b"5c"].iter().any(|special| code.eq_ignore_ascii_case(*special))
        }),
        // Some web servers read `..;x` as `..`.
        b';' => bytes.get(..at).is_some_and(|before| before.ends_with(b"/..")),
        _ => false,
    })
}

/// The length of a leading `scheme:`, or zero.
fn scheme_length(text: &str) -> usize {
    let name = text.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
    let is_scheme = text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.as_bytes().get(name) == Some(&b':');
    if is_scheme { name + 1 } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resolves_what_has_one_reading() {
        for (text, resolved) in [
            ("/data/a", "/data/a"),
            ("/data//a/./b/../", "/data/a"),
            ("/../etc", "/etc"),
            ("/", "/"),
            ("file:///data/a", "file:/data/a"),
            ("file:/data/../../etc", "file:/etc"),
            ("src/../docs", "./docs"),
            ("", "."),
            ("https://example.com/admin?next=/../docs", "https:/example.com/admin"),
        ] {
            assert_eq!(resolve(text).as_deref(), Some(resolved), "{text}");
        }
    }

    #[test]
    fn gives_up_on_the_rest() {
        for text in [
            "/a/%2E%2e/b",
            "/a%2fb",
            "/a\\b",
            "/a\0",
            "../a",
            "/a/..;/b",
            "https://other.test/../example.com",
        ] {
            assert_eq!(resolve(text), None, "{text}");
        }
    }

    #[test]
    fn finds_a_climbing_segment_in_any_spelling() {
        for text in
            ["..", "/a/../b", "a\\..\\b", "/a/%2e%2E/b", "/a%2f..%5Cb", "/a/.%2e", "file:../a", "/a/..?b"]
        {
            assert!(climbs(text), "{text}");
        }
        for text in ["/a/..b", "/a../b", "/a/.../b", "wait...", "100%"] {
            assert!(!climbs(text), "{text}");
        }
    }
}
