//! Hosts as text: the one spelling of each, and when programs could disagree about it.

use std::net::IpAddr;

use url::Host;

use super::paths::MAX_HOST_BYTES;

/// The one spelling of the host in a URL, `host` or `host:port`. `None` if programs could disagree about it.
pub(crate) fn host_of(text: &str) -> Option<String> {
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
    canonical_host(
        authority.rsplit_once(':').filter(|(_, port)| is_port(port)).map_or(authority, |(host, _)| host),
        is_web,
    )
}

fn is_among(scheme: &str, schemes: &[&str]) -> bool {
    schemes.iter().any(|known| known.eq_ignore_ascii_case(scheme))
}

/// The one spelling of a bare host. Only in a web address is it settled what `0x7f.1` or `%61` means, and even
/// there `010` is 8 or 10.
pub(crate) fn canonical_host(host: &str, is_in_web_address: bool) -> Option<String> {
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
