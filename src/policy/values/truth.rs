//! Three-valued logic.

use std::fmt;

/// True, false, or unknown and why.
pub(crate) type Truth = Result<bool, Unknown>;

/// Why a test has no answer. It reads after "the field is".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unknown {
    Absent,
    WrongType {
        found: &'static str,
        wanted: &'static str,
    },
    Unclear(&'static str),
    /// It depends on the event of the past at this place.
    Earlier(usize),
}

impl Unknown {
    pub(crate) const TOO_LARGE: Self = Self::Unclear("too large to check");

    /// Gives way to other words, unless it names an event.
    pub(crate) fn reworded(self, other: Self) -> Self {
        if matches!(self, Self::Earlier(_)) { self } else { other }
    }
}

impl fmt::Display for Unknown {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent => formatter.write_str("absent"),
            Self::WrongType { found, wanted } => write!(formatter, "{found}, not {wanted}"),
            Self::Earlier(_) => formatter.write_str("unknown because of an earlier event"),
            Self::Unclear(words) => formatter.write_str(words),
        }
    }
}

/// Three-valued "and": false if any is false, and otherwise unknown if any is unknown.
pub(crate) fn all<Why>(truths: impl IntoIterator<Item = Result<bool, Why>>) -> Result<bool, Why> {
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

/// Three-valued "or": true if any is true, and otherwise unknown if any is unknown.
pub(crate) fn any<Why>(truths: impl IntoIterator<Item = Result<bool, Why>>) -> Result<bool, Why> {
    all(truths.into_iter().map(|truth| truth.map(|holds| !holds))).map(|fails| !fails)
}
