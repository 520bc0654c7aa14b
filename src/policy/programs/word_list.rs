//! A list of words, as the table writes it.

use serde::Deserialize;

/// Words, written with spaces between them.
#[derive(Default, Deserialize)]
#[serde(from = "String")]
pub(crate) struct WordList(pub(crate) Vec<String>);

impl WordList {
    pub(crate) fn has(&self, word: &str) -> bool {
        self.0.iter().any(|own| own == word)
    }

    /// Whether an option is listed, or may be short for one that is. Most programs accept any unambiguous start of
    /// a long option.
    pub(crate) fn may_mean(&self, option: &str) -> bool {
        self.has(option)
            || (option.len() > 2
                && option.starts_with("--")
                && self.0.iter().any(|own| own.starts_with(option)))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<String> for WordList {
    fn from(text: String) -> Self {
        Self(text.split_whitespace().map(str::to_owned).collect())
    }
}
