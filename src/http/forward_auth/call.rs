//! A proxy's check, as a request. The route says which proxy it is, and never a header, which the agent could send.

use std::fmt::Display;

use axum::http::request::Parts;

use super::body;
use super::target::Target;
use crate::model::{Object, Request, Value};

const ENVOY_PREFIX: &str = "/v1/forward-auth/envoy";
/// With these, many frameworks do something else than the request line says.
const OVERRIDES: [&str; 5] =
    ["x-http-method-override", "x-http-method", "x-method-override", "x-original-url", "x-rewrite-url"];
/// Likewise, in a query or a body.
pub(super) const METHOD_FIELD: &str = "_method";

#[derive(Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub(super) enum Proxy {
    Nginx,
    Caddy,
    Traefik,
    Envoy,
}

pub(super) fn describe(proxy: Proxy, check: &Parts, body: &[u8]) -> Result<Request, String> {
    let needed = |name: &str| header(check, name)?.ok_or_else(|| format!("the proxy sent no `{name}`"));
    let (method, host, uri) = if proxy == Proxy::Envoy {
        let uri = check.uri.path_and_query().and_then(|uri| uri.as_str().strip_prefix(ENVOY_PREFIX));
        (check.method.as_str(), needed("host")?, uri.unwrap_or_default())
    } else {
        (needed("x-forwarded-method")?, needed("x-forwarded-host")?, needed("x-forwarded-uri")?)
    };
    if !method.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'-') {
        return Err("the method must be in capitals".to_owned());
    }
    if let Some(name) =
        check.headers.keys().find(|name| OVERRIDES.contains(&&*name.as_str().replace('_', "-")))
    {
        return Err(overriding(name));
    }
    let target = Target::parse(header(check, "x-forwarded-proto")?.unwrap_or("http"), host, uri)?;
    let mut scope = Object::from([
        ("method", method.into()),
        ("host", target.host.into()),
        ("path", target.path.into()),
        ("query", Value::Object(target.query)),
    ]);
    let sends_bodies = matches!(proxy, Proxy::Traefik | Proxy::Envoy);
    let order = body::add_to(&mut scope, check, if sends_bodies { body } else { &[] })?;
    check_parameters(&scope)?;
    let fields = [
        ("action", format!("http.{method}").into()),
        ("resource", target.url.into()),
        ("scope", Value::Object(scope)),
    ];
    Request::parse(&order.under("body").under("scope").write(&Value::Object(fields.into())))
        .map_err(|error| error.to_string())
}

/// Frameworks merge the query with the body, each in its own way.
fn check_parameters(scope: &Object) -> Result<(), String> {
    let [query, body] = ["query", "body"].map(|part| scope.get(part).and_then(Value::as_object));
    if [query, body].into_iter().flatten().any(|fields| fields.contains_key(METHOD_FIELD)) {
        return Err(overriding(METHOD_FIELD));
    }
    // A query has only text, so `5` in a JSON body is the same as its `5`.
    let differs = |(name, value): &(&str, &Value)| match body.and_then(|body| body.get(name)) {
        Some(own @ (Value::Number(_) | Value::Bool(_))) => value.as_text() != Some(&own.to_string()),
        own => own.is_some_and(|own| own != *value),
    };
    let twice =
        |name: &str, place: &str| format!("`{name}` has two values, {place}, and a server could take either");
    let in_both =
        query.into_iter().flatten().find(differs).map(|(name, _)| twice(name, "in the query and the body"));
    in_both.or_else(|| Some(twice(scope.twin_key()?, "in different letter case"))).map_or(Ok(()), Err)
}

pub(super) fn overriding(name: impl Display) -> String {
    format!("`{name}` could make this another call than the one that is checked")
}

/// A second value is the agent's, beside the proxy's, and there is no telling which is which.
pub(super) fn header<'p>(check: &'p Parts, name: &str) -> Result<Option<&'p str>, String> {
    match check.headers.get_all(name).iter().collect::<Vec<_>>().as_slice() {
        [] => Ok(None),
        [value] => str::from_utf8(value.as_bytes())
            .map(|text| Some(text).filter(|text| !text.is_empty()))
            .map_err(|_| format!("`{name}` is not UTF-8")),
        _ => Err(format!("`{name}` was sent more than once")),
    }
}
