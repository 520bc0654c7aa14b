//! A proxy's check, as a request. The route says which proxy it is, and never a header, which the agent could send.

use axum::http::request::Parts;
use sha2::{Digest as _, Sha256};

use super::target::{Target, form_fields};
use crate::model::{Object, Order, Request, Value, json};

const ENVOY_PREFIX: &str = "/v1/forward-auth/envoy";
/// With these, many frameworks do something else than the request line says.
const OVERRIDES: [&str; 5] =
    ["x-http-method-override", "x-http-method", "x-method-override", "x-original-url", "x-rewrite-url"];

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
        return Err(format!("`{name}` could make this another call than the one that is checked"));
    }
    let target = Target::parse(header(check, "x-forwarded-proto")?.unwrap_or("http"), host, uri)?;
    let mut scope = Object::from([
        ("method", method.into()),
        ("host", target.host.into()),
        ("path", target.path.into()),
        ("query", Value::Object(target.query)),
    ]);
    let sends_bodies = matches!(proxy, Proxy::Traefik | Proxy::Envoy);
    let order = add_body(&mut scope, check, if sends_bodies { body } else { &[] })?;
    check_parameters(&scope)?;
    let fields = [
        ("action", format!("http.{method}").into()),
        ("resource", target.url.into()),
        ("scope", Value::Object(scope)),
    ];
    Request::parse(&order.under("body").under("scope").write(&Value::Object(fields.into())))
        .map_err(|error| error.to_string())
}

/// Returns the order of the body's keys, in which an approver reads them best.
fn add_body(scope: &mut Object, check: &Parts, body: &[u8]) -> Result<Order, String> {
    if check.headers.get_all("x-envoy-auth-partial-body").iter().any(|is_cut| is_cut != "false") {
        return Err("the proxy sent only the start of the body".to_owned());
    }
    // No proxy tells an empty body from one that it holds back.
    let is_packed = header(check, "content-encoding")?.is_some_and(|coding| coding != "identity");
    let text = str::from_utf8(body).ok().filter(|text| !text.is_empty() && !is_packed);
    scope.insert("body_seen", Value::Bool(text.is_some()));
    let Some(text) = text else {
        if !body.is_empty() {
            scope.insert("body_sha256", hex::encode(Sha256::digest(body)).into());
        }
        return Ok(Order::default());
    };
    let declared = header(check, "content-type")?.unwrap_or_default().to_ascii_lowercase();
    let (media_type, parameters) =
        declared.split_once(';').map_or((&*declared, ""), |(kind, rest)| (kind.trim(), rest));
    if parameters
        .split("charset")
        .skip(1)
        .any(|charset| !charset.trim_start_matches([' ', '=', '"']).starts_with("utf-8"))
    {
        return Err("the body's `charset` must be UTF-8".to_owned());
    }
    let is_form = media_type == "application/x-www-form-urlencoded";
    // Many servers read JSON whatever its label.
    let unmarked = text.trim_start_matches('\u{FEFF}');
    let is_json = media_type == "application/json"
        || media_type.ends_with("+json")
        || (unmarked.trim_start().starts_with('{') && !media_type.ends_with("ndjson"))
        || (unmarked.trim_start().starts_with('[') && json::parse(unmarked).is_ok());
    let value = match (is_json, is_form) {
        (true, true) if text.contains('&') => {
            return Err("the body reads both as JSON and as a form".to_owned());
        }
        (true, _) => json::parse(unmarked).map_err(|error| format!("the body is not valid JSON: {error}"))?,
        (false, true) => Value::Object(form_fields(text)?),
        (false, false) => text.into(),
    };
    scope.insert("body", value);
    scope.insert("content_type", media_type.into());
    Ok(if is_json { Order::of(unmarked) } else { Order::default() })
}

/// Frameworks merge the query with the body, each in its own way, and many take `_method` for the method.
fn check_parameters(scope: &Object) -> Result<(), String> {
    let [query, body] = ["query", "body"].map(|part| scope.get(part).and_then(Value::as_object));
    if [query, body].into_iter().flatten().any(|fields| fields.contains_key("_method")) {
        return Err("`_method` could make this another call than the one that is checked".to_owned());
    }
    let differs = |(name, value): &(&str, &Value)| {
        body.and_then(|body| body.get(name)).is_some_and(|own| own != *value)
    };
    let in_both = query.into_iter().flatten().find(differs).map(|(name, _)| name);
    in_both
        .or_else(|| scope.twin_key())
        .map_or(Ok(()), |name| Err(format!("`{name}` has two values, and a server could take either")))
}

/// A second value is the agent's, beside the proxy's, and there is no telling which is which.
fn header<'p>(check: &'p Parts, name: &str) -> Result<Option<&'p str>, String> {
    match check.headers.get_all(name).iter().collect::<Vec<_>>().as_slice() {
        [] => Ok(None),
        [value] => str::from_utf8(value.as_bytes())
            .map(|text| Some(text).filter(|text| !text.is_empty()))
            .map_err(|_| format!("`{name}` is not UTF-8")),
        _ => Err(format!("`{name}` was sent more than once")),
    }
}
