//! Strict JSON: what two parsers could read differently is refused.

use std::collections::BTreeMap;
use std::fmt;

use compact_str::CompactString;
use jiter::{Jiter, JiterError, JiterErrorType, JsonErrorType, Peek};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use super::value::Entry;
use super::{Number, Object, Value};

pub(crate) const MAX_DEPTH: usize = 64;

/// Why some text was refused, and where.
#[derive(Debug, thiserror::Error)]
#[error("{problem} at line {line}, column {column}")]
pub(crate) struct JsonError {
    problem: String,
    line: usize,
    column: usize,
    /// The text may be valid, but has more values than were allowed.
    pub(crate) is_too_large: bool,
}

/// Parses one JSON value, refusing duplicate keys and nesting past [`MAX_DEPTH`].
pub(crate) fn parse(text: &str) -> Result<Value, JsonError> {
    parse_at_most(text, usize::MAX)
}

/// Parses one JSON value, refusing more than `most` values at any depth. A small value takes many times its text in
/// memory.
pub(crate) fn parse_at_most(text: &str, most: usize) -> Result<Value, JsonError> {
    let (mut reader, mut left) = (Jiter::new(text.as_bytes()), Some(most));
    read_whole(&mut reader, &mut left).map_err(|Fault { problem, offset }| {
        let position = reader.error_position(offset);
        JsonError { problem, line: position.line, column: position.column, is_too_large: left.is_none() }
    })
}

/// Compact JSON for one of this crate's types.
#[expect(clippy::expect_used, reason = "only a map with non-text keys fails, and the crate has none")]
pub(crate) fn to_text<T: Serialize + ?Sized>(value: &T) -> String {
    serde_json::to_string(value).expect("the value is representable as JSON")
}

/// The same JSON on one line, with hidden characters as escapes.
pub(crate) fn visible(json: &str) -> String {
    let mut line = String::new();
    for character in json.trim().chars() {
        if character.is_ascii_whitespace() {
            line.push(' ');
        } else if super::text::is_hidden(character) {
            line.extend(character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")));
        } else {
            line.push(character);
        }
    }
    line
}

/// The same text for equal objects, whatever their key order, spacing and spelling of numbers.
pub(crate) fn canonical(object: &Object) -> String {
    let mut text = String::new();
    write_canonical_object(object, &mut text);
    text
}

fn write_canonical_object(object: &Object, text: &mut String) {
    text.push('{');
    for (key, value) in object {
        text.push_str(&to_text(key));
        text.push(':');
        write_canonical(value, text);
    }
    text.push('}');
}

fn write_canonical(value: &Value, text: &mut String) {
    match value {
        Value::Object(object) => write_canonical_object(object, text),
        Value::List(items) => {
            text.push('[');
            items.iter().for_each(|item| write_canonical(item, text));
            text.push(']');
        }
        Value::Number(number) => text.push_str(&number.exact().normalized().to_scientific_notation()),
        scalar => text.push_str(&to_text(scalar)),
    }
    text.push(',');
}

/// A [`JsonError`] whose line and column are not yet worked out.
struct Fault {
    problem: String,
    offset: usize,
}

impl Fault {
    fn here(reader: &Jiter<'_>, problem: String) -> Self {
        Self { problem, offset: reader.current_index() }
    }
}

impl From<JiterError> for Fault {
    fn from(error: JiterError) -> Self {
        let problem = match error.error_type {
            JiterErrorType::JsonError(
                JsonErrorType::UnexpectedEndOfHexEscape | JsonErrorType::LoneLeadingSurrogateInHexEscape,
            ) => {
                r"an unpaired surrogate (half of a `\uD83D\uDE00` pair, as when text is cut inside an emoji)"
                    .to_owned()
            }
            other => other.to_string(),
        };
        Self { problem, offset: error.index }
    }
}

/// Reads the one value that the text must be. `left` counts down the values that may still be read, and is `None`
/// after one too many.
fn read_whole(reader: &mut Jiter<'_>, left: &mut Option<usize>) -> Result<Value, Fault> {
    let first = reader.peek()?;
    let value = read_value(reader, first, 1, left)?;
    reader.finish()?;
    Ok(value)
}

fn read_value(
    reader: &mut Jiter<'_>,
    next: Peek,
    depth: usize,
    left: &mut Option<usize>,
) -> Result<Value, Fault> {
    *left = left.and_then(|left| left.checked_sub(1));
    match next {
        _ if left.is_none() => Err(Fault::here(reader, "too many values".to_owned())),
        Peek::Array | Peek::Object if depth > MAX_DEPTH => {
            Err(Fault::here(reader, format!("nesting deeper than {MAX_DEPTH} levels")))
        }
        Peek::Array => read_list(reader, depth, left).map(Value::List),
        Peek::Object => read_object(reader, depth, left).map(Value::Object),
        Peek::String => Ok(Value::from(reader.known_str()?)),
        Peek::True | Peek::False => Ok(Value::Bool(reader.known_bool(next)?)),
        Peek::Null => Ok(reader.known_null().map(|()| Value::Null)?),
        _ if next.is_num() => {
            let number = std::str::from_utf8(reader.known_number_bytes(next)?).ok().and_then(Number::parse);
            number.map(Value::Number).ok_or_else(|| Fault::here(reader, "number out of range".to_owned()))
        }
        _ => Err(Fault::here(reader, "expected a value".to_owned())),
    }
}

fn read_list(reader: &mut Jiter<'_>, depth: usize, left: &mut Option<usize>) -> Result<Vec<Value>, Fault> {
    let mut items: Vec<Value> = Vec::new();
    let mut next = reader.known_array()?;
    while let Some(item) = next {
        items.push(read_value(reader, item, depth + 1, left)?);
        next = reader.array_step()?;
    }
    items.shrink_to_fit();
    Ok(items)
}

fn read_object(reader: &mut Jiter<'_>, depth: usize, left: &mut Option<usize>) -> Result<Object, Fault> {
    let (offset, mut entries): (usize, Vec<Entry>) = (reader.current_index(), Vec::new());
    let mut next = reader.known_object()?.map(CompactString::from);
    while let Some(key) = next {
        let value = reader.peek()?;
        entries.push((key, read_value(reader, value, depth + 1, left)?));
        next = reader.next_key()?.map(CompactString::from);
    }
    // Spare room would be most of what many small objects take.
    entries.shrink_to_fit();
    Object::from_distinct(entries)
        .map_err(|key| Fault { problem: format!("duplicate key `{key}` in the object"), offset })
}

/// Compact JSON.
impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&to_text(self))
    }
}

/// Reads from `serde_json` text only, and not inside `flatten` or an untagged enum: the digits come
/// from the raw input.
impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw: Box<RawValue> = Deserialize::deserialize(deserializer)?;
        parse(raw.get()).map_err(D::Error::custom)
    }
}

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        BTreeMap::<String, Value>::deserialize(deserializer).map(Self::from_iter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn canonical_of(text: &str) -> String {
        canonical(parse(text).unwrap().as_object().unwrap())
    }

    #[test]
    fn keeps_every_digit() {
        let text = r#"{"a":[0.10000000000000000001,123456789012345678901234567890,1.50,null,true]}"#;
        assert_eq!(parse(text).unwrap().to_string(), text);
    }

    #[test]
    fn refuses_a_duplicate_key_however_it_is_spelled() {
        let error = parse(r#"{"scope": {"a": 1, "\u0061": 2}}"#).unwrap_err();
        assert!(
            error.to_string().starts_with("duplicate key `a` in the object at line 1, column 11"),
            "{error}"
        );
    }

    #[test]
    fn names_an_unpaired_surrogate() {
        for text in
            [r#""cut \ud83d""#, r#""\ude00 cut""#, r#""\ud83d\u0041""#, r#""\ud83d\n""#, r#"{"\ud83dx": 1}"#]
        {
            assert!(parse(text).unwrap_err().to_string().contains("unpaired surrogate"), "{text}");
        }
    }

    #[test]
    fn allows_64_levels_and_no_more() {
        let nested = |levels: usize| "[".repeat(levels) + &"]".repeat(levels);
        assert!(parse(&nested(64)).is_ok());
        assert!(parse(&nested(65)).unwrap_err().to_string().contains("deeper than 64"));
    }

    #[test]
    fn counts_values_at_every_depth() {
        let text = r#"{"a": [1, {"b": null}]}"#;
        assert!(parse_at_most(text, 5).is_ok());
        assert!(parse_at_most(text, 4).unwrap_err().is_too_large);
        assert!(!parse_at_most("[1,", 4).unwrap_err().is_too_large);
    }

    #[test]
    fn the_canonical_form_ignores_spelling_but_no_digit() {
        assert_eq!(
            canonical_of(r#"{"b": 1.0, "a": "\u0078", "c": -0}"#),
            canonical_of(r#"{"a":"x","b":1,"c":0}"#)
        );
        assert_ne!(canonical_of(r#"{"n":9007199254740993}"#), canonical_of(r#"{"n":9007199254740992}"#));
        assert_ne!(canonical_of(r#"{"n":[1,2]}"#), canonical_of(r#"{"n":[12]}"#));
        assert_ne!(canonical_of(r#"{"n":1}"#), canonical_of(r#"{"n":"1"}"#));
    }
}
