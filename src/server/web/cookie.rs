//! Setting and reading the site's cookies.

use std::time::Duration;

use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, HeaderName};

use crate::server::app::App;

pub(super) type SetCookie = [(HeaderName, String); 1];

/// `Lax`, so that a link in a chat message opens signed in.
pub(super) fn set(app: &App, name: &str, value: &str, lifetime: Duration) -> SetCookie {
    let ((prefix, secure), seconds) = (protection(app), lifetime.as_secs());
    [(
        SET_COOKIE,
        format!("{prefix}{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"),
    )]
}

pub(super) fn get<'h>(app: &App, name: &str, headers: &'h HeaderMap) -> Option<&'h str> {
    let (prefix, _) = protection(app);
    // Another program's cookie on the same host need not be ASCII.
    let mut pairs =
        headers.get_all(COOKIE).iter().flat_map(|header| header.as_bytes().split(|&byte| byte == b';'));
    pairs.find_map(|pair| {
        str::from_utf8(pair).ok()?.trim().strip_prefix(prefix)?.strip_prefix(name)?.strip_prefix('=')
    })
}

/// The prefix stops a neighbouring subdomain from planting a cookie of its own.
fn protection(app: &App) -> (&'static str, &'static str) {
    if app.base_url.starts_with("https:") { ("__Host-", "; Secure") } else { ("", "") }
}
