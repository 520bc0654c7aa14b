//! The HTTP headers that repeat parts of a message. They are made from the message as it is sent, after any narrowing.

use std::collections::HashMap;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;

use super::message::{VERSION_KEY, at};
use crate::model::{Object, Value};

pub(super) const SESSION: &str = "mcp-session-id";
pub(super) const VERSION: &str = "mcp-protocol-version";

/// For each tool, the arguments that its schema wants as headers: the header, and the keys that lead to the value.
#[derive(Default)]
pub(super) struct Mirrored(HashMap<String, Vec<(String, Vec<String>)>>);

impl Mirrored {
    /// Reads an answer to `tools/list`.
    pub(super) fn learn(&mut self, answer: &Object) {
        for tool in at(answer, &["result", "tools"])
            .map_or(&[][..], Value::as_items)
            .iter()
            .filter_map(Value::as_object)
        {
            let mut found = Vec::new();
            tool.get("inputSchema").into_iter().for_each(|schema| gather(schema, &[], &mut found));
            self.0.extend(tool.get("name").and_then(Value::as_text).map(|name| (name.to_owned(), found)));
        }
    }

    /// None for the revisions that have sessions instead.
    pub(super) fn headers(&self, message: &Object) -> Vec<(String, String)> {
        let text = |keys: &[&str]| at(message, keys)?.as_text();
        let (Some(version), Some(method)) = (text(&["params", "_meta", VERSION_KEY]), text(&["method"]))
        else {
            return Vec::new();
        };
        let name = match method {
            "tools/call" | "prompts/get" => text(&["params", "name"]),
            "resources/read" => text(&["params", "uri"]),
            _ => None,
        };
        let arguments = at(message, &["params", "arguments"])
            .and_then(Value::as_object)
            .filter(|_| method == "tools/call");
        let parameters =
            name.and_then(|name| self.0.get(name)).into_iter().flatten().filter_map(|(header, keys)| {
                let value = match at(arguments?, keys)? {
                    Value::Text(text) => text.to_string(),
                    scalar @ (Value::Bool(_) | Value::Number(_)) => scalar.to_string(),
                    _ => return None,
                };
                Some((format!("mcp-param-{header}"), encoded(&value)))
            });
        let standard = [(VERSION, Some(version)), ("mcp-method", Some(method)), ("mcp-name", name)];
        standard
            .into_iter()
            .filter_map(|(header, value)| Some((header.to_owned(), encoded(value?))))
            .chain(parameters)
            .collect()
    }
}

fn gather(schema: &Value, keys: &[String], found: &mut Vec<(String, Vec<String>)>) {
    let Some(schema) = schema.as_object() else { return };
    found.extend(
        schema.get("x-mcp-header").and_then(Value::as_text).map(|header| (header.to_owned(), keys.to_vec())),
    );
    for (key, inner) in schema.get("properties").and_then(Value::as_object).into_iter().flatten() {
        gather(inner, &[keys, &[key.to_owned()]].concat(), found);
    }
}

fn encoded(value: &str) -> String {
    let is_plain = value.bytes().all(|byte| matches!(byte, b' '..=b'~'))
        && value.trim() == value
        && !value.starts_with("=?base64?");
    if is_plain { value.to_owned() } else { format!("=?base64?{}?=", STANDARD.encode(value)) }
}
