//! Wildcards, networks and addresses, written where they are taken for plain text.

use std::net::IpAddr;

use crate::policy::conditions::{Check, Condition, Operator, Test};
use crate::policy::load::Policy;
use crate::policy::yaml::Diagnostic;

pub(super) fn run(policy: &Policy) -> impl Iterator<Item = Diagnostic> {
    // A list that is always empty would silence a restriction.
    let lists = policy.lists.iter().map(|used| (&used.list.file, &used.list.conditions));
    lists.chain([(&policy.file, &policy.conditions)]).flat_map(|(file, conditions)| {
        conditions.all_fields().into_iter().filter_map(move |condition| {
            let (message, help) =
                condition.tests.iter().flat_map(Test::leaves).find_map(|test| misreading(condition, test))?;
            Some(Diagnostic::warning("literal_wildcard", file, condition.span, &message).with_help(&help))
        })
    })
}

/// Warnings about a glob on mail addresses, which lets a list through where it allows, and misses one where it
/// forbids.
pub(super) fn address_globs(policy: &Policy) -> impl Iterator<Item = Diagnostic> {
    policy.conditions.all_fields().into_iter().filter_map(|condition| {
        let globs =
            condition.tests.iter().flat_map(Test::leaves).filter(|test| test.operator == Operator::Glob);
        let (glob, domain) = globs.flat_map(Test::texts).find_map(|glob| Some((glob, mail_domain(glob)?)))?;
        let message = format!("`glob` reads `{glob}` as text, in which one `*` can span several addresses");
        let domain = if domain.contains(['*', '?', '{']) { "example.com" } else { domain };
        let help = format!(
            "write `{{every_address: ['@{domain}']}}` to allow or `{{any_address: ['@{domain}']}}` to forbid"
        );
        Some(Diagnostic::warning("address_glob", &policy.file, condition.span, &message).with_help(&help))
    })
}

/// The domain of `*@example.com`. A URL has none, and nor has a version such as `*@1.2` or `*@latest`.
fn mail_domain(glob: &str) -> Option<&str> {
    let (name, domain) = glob.rsplit_once('@')?;
    let is_numbered = |text: &str| {
        text.trim_start_matches(['v', '^', '~']).starts_with(|first: char| first.is_ascii_digit())
    };
    let is_a_version = match domain.rsplit_once('.') {
        Some((_, last)) => is_numbered(domain) && (last.len() < 2 || !last.starts_with(char::is_alphabetic)),
        None => {
            is_numbered(domain)
                || ["*", "latest", "next", "beta", "stable", "main", "master"].contains(&domain)
        }
    };
    (name.contains('*') && !glob.contains(['/', ':']) && !is_a_version).then_some(domain)
}

/// Notes on an `ends_with` that tests mail addresses, for a policy that approves.
pub(super) fn loose_addresses(policy: &Policy) -> impl Iterator<Item = Diagnostic> {
    policy.conditions.all_fields().into_iter().filter_map(|condition| {
        let suffixes =
            condition.tests.iter().flat_map(Test::leaves).filter(|test| test.operator == Operator::EndsWith);
        let domain = suffixes.flat_map(Test::texts).find(|text| text.starts_with('@'))?;
        let message = format!("`x@other.test, a{domain}` ends with `{domain}` too");
        let help = format!("write `{}: {{every_address: ['{domain}']}}`", condition.path);
        Some(Diagnostic::note("loose_address", &policy.file, condition.span, &message).with_help(&help))
    })
}

fn misreading(condition: &Condition, test: &Test) -> Option<(String, String)> {
    let is_path = match &test.check {
        Check::Within(_) => true,
        Check::Choice(_) | Check::Text(_) if test.operator != Operator::Contains => false,
        _ => return None,
    };
    let operator = test.operator.as_str();
    let is_action = condition.path.as_str() == "action";
    let (message, instead) = test.texts().find_map(|text| {
        if is_network(text) {
            return Some((
                format!("`{operator}` reads `{text}` as text, not as a network"),
                format!("ip_in: ['{text}']"),
            ));
        }
        let has_wildcard = if is_path || is_action { text.contains('*') } else { looks_like_a_glob(text) };
        has_wildcard.then(|| {
            (format!("`{operator}` reads the `*` in `{text}` as a plain star"), advice(text, is_action))
        })
    })?;
    let negation = if test.operator.is_negated() { ", under `none_of`" } else { "" };
    Some((message, format!("write `{{{instead}}}`{negation}")))
}

/// Whether text looks meant as a network. A range such as `0.0.0.0/0` is often the very value that a request holds,
/// as in a firewall rule.
fn is_network(text: &str) -> bool {
    text.split_once('/').is_some_and(|(address, bits)| {
        address.parse::<IpAddr>().is_ok_and(|address| !address.is_unspecified()) && bits.parse::<u8>().is_ok()
    })
}

/// Whether text looks meant as a glob. A lone `*`, `s3:*` and `SELECT *` are values that requests really hold.
fn looks_like_a_glob(text: &str) -> bool {
    !text.contains(' ') && ["*.", "*@", "/*", ".*", "**"].iter().any(|mark| text.contains(mark))
}

fn advice(text: &str, is_action: bool) -> String {
    let is_plain = |part: &&str| !part.is_empty() && !part.contains('*');
    let host = text.split_once("://").map_or(text, |(_, rest)| rest.trim_end_matches(['/', '*']));
    if let Some(folder) = text.trim_end_matches('*').strip_suffix('/').filter(is_plain) {
        format!("within: '{folder}'")
    } else if let Some(domain) = text.strip_prefix("*@").filter(is_plain) {
        format!("every_address: ['@{domain}']}}` to allow or `{{any_address: ['@{domain}']")
    } else if !is_action
        && host
            .strip_prefix("*.")
            .filter(is_plain)
            .is_some_and(|name| name.contains('.') && !name.contains('/'))
    {
        format!("host_in: ['{host}']")
    } else {
        format!("glob: '{text}'")
    }
}
