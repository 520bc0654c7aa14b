//! What a signed token says of its holder, and what a configuration may demand and make of that.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::model::{json, short_hash};

/// The payload of a signed token.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Claims(Map<String, Value>);

impl Claims {
    /// A claim's value, or the items of a list. Dots step into objects, unless they are part of a name.
    pub(crate) fn all(&self, path: &str) -> Vec<String> {
        match find(&self.0, path) {
            Some(Value::Array(items)) => items.iter().filter_map(as_text).collect(),
            value => value.and_then(as_text).into_iter().collect(),
        }
    }

    pub(crate) fn one(&self, path: &str) -> Option<String> {
        find(&self.0, path).and_then(as_text).filter(|text| !text.is_empty())
    }

    pub(crate) fn has(&self, path: &str) -> bool {
        find(&self.0, path).is_some()
    }

    /// A claim that holds seconds since 1970.
    pub(crate) fn seconds(&self, name: &str) -> Option<i64> {
        self.0.get(name)?.as_f64().map(|seconds| seconds as i64)
    }
}

fn find<'a>(claims: &'a Map<String, Value>, path: &str) -> Option<&'a Value> {
    claims.get(path).or_else(|| {
        let mut splits = path.match_indices('.').map(|(at, _)| path.split_at(at));
        splits.find_map(|(name, rest)| find(claims.get(name)?.as_object()?, rest.strip_prefix('.')?))
    })
}

fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

/// What a token must say: for each claim, the values of which it must have one.
#[derive(Clone, Default)]
pub(crate) struct RequiredClaims(pub BTreeMap<String, Vec<ClaimPattern>>);

/// A value that a claim may have.
#[derive(Clone, Serialize)]
pub(crate) enum ClaimPattern {
    Exactly(String),
    /// Ends with `:` or `/`, so that it cannot match the start of somebody else's name.
    Below(String),
}

impl FromStr for ClaimPattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once('*') {
            None if text.is_empty() => Err("must not be empty".to_owned()),
            None => Ok(Self::Exactly(text.to_owned())),
            Some((start, "")) if start.ends_with([':', '/']) => Ok(Self::Below(start.to_owned())),
            Some(_) => Err(format!("`{text}` may have `*` only at its end, after `:` or `/`")),
        }
    }
}

impl ClaimPattern {
    pub(crate) fn start(&self) -> &str {
        let (Self::Exactly(text) | Self::Below(text)) = self;
        text
    }
}

impl RequiredClaims {
    /// A hash that changes whenever the requirements do.
    pub(crate) fn fingerprint(&self) -> String {
        short_hash([json::to_text(&self.0).as_str()])
    }

    /// The first claim that does not meet its demand.
    pub(crate) fn unmet(&self, claims: &Claims) -> Option<&str> {
        let fits = |wanted: &ClaimPattern, value: &String| match wanted {
            ClaimPattern::Exactly(whole) => value == whole,
            ClaimPattern::Below(start) => value.starts_with(start),
        };
        let is_met = |path: &str, choices: &[ClaimPattern]| {
            claims.all(path).iter().any(|value| choices.iter().any(|wanted| fits(wanted, value)))
        };
        self.0.iter().find(|(path, choices)| !is_met(path, choices)).map(|(path, _)| path.as_str())
    }
}

/// Text in which `{CLAIM}` stands for a claim's value.
#[derive(Clone)]
pub(crate) struct Template {
    /// Each some text, and then the path of a claim.
    pieces: Vec<(String, String)>,
    end: String,
}

impl FromStr for Template {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let malformed = || "write a claim as `{NAME}`".to_owned();
        let (mut pieces, mut rest): (Vec<(String, String)>, &str) = (Vec::new(), text);
        while let Some((before, after)) = rest.split_once('{') {
            let (path, after) = after.split_once('}').ok_or_else(malformed)?;
            if path.trim().is_empty() || path.contains('{') || before.contains('}') {
                return Err(malformed());
            }
            pieces.push((before.to_owned(), path.trim().to_owned()));
            rest = after;
        }
        if rest.contains('}') { Err(malformed()) } else { Ok(Self { pieces, end: rest.to_owned() }) }
    }
}

impl Template {
    pub(crate) fn starts_with_a_claim(&self) -> bool {
        self.pieces.first().is_some_and(|(before, _)| before.is_empty())
    }

    /// The error is the path of a claim for which `value_of` has nothing.
    pub(crate) fn fill(&self, value_of: impl Fn(&str) -> Option<String>) -> Result<String, &str> {
        let mut text = String::new();
        for (before, path) in &self.pieces {
            text = text + before + &value_of(path).ok_or(path.as_str())?;
        }
        Ok(text + &self.end)
    }
}
