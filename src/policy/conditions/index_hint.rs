//! What a test tells the index about the values that can pass it.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use crate::model::Number;
use crate::policy::values::{FieldValue, fold_case};

/// Where in a value a key must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Anchor {
    Whole,
    Start,
    End,
    Inside,
}

/// What the index can rely on about a test. If the view reads the field and finds none of the keys at its anchor,
/// the test is false; if the view cannot read it, the test is unknown.
pub(crate) struct IndexHint<'p> {
    pub(crate) view: View,
    pub(crate) keys: Vec<(Anchor, Cow<'p, [u8]>)>,
    /// Whether the test costs more than a look-up, as running a pattern does.
    pub(crate) spares_a_pattern: bool,
}

impl<'p> IndexHint<'p> {
    pub(crate) fn new(
        view: View,
        anchor: Anchor,
        keys: impl IntoIterator<Item = impl Into<Cow<'p, [u8]>>>,
    ) -> Self {
        Self {
            view,
            keys: keys.into_iter().map(|key| (anchor, key.into())).collect(),
            spares_a_pattern: false,
        }
    }
}

/// A way to read a field as bytes. Where the reading fails, the tests behind it are unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum View {
    Text { folded: bool },
    Normalised { normaliser: &'static Normaliser, folded: bool },
    Number,
}

impl View {
    #[inline]
    pub(crate) fn read<T>(self, found: FieldValue<'_>, then: impl FnOnce(&[u8]) -> T) -> Option<T> {
        Some(match (self, found) {
            (Self::Text { folded }, FieldValue::Text(text)) => then(fold_case(text, folded).as_bytes()),
            (Self::Normalised { normaliser, folded }, FieldValue::Text(text)) => {
                then((normaliser.read)(text, folded)?.as_bytes())
            }
            (Self::Number, FieldValue::Number(number)) => then(&number_key(number)),
            _ => return None,
        })
    }
}

/// A number's key, which is the same for equal numbers. Adding zero turns -0 into 0.
pub(crate) fn number_key(number: &Number) -> [u8; 8] {
    (number.nearest() + 0.0).to_le_bytes()
}

/// A family's own way to read text, such as resolving a path. It is known by its name.
#[derive(Debug)]
pub(crate) struct Normaliser {
    pub(crate) name: &'static str,
    pub(crate) read: fn(&str, bool) -> Option<Cow<'_, str>>,
}

impl PartialEq for Normaliser {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Normaliser {}

impl Ord for Normaliser {
    fn cmp(&self, other: &Self) -> Ordering {
        self.name.cmp(other.name)
    }
}

impl PartialOrd for Normaliser {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Normaliser {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name.hash(hasher);
    }
}
