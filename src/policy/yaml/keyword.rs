//! Keywords, which ignore case and separators, and the mappings keyed by them.

use strum::VariantArray;

use super::node::{Entry, Node, Shape};
use super::reader::Reader;
use super::source::Span;
use crate::model::text::did_you_mean;

/// Spellings from other rule languages, which no edit distance would connect with ours.
const SYNONYMS: [(&str, &[&str]); 19] = [
    ("auto_approve", &["allow", "approve", "permit"]),
    ("require_approval", &["ask", "review", "manual"]),
    ("deny", &["block", "reject", "forbid"]),
    ("equals", &["eq", "is"]),
    ("not_equals", &["ne", "neq", "not"]),
    ("less_than", &["lt"]),
    ("greater_than", &["gt"]),
    ("less_than_or_equal", &["le", "lte", "max"]),
    ("greater_than_or_equal", &["ge", "gte", "min"]),
    ("matches", &["regex", "pattern"]),
    ("starts_with", &["prefix"]),
    ("ends_with", &["suffix"]),
    ("conditions", &["when", "if", "match"]),
    ("scope_template", &["scope"]),
    ("glob", &["like", "wildcard"]),
    ("length", &["size", "len"]),
    ("ip_in", &["cidr", "incidr"]),
    ("observe", &["dryrun", "shadow", "monitor"]),
    ("mysql", &["mariadb"]),
];

/// An enum whose variants are words in a file. Deriving strum's `IntoStaticStr` and `VariantArray` makes one.
pub(crate) trait Keyword: Copy + PartialEq + VariantArray + Into<&'static str> {
    fn spelling(self) -> &'static str {
        self.into()
    }

    fn find(text: &str) -> Option<Self> {
        let variants = || Self::VARIANTS.iter().copied();
        (variants().find(|keyword| keyword.spelling() == text))
            .or_else(|| variants().find(|keyword| is_spelling_of(text, keyword.spelling())))
    }

    /// The keyword that `text` was probably meant to be.
    fn nearest(text: &str) -> Option<Self> {
        let typed: String = letters(text).take(64).collect();
        let synonym = SYNONYMS.iter().find(|(_, others)| others.contains(&typed.as_str()));
        synonym.and_then(|(ours, _)| Self::find(ours)).or_else(|| {
            let spellings = Self::VARIANTS.iter().map(|keyword| keyword.spelling());
            Self::find(did_you_mean(
                &typed,
                spellings,
                |word| word.replace('_', ""),
                (typed.len() / 3).min(2),
            )?)
        })
    }

    fn advice(text: &str) -> String {
        match Self::nearest(text) {
            Some(keyword) => format!("did you mean `{}`?", keyword.spelling()),
            None if text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_digit()) => {
                "a comma ends a value here; write numbers with no separator".to_owned()
            }
            None => {
                let all: Vec<&str> = Self::VARIANTS.iter().map(|keyword| keyword.spelling()).collect();
                format!("expected one of `{}`", all.join("`, `"))
            }
        }
    }
}

impl<K: Copy + PartialEq + VariantArray + Into<&'static str>> Keyword for K {}

pub(crate) fn is_spelling_of(text: &str, keyword: &str) -> bool {
    letters(text).eq(letters(keyword))
}

fn letters(text: &str) -> impl Iterator<Item = char> {
    let is_separator = |character: &char| matches!(character, '_' | '-') || character.is_whitespace();
    text.chars().filter(move |character| !is_separator(character)).map(|letter| letter.to_ascii_lowercase())
}

/// A mapping whose keys are keywords.
pub(crate) struct Fields<'n, K> {
    entries: Vec<(K, &'n Entry)>,
    span: Span,
}

impl<'n, K: Keyword> Fields<'n, K> {
    pub(crate) fn entry(&self, key: K) -> Option<&'n Entry> {
        self.entries.iter().find_map(|&(found, entry)| (found == key).then_some(entry))
    }

    pub(crate) fn get(&self, key: K) -> Option<&'n Node> {
        self.entry(key).map(|entry| &entry.value)
    }

    /// Reads a key if it is there. An invalid value also gives `None`, having failed the whole load.
    pub(crate) fn optional<T>(
        &self,
        reader: &mut Reader,
        key: K,
        read: impl FnOnce(&mut Reader, &'n Node, &str) -> Option<T>,
    ) -> Option<T> {
        read(reader, self.get(key)?, key.spelling())
    }

    pub(crate) fn require(&self, reader: &mut Reader, key: K, help: &str) -> Option<&'n Node> {
        let message = || format!("`{}` is missing", key.spelling());
        self.get(key).or_else(|| reader.fail("missing_key", self.span, &message(), help))
    }
}

impl Reader {
    pub(crate) fn keyword<K: Keyword>(&mut self, node: &Node, what: &str) -> Option<K> {
        let text = self.text(node, what)?;
        K::find(text).or_else(|| {
            self.fail("invalid_value", node.span, &format!("unknown {what} `{text}`"), &K::advice(text))
        })
    }

    pub(crate) fn fields<'n, K: Keyword>(&mut self, node: &'n Node, what: &str) -> Option<Fields<'n, K>> {
        let mut fields = Fields { entries: Vec::new(), span: node.span };
        let mut misspelled: Vec<(K, &Entry)> = Vec::new();
        for entry in self.entries(node, what)? {
            let Entry { key: text, key_span, .. } = entry;
            match K::find(text) {
                Some(key) if fields.get(key).is_some() => self.repeated(entry, key),
                Some(key) => fields.entries.push((key, entry)),
                None => {
                    self.error("unknown_key", *key_span, &format!("unknown key `{text}`"), &K::advice(text));
                    misspelled.extend(K::nearest(text).map(|key| (key, entry)));
                }
            }
        }
        // Reading a near miss as the key that was meant keeps one slip from being two errors.
        fields.entries.extend(misspelled);
        Some(fields)
    }

    /// What a document holds: nothing, one item, a list, or a list under the key `wrapper`.
    pub(crate) fn items<'n>(&mut self, document: &'n Node, wrapper: &str) -> &'n [Node] {
        self.items_beside(document, wrapper, None).0
    }

    /// The same, and what stands under the one key that may be `beside` the wrapper.
    pub(crate) fn items_beside<'n>(
        &mut self,
        document: &'n Node,
        wrapper: &str,
        beside: Option<&str>,
    ) -> (&'n [Node], Option<&'n Node>) {
        let entries = match &document.shape {
            Shape::Null => return (&[], None),
            Shape::List(items) => return (items, None),
            Shape::Scalar(..) => &[][..],
            Shape::Map(entries) => entries,
        };
        let find = |key: &str| entries.iter().find(|entry| is_spelling_of(&entry.key, key));
        let Some(list) = find(wrapper) else { return (std::slice::from_ref(document), None) };
        let allowed = beside.and_then(find);
        for other in entries
            .iter()
            .filter(|entry| entry.key != list.key && allowed.is_none_or(|allowed| allowed.key != entry.key))
        {
            let what = beside.map_or_else(|| "nothing else".to_owned(), |key| format!("only `{key}`"));
            let help = format!("{what} can stand beside `{wrapper}`; check the indentation");
            self.error("unknown_key", other.key_span, &format!("unknown key `{}`", other.key), &help);
        }
        let items: &[Node] = match &list.value.shape {
            Shape::List(items) => items,
            _ => {
                self.mismatch(&list.value, wrapper, "a list", "start each item with `- `").unwrap_or_default()
            }
        };
        (items, allowed.map(|entry| &entry.value))
    }

    pub(crate) fn repeated(&mut self, entry: &Entry, key: impl Keyword) {
        let help = format!("it is another spelling of `{}`; keep one", key.spelling());
        self.error("duplicate_key", entry.key_span, &format!("duplicate key `{}`", entry.key), &help);
    }
}
