//! The body of a call, read as the guarded API might read it.

use std::sync::LazyLock;

use axum::http::request::Parts;
use regex::bytes::Regex;
use sha2::{Digest as _, Sha256};

use super::headers::{METHOD_FIELD, header, overriding};
use super::target::form_fields;
use crate::model::{KeyOrder, Object, Value, json};

const FORM: &str = "application/x-www-form-urlencoded";
/// These start with `{` without being one JSON value.
const NEARLY_JSON: [&str; 4] = ["ndjson", "jsonl", "jsonlines", "graphql"];
const CHARSETS: [&str; 3] = ["utf-8", "utf8", "us-ascii"];

/// Adds the body to the scope. Returns the order of its keys, in which an approver reads them best.
pub(super) fn add_to(scope: &mut Object, check: &Parts, body: &[u8]) -> Result<KeyOrder, String> {
    if check.headers.get_all("x-envoy-auth-partial-body").iter().any(|is_cut| is_cut != "false") {
        return Err("the proxy sent only the start of the body".to_owned());
    }
    let is_packed =
        header(check, "content-encoding")?.is_some_and(|coding| !coding.eq_ignore_ascii_case("identity"));
    // No proxy tells an empty body from one that it holds back.
    let text = str::from_utf8(body).ok().filter(|text| !text.is_empty() && !is_packed);
    scope.insert("body_seen", Value::Bool(text.is_some()));
    let mut order = KeyOrder::default();
    if let Some(text) = text {
        let media_type = media_type(check)?;
        let value: Value;
        (value, order) = read(text, &media_type)?;
        scope.insert("body", value);
        scope.insert("content_type", media_type.into());
    } else if !body.is_empty() {
        scope.insert("body_sha256", hex::encode(Sha256::digest(body)).into());
    }
    let is_unread = matches!(scope.get("body"), None | Some(Value::Text(_)));
    if is_unread && has_method_field(body) { Err(overriding(METHOD_FIELD)) } else { Ok(order) }
}

fn media_type(check: &Parts) -> Result<String, String> {
    let declared = header(check, "content-type")?.unwrap_or_default().to_ascii_lowercase();
    let (media_type, parameters) = declared.split_once(';').unwrap_or((&declared, ""));
    let is_known = |charset: &str| {
        CHARSETS.iter().any(|known| charset.trim_start_matches([' ', '=', '"']).starts_with(known))
    };
    if parameters.split("charset").skip(1).all(is_known) {
        Ok(media_type.trim().to_owned())
    } else {
        Err("the body's `charset` must be UTF-8".to_owned())
    }
}

fn read(text: &str, media_type: &str) -> Result<(Value, KeyOrder), String> {
    let unmarked = text.trim_start_matches('\u{FEFF}');
    // Many servers read JSON whatever its label.
    let must_be_json = media_type == "application/json"
        || media_type.ends_with("+json")
        || (unmarked.trim_start().starts_with('{')
            && !NEARLY_JSON.iter().any(|end| media_type.ends_with(end)));
    match json::parse(unmarked) {
        Ok(_) if media_type == FORM && text.contains('&') => {
            Err("the body reads both as JSON and as a form".to_owned())
        }
        Ok(value) if must_be_json || matches!(value, Value::Object(_) | Value::List(_)) => {
            Ok((value, KeyOrder::of(unmarked)))
        }
        Err(error) if must_be_json => Err(format!("the body is not valid JSON: {error}")),
        _ if media_type == FORM => Ok((Value::Object(form_fields(text)?), KeyOrder::default())),
        _ => Ok((text.into(), KeyOrder::default())),
    }
}

/// Whether `_method` is in a form that is multipart, unlabelled or not all text.
fn has_method_field(body: &[u8]) -> bool {
    static FIELD: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r#"(?i-u)(^|&)_method=|\bname\s*=\s*"?_method\b"#).ok());
    let decoded: Vec<u8> = percent_encoding::percent_decode(body).collect();
    FIELD.as_ref().is_none_or(|field| field.is_match(&decoded))
}
