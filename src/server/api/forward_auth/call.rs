//! A proxy's check, as a request. The route says which proxy it is, and never a header, which the agent could send.

use axum::http::request::Parts;

use super::body;
use super::headers::{METHOD_FIELD, check_overrides, header, overriding};
use super::target::Target;
use crate::model::{Object, Request, Value};

const ENVOY_PREFIX: &str = "/v1/forward-auth/envoy";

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
    check_overrides(check)?;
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

/// Refuses parameters that frameworks would read differently. Frameworks merge the query with the body, each in its own
/// way.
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
