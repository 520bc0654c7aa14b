//! Headers, and the ways in which one could change what a call means.

use std::fmt::Display;

use axum::http::request::Parts;

/// With these, many frameworks do something else than the request line says.
const OVERRIDES: [&str; 5] =
    ["x-http-method-override", "x-http-method", "x-method-override", "x-original-url", "x-rewrite-url"];
/// Likewise, in a query or a body.
pub(super) const METHOD_FIELD: &str = "_method";

pub(super) fn check_overrides(check: &Parts) -> Result<(), String> {
    let found = check.headers.keys().find(|name| OVERRIDES.contains(&&*name.as_str().replace('_', "-")));
    found.map_or(Ok(()), |name| Err(overriding(name)))
}

pub(super) fn overriding(name: impl Display) -> String {
    format!("`{name}` could make this another call than the one that is checked")
}

/// A header's one value. A second value is the agent's, beside the proxy's, and there is no telling which is which.
pub(super) fn header<'p>(check: &'p Parts, name: &str) -> Result<Option<&'p str>, String> {
    match check.headers.get_all(name).iter().collect::<Vec<_>>().as_slice() {
        [] => Ok(None),
        [value] => str::from_utf8(value.as_bytes())
            .map(|text| Some(text).filter(|text| !text.is_empty()))
            .map_err(|_| format!("`{name}` is not UTF-8")),
        _ => Err(format!("`{name}` was sent more than once")),
    }
}
