//! Where a call goes. An address that a policy and the guarded API could read differently is refused.

use std::collections::BTreeMap;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use url::Host;

use crate::model::{Object, Value};

const ESCAPED_IN_PATHS: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'%').add(b'?');

/// The address of a call.
pub(super) struct Target {
    pub url: String,
    /// Without the port, which the agent may write as it likes and proxies pass over.
    pub host: String,
    /// Decoded.
    pub path: String,
    pub query: Object,
}

impl Target {
    pub(super) fn parse(scheme: &str, authority: &str, uri: &str) -> Result<Self, String> {
        if !matches!(scheme, "http" | "https" | "ws" | "wss") {
            return Err("`x-forwarded-proto` must be `http` or `https`".to_owned());
        }
        if uri.contains('#') {
            return Err("the address has a `#`".to_owned());
        }
        let (written, query) = uri.split_once('?').unwrap_or((uri, ""));
        let (host, path) = (host(authority)?, path(written)?);
        let mark = if query.is_empty() { "" } else { "?" };
        let url = format!("{scheme}://{host}{}{mark}{query}", utf8_percent_encode(&path, ESCAPED_IN_PATHS));
        Ok(Self { url, host, path, query: form_fields(query)? })
    }
}

/// The fields of a query or a form. A name that is repeated gets a list.
pub(super) fn form_fields(text: &str) -> Result<Object, String> {
    let mut fields: BTreeMap<String, Vec<Value>> = BTreeMap::new();
    for pair in text.replace('+', " ").split('&').filter(|pair| !pair.is_empty()) {
        if pair.split_once(';').is_some_and(|(_, after)| after.contains('=')) {
            return Err("some servers take a `;` in a query or form for `&`; write it as `%3B`".to_owned());
        }
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        fields.entry(decoded(name)?).or_default().push(decoded(value)?.into());
    }
    let one_or_all =
        |values: Vec<Value>| <[Value; 1]>::try_from(values).map_or_else(Value::List, |[only]| only);
    Ok(fields.into_iter().map(|(name, values)| (name, one_or_all(values))).collect())
}

fn host(authority: &str) -> Result<String, String> {
    let with_port =
        authority.rsplit_once(':').filter(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit()));
    let name = with_port.map_or(authority, |(name, _)| name).trim_end_matches('.');
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._:[]".contains(&byte));
    let host = Host::parse(name).ok().filter(|_| is_plain);
    host.map(|host| host.to_string()).ok_or_else(|| "the host is not a single name or address".to_owned())
}

fn path(written: &str) -> Result<String, String> {
    let path = decoded(written)?;
    let problem = if !written.starts_with('/') {
        "does not start with `/`"
    } else if path.split('/').any(|segment| matches!(segment.trim(), "." | "..")) {
        "has `.` or `..` in it"
    } else if path.contains("//") || path.matches('/').count() != written.matches('/').count() {
        "has a doubled or an encoded `/`"
    } else if path.contains(|character: char| character.is_control() || matches!(character, '\\' | ';')) {
        "has `;`, `\\` or a control character"
    } else if !percent_decode_str(&path).eq(path.bytes()) {
        "is encoded twice"
    } else {
        return Ok(path);
    };
    Err(format!("the path {problem}, which servers read in different ways"))
}

fn decoded(text: &str) -> Result<String, String> {
    let text = percent_decode_str(text).decode_utf8();
    text.map(Into::into).map_err(|_| "the address or form is not UTF-8".to_owned())
}
