//! Wildcards and networks, written where they are taken for plain text and so never match.

use std::net::IpAddr;

use crate::model::Value;
use crate::policy::condition::{Check, Condition, Test};
use crate::policy::definition::Policy;
use crate::policy::diagnostic::Diagnostic;

pub(super) fn run(policy: &Policy) -> impl Iterator<Item = Diagnostic> {
    policy.conditions.iter().filter_map(|condition| {
        let (message, help) = condition.tests.iter().find_map(|test| misreading(condition, test))?;
        Some(Diagnostic::warning("literal_wildcard", &policy.file, condition.span, &message).with_help(&help))
    })
}

fn misreading(condition: &Condition, test: &Test) -> Option<(String, String)> {
    let is_path = match &test.check {
        Check::AllItems(tests) | Check::AnyItem(tests) => {
            return tests.iter().find_map(|test| misreading(condition, test));
        }
        Check::Within(_) => true,
        Check::OneOf(_) | Check::Prefix { .. } | Check::Suffix(_) => false,
        _ => return None,
    };
    let operands = match &*test.operand {
        Value::List(items) => items.as_slice(),
        lone => std::slice::from_ref(lone),
    };
    let operator = test.operator.as_str();
    operands.iter().filter_map(Value::as_text).find_map(|text| {
        if is_network(text) {
            let help = "list the addresses under `in`, or match their text, as in `matches: '^10\\.'`";
            return Some((format!("`{operator}` reads `{text}` as text, not as a network"), help.to_owned()));
        }
        let has_wildcard = if is_path || condition.path.as_str() == "action" {
            text.contains('*')
        } else {
            looks_like_a_glob(text)
        };
        has_wildcard.then(|| {
            (format!("`{operator}` reads the `*` in `{text}` as a plain star"), advice(text, is_path))
        })
    })
}

/// A range such as `0.0.0.0/0` is often the very value that a request holds, as in a firewall rule.
fn is_network(text: &str) -> bool {
    text.split_once('/').is_some_and(|(address, bits)| {
        address.parse::<IpAddr>().is_ok_and(|address| !address.is_unspecified()) && bits.parse::<u8>().is_ok()
    })
}

/// A lone `*`, `s3:*` and `SELECT *` are values that requests really hold.
fn looks_like_a_glob(text: &str) -> bool {
    !text.contains(' ') && ["*.", "*@", "/*", ".*", "**"].iter().any(|mark| text.contains(mark))
}

fn advice(text: &str, is_path: bool) -> String {
    let (start, end) = (text.trim_end_matches('*'), text.trim_start_matches('*'));
    if start.is_empty() {
        "for any value, write `{exists: true}`".to_owned()
    } else if !start.contains('*') && (is_path || start.ends_with('/')) && start.contains('/') {
        format!("write `{{within: '{}'}}`, which takes in everything below it", start.trim_end_matches('/'))
    } else if !start.contains('*') {
        format!("write `{{starts_with: '{start}'}}`")
    } else if !end.contains('*') {
        format!("write `{{ends_with: '{end}'}}`")
    } else {
        format!("write `{{matches: '^{}$'}}`", regex::escape(text).replace(r"\*", ".*"))
    }
}
