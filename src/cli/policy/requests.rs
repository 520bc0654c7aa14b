//! Splits input into requests: one JSON object, JSON Lines, or objects one after another as `jq` prints them.

use serde::de::IgnoredAny;

/// Each request's text, with the line on which it starts.
pub(super) fn split(input: &str) -> impl Iterator<Item = (usize, &str)> {
    let (mut rest, mut line) = (input, 1);
    std::iter::from_fn(move || {
        let (blank, start) = rest.split_at(rest.len() - rest.trim_start().len());
        let (text, after) = start.split_at(first_length(start));
        let first_line = line + blank.matches('\n').count();
        (rest, line) = (after, first_line + text.matches('\n').count());
        (!text.is_empty()).then_some((first_line, text))
    })
}

/// Malformed JSON reaches to the next line that opens an object, so that one bad line spoils no other.
fn first_length(text: &str) -> usize {
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    match values.next() {
        Some(Ok(_)) => values.byte_offset(),
        _ => text.find("\n{").unwrap_or(text.len()),
    }
}
