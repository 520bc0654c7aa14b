//! `host_in`: the host of a URL, or a bare host, by whole labels.

use std::net::IpAddr;

use url::Host;

use super::Family;
use crate::policy::facts::Subject;
use crate::policy::field::Found;
use crate::policy::index::{Anchor, Clue, Reading, View};
use crate::policy::load::Operand;
use crate::policy::paths::MAX_HOST_BYTES;
use crate::policy::truth::{Truth, Unknown};

const UNCLEAR: Unknown = Unknown::Unclear("not plainly a host, or a URL with one");
static HOST: Reading = Reading { name: "host", read: |text, _| Some(format!(".{}", host_of(text)?).into()) };

#[derive(Debug, PartialEq)]
pub(in crate::policy) struct Hosts(Box<[Domain]>);

/// `example.com`, or `*.example.com` for every name below it.
#[derive(Debug, PartialEq)]
pub(super) struct Domain {
    /// It starts with a dot, so that a suffix is whole labels.
    dotted: String,
    is_wildcard: bool,
}

impl Domain {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (name, is_wildcard) = text.strip_prefix("*.").map_or((text, false), |name| (name, true));
        let host = text.parse::<IpAddr>().ok().map(|address| address.to_canonical().to_string());
        Some(Self { dotted: format!(".{}", host.or_else(|| canonical(name, false))?), is_wildcard })
    }

    pub(super) fn includes(&self, host: &str) -> bool {
        if self.is_wildcard { host.ends_with(&self.dotted) } else { self.dotted.get(1..) == Some(host) }
    }

    fn covers(&self, other: &Self) -> bool {
        self == other || (self.is_wildcard && self.includes(other.dotted.get(1..).unwrap_or_default()))
    }
}

impl Family for Hosts {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let help = "write `example.com`, or `*.example.com` for the names below it, with no scheme, port or path; \
                    a network goes under `ip_in`";
        Some(Self(operand.one_or_more(|text| Domain::parse(text).ok_or(help))?.into()))
    }

    fn run(&self, found: Found<'_>, _: &Subject<'_>) -> Truth {
        let host = host_of(found.as_text()?).ok_or(UNCLEAR)?;
        Ok(self.0.iter().any(|domain| domain.includes(&host)))
    }

    fn clues(&self) -> Vec<Clue<'_>> {
        let anchor = |domain: &Domain| if domain.is_wildcard { Anchor::End } else { Anchor::Whole };
        let keys = self.0.iter().map(|domain| (anchor(domain), domain.dotted.as_bytes().into())).collect();
        vec![Clue { view: View::Read { reading: &HOST, folded: false }, keys, spares_a_pattern: true }]
    }

    fn implies(&self, wanted: &Self) -> bool {
        self.0.iter().all(|ours| wanted.0.iter().any(|theirs| theirs.covers(ours)))
    }

    fn excludes(&self, other: &Self) -> bool {
        self.0.iter().all(|ours| other.0.iter().all(|theirs| !ours.covers(theirs) && !theirs.covers(ours)))
    }
}

/// The one spelling of the host in a URL, `host` or `host:port`. `None` if programs could disagree about it.
pub(in crate::policy) fn host_of(text: &str) -> Option<String> {
    if let Ok(address) = text.parse::<IpAddr>() {
        return Some(address.to_canonical().to_string());
    }
    // Under the last of these, what looks like a host is not where anything is sent.
    let is_scheme = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-".contains(&byte))
            && !is_among(name, &["file", "javascript", "vbscript", "data", "blob", "view-source"])
    };
    let (authority, is_url, is_web) = match text.split_once("://") {
        _ if text.contains(|character: char| character.is_whitespace() || character.is_control()) => {
            return None;
        }
        Some((scheme, rest)) if is_scheme(scheme) => (
            rest.split(['/', '?', '#']).next()?,
            true,
            is_among(scheme, &["http", "https", "ws", "wss", "ftp"]),
        ),
        _ => (text, false, false),
    };
    let is_port =
        |port: &str| (is_url && port.is_empty()) || (port.parse::<u16>().is_ok() && !port.starts_with('+'));
    canonical(
        authority.rsplit_once(':').filter(|(_, port)| is_port(port)).map_or(authority, |(host, _)| host),
        is_web,
    )
}

fn is_among(scheme: &str, schemes: &[&str]) -> bool {
    schemes.iter().any(|known| known.eq_ignore_ascii_case(scheme))
}

/// Only in a web address is it settled what `0x7f.1` or `%61` means, and even there `010` is 8 or 10.
pub(super) fn canonical(host: &str, is_in_web_address: bool) -> Option<String> {
    if host.len() > MAX_HOST_BYTES || (!is_in_web_address && host.contains('%')) {
        return None;
    }
    match Host::parse(host).ok()? {
        Host::Ipv4(address) => {
            let is_padded = |part: &str| {
                part.len() > 1 && part.starts_with('0') && part.bytes().all(|byte| byte.is_ascii_digit())
            };
            Some(address.to_string())
                .filter(|usual| usual == host || (is_in_web_address && !host.split('.').any(is_padded)))
        }
        Host::Ipv6(address) => Some(address.to_canonical().to_string()),
        Host::Domain(name) => {
            let name = name.strip_suffix('.').unwrap_or(&name);
            let is_label = |label: &str| {
                !label.is_empty()
                    && !label.starts_with('-')
                    && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
            };
            name.split('.').all(is_label).then(|| name.to_owned())
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::operators::assert_answers;

    #[test]
    fn hosts_match_by_whole_labels() {
        let listed = [
            "example.com",
            "EXAMPLE.com.",
            "example.com:8443",
            "https://example.com/a@b\\c?d",
            "ssh://Example.com:22/x",
            "https://a.b.corp.test#@x",
            "https://ex%61mple。com",
            "https://bücher.test",
            "http://0x7f.1/",
            "[::ffff:127.0.0.1]:80",
        ];
        let others = [
            "corp.test",
            "a.example.com",
            "notexample.com",
            "example.com.other.test",
            "https://other.test/example.com",
            "https://other.test#.corp.test",
            "localhost:80",
            "10.0.0.1",
        ];
        let unclear = [
            "",
            "https://u@example.com",
            "https://example.com@other.test",
            "https://example.com\\@other.test",
            "https://other.test\\.corp.test",
            "example.com/path",
            "//example.com",
            "https:example.com",
            "https:///example.com",
            " example.com",
            "https://exam\nple.com",
            "a..corp.test",
            "other.test,a.corp.test",
            "example.com:x",
            "0x7f.1",
            "file:/etc",
            "file://example.com/etc/passwd",
            "javascript://example.com/%0aalert(1)",
            "other.test://example.com",
            "ssh://-oProxyCommand.corp.test",
            "https://example.com/\nhttps://other.test",
        ];
        for (values, expected) in [(&listed[..], Some(true)), (&others, Some(false)), (&unclear, None)] {
            let cases: Vec<_> = values.iter().map(|value| (json!(value), expected)).collect();
            assert_answers("{host_in: [example.com, '*.corp.test', xn--bcher-kva.test, 127.0.0.1]}", &cases);
        }
    }
}
