//! JSON schemas in words.

use maud::{Markup, html};
use serde_json::Value;

use crate::server::web::widgets::prose;

const BOUNDS: [(&str, &str); 5] = [
    ("minimum", "from"),
    ("maximum", "up to"),
    ("minLength", "length from"),
    ("maxLength", "length up to"),
    ("default", "by default"),
];

/// These three read what is at a JSON pointer, and take anything missing as empty.
pub(super) fn text<'a>(value: &'a Value, pointer: &str) -> &'a str {
    value.pointer(pointer).and_then(Value::as_str).unwrap_or_default()
}

pub(super) fn items<'a>(value: &'a Value, pointer: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    value.pointer(pointer).and_then(Value::as_array).into_iter().flatten()
}

pub(super) fn entries<'a>(
    value: &'a Value,
    pointer: &str,
) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
    value.pointer(pointer).and_then(Value::as_object).into_iter().flatten()
}

/// A named schema: its description, and its fields or what it stands for.
pub(super) fn definition(schema: &Value) -> Markup {
    html! {
        @if schema.get("description").is_some() { p { (description(schema)) } }
        @if schema.get("properties").is_some() { (fields(schema)) } @else { p.small { (kind(Some(schema))) } }
    }
}

pub(super) fn parameter(parameter: &Value) -> Markup {
    html! {
        div {
            dt { span.mono { (text(parameter, "/name")) } " " span.muted.small { (text(parameter, "/in")) } }
            dd { p.muted { (kind(parameter.get("schema"))) } p { (description(parameter)) } }
        }
    }
}

/// A schema's type in a few words, with links to the named schemas in it.
pub(super) fn kind(schema: Option<&Value>) -> Markup {
    let Some(schema) = schema else { return html! {} };
    let named = text(schema, "/$ref").rsplit_once('/');
    let types = items(schema, "/type").chain(schema.get("type")).filter_map(Value::as_str);
    let choices: Vec<Markup> = if let Some((_, name)) = named {
        vec![html! { a href={ "docs#schema-" (name) } { (name) } }]
    } else if schema.get("enum").is_some() {
        items(schema, "/enum").filter_map(Value::as_str).map(|word| html! { code { (word) } }).collect()
    } else {
        let variants =
            items(schema, "/oneOf").chain(items(schema, "/anyOf")).map(|variant| kind(Some(variant)));
        variants.chain(types.map(|name| one_type(schema, name))).collect()
    };
    html! {
        @if choices.is_empty() { "any JSON" }
        @for (position, choice) in choices.iter().enumerate() { @if position > 0 { " or " } (choice) }
        @for (keyword, words) in BOUNDS { @if let Some(bound) = schema.get(keyword) { ", " (words) " " (bound) } }
    }
}

fn one_type(schema: &Value, name: &str) -> Markup {
    html! {
        @match (name, text(schema, "/format")) {
            ("array", _) => { "list of " (kind(schema.get("items"))) }
            ("string", "date-time") => "RFC 3339 time",
            ("string", "uuid") => "UUID",
            _ => (name),
        }
    }
}

fn fields(schema: &Value) -> Markup {
    let is_required = |name: &str| items(schema, "/required").any(|required| required == name);
    let mut properties: Vec<(&String, &Value)> = entries(schema, "/properties").collect();
    let order: Vec<&Value> = items(schema, "/required").collect();
    properties
        .sort_by_key(|&(name, _)| order.iter().position(|&required| required == name).unwrap_or(order.len()));
    html! {
        dl.terms {
            @for (name, property) in properties {
                div {
                    dt { span.mono { (name) } @if !is_required(name) { " " span.muted.small { "optional" } } }
                    dd {
                        p.muted { (kind(Some(property))) }
                        p {
                            (description(property)) @for variant in items(property, "/oneOf") { (description(variant)) }
                        }
                        @if let Some(item) = property.get("items").filter(|item| item.get("properties").is_some()) {
                            details { summary { "Fields of each" } (fields(item)) }
                        }
                    }
                }
            }
        }
    }
}

fn description(described: &Value) -> Markup {
    prose(&text(described, "/description").replace('\n', " "))
}
