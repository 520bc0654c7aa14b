//! The `SAYSO_*` variables: which one sets a key, and which set nothing.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use crate::model::text::did_you_mean;

use regex::Regex;

const PREFIX: &str = "SAYSO_";
/// Read by the client commands, or before the file is.
const OTHER_NAMES: [&str; 5] =
    ["SAYSO_CONFIG", "SAYSO_UPSTREAM_TOKEN", "SAYSO_URL", "SAYSO_KEY", "SAYSO_KEY_FILE"];
/// Guesses that no likeness of spelling would connect with the right name.
const USUAL_GUESSES: [(&str, &str); 6] = [
    ("SAYSO_PORT", "SAYSO_LISTEN"),
    ("SAYSO_HOST", "SAYSO_LISTEN"),
    ("SAYSO_DB", "SAYSO_DATABASE"),
    ("SAYSO_DB_URL", "SAYSO_DATABASE"),
    ("SAYSO_BASE_URL", "SAYSO_PUBLIC_URL"),
    ("SAYSO_SMTP_URL", "SAYSO_EMAIL_SMTP_URL"),
];

/// What Kubernetes sets for a service whose name starts with `sayso`, as `NAME=value`.
#[expect(clippy::expect_used, reason = "the pattern is a constant, and the tests compile it")]
static SERVICE_LINK: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^\w+_(SERVICE_(HOST|PORT\w*)=|PORT_\d+_(TCP|UDP|SCTP)\w*=|PORT=(tcp|udp|sctp)://)")
        .expect("a valid pattern")
});

pub(super) struct Environment {
    variables: BTreeMap<String, String>,
    /// The names that a setting has asked for.
    known: RefCell<BTreeSet<String>>,
}

impl Environment {
    pub(super) fn of_process() -> Self {
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let variables = std::env::vars_os().map(|(name, value)| (text(name), text(value))).collect();
        Self { variables, known: RefCell::new(OTHER_NAMES.map(str::to_owned).into()) }
    }

    /// The variable for the setting at this dotted path.
    pub(super) fn name_for(path: &str) -> String {
        PREFIX.to_owned() + &path.to_uppercase().replace(|character: char| !character.is_alphanumeric(), "_")
    }

    /// Empty counts as unset.
    pub(super) fn setting(&self, name: &str) -> Option<&str> {
        self.known.borrow_mut().insert(name.to_owned());
        self.variables.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// Replaces each `${NAME}` with the variable's value.
    pub(super) fn expand(&self, text: &str) -> Result<String, String> {
        let Some((before, rest)) = text.split_once("${") else { return Ok(text.to_owned()) };
        let (name, after) = rest.split_once('}').ok_or("`${` has no closing `}`")?;
        self.known.borrow_mut().insert(name.trim().to_owned());
        let value = self
            .variables
            .get(name.trim())
            .ok_or_else(|| format!("the environment variable `{name}` is not set"))?;
        Ok(format!("{before}{value}{}", self.expand(after)?))
    }

    /// A warning for each `SAYSO_*` variable that nothing has read. None repeats a value.
    pub(super) fn unknown_names(&self) -> Vec<String> {
        let known = self.known.borrow();
        let unknown = self.variables.iter().filter(|&(name, value)| {
            name.to_uppercase().starts_with(PREFIX)
                && !known.contains(name)
                && !SERVICE_LINK.is_match(&format!("{name}={value}"))
        });
        let warn = |(name, _): (&String, _)| {
            let help = match nearest(&name.to_uppercase(), &known) {
                _ if name.starts_with("SAYSO_WEBHOOK") => {
                    "webhooks are set in the file, where `secret: {file: PATH}` and `${NAME}` work".to_owned()
                }
                Some(meant) => format!("did you mean {meant}?"),
                None => "a setting's variable is SAYSO_ and its path in capitals, as in SAYSO_TOKENS_MAX_TTL"
                    .to_owned(),
            };
            format!("{} is no setting, and is ignored\nhelp: {help}", name.escape_debug())
        };
        unknown.map(warn).collect()
    }
}

/// A known name that is a slip away, or else one that has a word more or less.
fn nearest<'k>(name: &str, known: &'k BTreeSet<String>) -> Option<&'k str> {
    let names = || known.iter().map(String::as_str).filter(|own| own.starts_with(PREFIX));
    let has_words_of =
        |longer: &str, shorter: &str| shorter.split('_').all(|word| longer.split('_').any(|own| own == word));
    let guessed = USUAL_GUESSES.iter().find(|(guess, _)| *guess == name).map(|&(_, meant)| meant);
    guessed
        .or_else(|| did_you_mean(name, names(), str::to_owned, 2))
        .or_else(|| names().filter(|own| has_words_of(name, own)).max_by_key(|own| own.len()))
        .or_else(|| names().filter(|own| has_words_of(own, name)).min_by_key(|own| own.len()))
}
