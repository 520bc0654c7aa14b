//! The HTTP headers that repeat parts of a message. They are made from the message as it is sent, after any narrowing.

use std::collections::HashMap;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;

use super::message::{VERSION_KEY, at};
use crate::model::{Object, Value};

pub(super) const SESSION: &str = "mcp-session-id";
pub(super) const VERSION: &str = "mcp-protocol-version";

/// For each tool, the arguments that its schema wants as headers.
#[derive(Default)]
pub(super) struct HeaderArguments(HashMap<String, HeaderSchema>);

/// The part of a schema that leads to headers.
struct HeaderSchema {
    header: Option<String>,
    properties: Vec<(String, HeaderSchema)>,
}

impl HeaderArguments {
    /// Reads an answer to `tools/list`.
    pub(super) fn learn(&mut self, answer: &Object) {
        for tool in at(answer, &["result", "tools"])
            .map_or(&[][..], Value::as_items)
            .iter()
            .filter_map(Value::as_object)
        {
            let Some(name) = tool.get("name").and_then(Value::as_text) else { continue };
            match tool.get("inputSchema").and_then(HeaderSchema::of) {
                Some(wanted) => self.0.insert(name.to_owned(), wanted),
                None => self.0.remove(name),
            };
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
        let arguments = at(message, &["params", "arguments"]).filter(|_| method == "tools/call");
        let mut parameters: Vec<(String, String)> = Vec::new();
        if let Some((wanted, arguments)) = name.and_then(|name| self.0.get(name)).zip(arguments) {
            wanted.gather(arguments, &mut parameters);
        }
        let standard = [(VERSION, Some(version)), ("mcp-method", Some(method)), ("mcp-name", name)];
        standard
            .into_iter()
            .filter_map(|(header, value)| Some((header.to_owned(), encoded(value?))))
            .chain(parameters)
            .collect()
    }
}

impl HeaderSchema {
    /// `None` if the schema wants no header.
    fn of(schema: &Value) -> Option<Self> {
        let schema = schema.as_object()?;
        let header = schema.get("x-mcp-header").and_then(Value::as_text).map(str::to_owned);
        let properties = schema.get("properties").and_then(Value::as_object).into_iter().flatten();
        let properties: Vec<(String, Self)> =
            properties.filter_map(|(key, inner)| Some((key.to_owned(), Self::of(inner)?))).collect();
        (header.is_some() || !properties.is_empty()).then_some(Self { header, properties })
    }

    fn gather(&self, value: &Value, headers: &mut Vec<(String, String)>) {
        let mut add = |header: &str, text: &str| headers.push((format!("mcp-param-{header}"), encoded(text)));
        match (value, &self.header) {
            (Value::Text(text), Some(header)) => add(header, text),
            (Value::Bool(_) | Value::Number(_), Some(header)) => add(header, &value.to_string()),
            (Value::Object(object), _) => {
                for (key, wanted) in &self.properties {
                    object.get(key).into_iter().for_each(|inner| wanted.gather(inner, headers));
                }
            }
            _ => {}
        }
    }
}

fn encoded(value: &str) -> String {
    let is_plain = value.bytes().all(|byte| matches!(byte, b' '..=b'~'))
        && value.trim() == value
        && !value.starts_with("=?base64?");
    if is_plain { value.to_owned() } else { format!("=?base64?{}?=", STANDARD.encode(value)) }
}
