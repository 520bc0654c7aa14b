//! `host_in`: the host of a URL, or a bare host, by whole labels.

use std::net::IpAddr;

use super::Family;
use super::operand::Operand;
use crate::policy::conditions::index_hint::{Anchor, IndexHint, Normaliser, View};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown, canonical_host, host_of};

const UNCLEAR: Unknown = Unknown::Unclear("not plainly a host, or a URL with one");
static HOST: Normaliser =
    Normaliser { name: "host", read: |text, _| Some(format!(".{}", host_of(text)?).into()) };

/// The hosts that a test lists.
#[derive(Debug, PartialEq)]
pub(crate) struct Hosts(Box<[Domain]>);

/// One listed name: `example.com`, or `*.example.com` for every name below it.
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
        Some(Self { dotted: format!(".{}", host.or_else(|| canonical_host(name, false))?), is_wildcard })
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

    fn run(&self, found: FieldValue<'_>, _: &Subject<'_>) -> Truth {
        let host = host_of(found.as_text()?).ok_or(UNCLEAR)?;
        Ok(self.0.iter().any(|domain| domain.includes(&host)))
    }

    fn index_hints(&self) -> Vec<IndexHint<'_>> {
        let anchor = |domain: &Domain| if domain.is_wildcard { Anchor::End } else { Anchor::Whole };
        let keys = self.0.iter().map(|domain| (anchor(domain), domain.dotted.as_bytes().into())).collect();
        vec![IndexHint {
            view: View::Normalised { normaliser: &HOST, folded: false },
            keys,
            spares_a_pattern: true,
        }]
    }

    fn implies(&self, wanted: &Self) -> bool {
        self.0.iter().all(|ours| wanted.0.iter().any(|theirs| theirs.covers(ours)))
    }

    fn excludes(&self, other: &Self) -> bool {
        self.0.iter().all(|ours| other.0.iter().all(|theirs| !ours.covers(theirs) && !theirs.covers(ours)))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::conditions::operators::assert_answers;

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
