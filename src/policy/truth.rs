//! Three-valued logic.

use std::fmt;

use super::field::Found;

/// True, false, or unknown and why.
pub(super) type Truth = Result<bool, Unknown>;

/// Why a test has no answer. It reads after "the field is".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unknown {
    Absent,
    WrongType { found: &'static str, wanted: &'static str },
    Unclear(&'static str),
}

impl Unknown {
    pub(super) const TOO_LARGE: Self = Self::Unclear("too large to check");

    pub(super) fn mismatch(found: Found<'_>, wanted: &'static str) -> Self {
        match found {
            Found::Absent => Self::Absent,
            Found::Unclear(words) => Self::Unclear(words),
            _ => Self::WrongType { found: found.kind(), wanted },
        }
    }
}

impl fmt::Display for Unknown {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent => formatter.write_str("absent"),
            Self::WrongType { found, wanted } => write!(formatter, "{found}, not {wanted}"),
            Self::Unclear(words) => formatter.write_str(words),
        }
    }
}

/// False if any is false; otherwise unknown if any is unknown.
pub(super) fn all<Why>(truths: impl IntoIterator<Item = Result<bool, Why>>) -> Result<bool, Why> {
    let mut outcome: Result<bool, Why> = Ok(true);
    for truth in truths {
        match truth {
            Ok(false) => return truth,
            Err(_) if outcome.is_ok() => outcome = truth,
            _ => {}
        }
    }
    outcome
}

/// True if any is true; otherwise unknown if any is unknown.
pub(super) fn any<Why>(truths: impl IntoIterator<Item = Result<bool, Why>>) -> Result<bool, Why> {
    all(truths.into_iter().map(|truth| truth.map(|holds| !holds))).map(|fails| !fails)
}
