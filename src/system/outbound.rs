//! How Sayso calls other programs over HTTP.

use std::error::Error;
use std::net::IpAddr;
use std::time::Duration;

use url::Url;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(7);

/// A client for one destination. It follows no redirect, so it never calls any other.
pub(crate) fn client_for(destination: &Url) -> reqwest::ClientBuilder {
    let builder = reqwest::Client::builder()
        .user_agent(concat!("sayso/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        // Loading the system's certificates takes longer than a whole hook call.
        .tls_built_in_root_certs(destination.scheme() == "https")
        .connect_timeout(CONNECT_TIMEOUT);
    if destination.host_str().is_some_and(is_loopback) { builder.no_proxy() } else { builder }
}

/// Whether a host name or address stands for this machine.
pub(crate) fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

/// Only the innermost cause: the outer ones quote the URL, whose path may be a credential.
pub(crate) fn root_cause(error: &reqwest::Error) -> String {
    let innermost = std::iter::successors(error.source(), |cause| (*cause).source()).last();
    innermost.map_or_else(|| "the request failed".to_owned(), ToString::to_string)
}
