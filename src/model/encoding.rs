//! Turns the bytes of a file that a person saved into text, without guessing.

const REMEDY: &str = "save the file as UTF-8";

/// Why a file's bytes cannot be read as text.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum EncodingError {
    #[error("the text is UTF-32; {REMEDY}")]
    Utf32,
    #[error("the text has NUL bytes, as UTF-16 with no byte-order mark does; {REMEDY}")]
    Unmarked,
    #[error("the text is marked as UTF-16 but is cut short or damaged; {REMEDY}")]
    BrokenUtf16,
    #[error(
        "byte 0x{byte:02X} on line {line} is not UTF-8, and may be a legacy encoding such as Windows-1252; {REMEDY}"
    )]
    Legacy { line: usize, byte: u8 },
}

/// Decodes UTF-8, or UTF-16 with a byte-order mark. The mark is dropped.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, EncodingError> {
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Err(EncodingError::Utf32),
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => decode_utf8(rest),
    }
}

fn decode_utf8(bytes: &[u8]) -> Result<String, EncodingError> {
    if bytes.contains(&0) {
        return Err(EncodingError::Unmarked);
    }
    std::str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let (valid, rest) = bytes.split_at(error.valid_up_to());
        let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
        EncodingError::Legacy { line, byte: rest.first().copied().unwrap_or_default() }
    })
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, EncodingError> {
    let (pairs, []) = bytes.as_chunks::<2>() else { return Err(EncodingError::BrokenUtf16) };
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.map_err(|_| EncodingError::BrokenUtf16)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_marked_encodings() {
        assert_eq!(decode(b"\xEF\xBB\xBFcaf\xC3\xA9").unwrap(), "café");
        assert_eq!(decode(b"\xFF\xFEa\0\xE9\0").unwrap(), "aé");
        assert_eq!(decode(b"\xFE\xFF\0a\0\xE9").unwrap(), "aé");
    }

    #[test]
    fn names_what_it_will_not_guess() {
        assert_eq!(decode(b"a\ncaf\xE9"), Err(EncodingError::Legacy { line: 2, byte: 0xE9 }));
        assert_eq!(decode(b"a\0b\0"), Err(EncodingError::Unmarked));
        assert_eq!(decode(b"\xFF\xFE\0\0a\0\0\0"), Err(EncodingError::Utf32));
        assert_eq!(decode(b"\xFF\xFEa"), Err(EncodingError::BrokenUtf16));
    }
}
