//! The API reference, drawn from the OpenAPI document so that the two cannot disagree.

mod example;
mod schema;

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use maud::{Markup, html};
use serde_json::Value;

use super::Page;
use super::layout::Tab;
use super::widgets::prose;
use crate::server::app::App;
use crate::server::http::Description;
use schema::{entries, items, text};

struct Operation<'a> {
    method: String,
    path: &'a str,
    spec: &'a Value,
}

pub(super) async fn show(
    State(app): State<Arc<App>>,
    Extension(description): Extension<Arc<Description>>,
) -> Page {
    let document = &description.document;
    let groups = groups(document);
    let content = html! {
        div.reference {
            nav.contents aria-label="Operations" {
                @for (tag, operations) in &groups {
                    h3 { (tag) }
                    @for operation in operations {
                        a href={ "docs#" (text(operation.spec, "/operationId")) } { (text(operation.spec, "/summary")) }
                    }
                }
                h3 { "Types" }
                a href="docs#schemas" { "Schemas" }
            }
            div.stack {
                div.split {
                    header.heading { h1 { "API reference" } p.muted { "Version " (text(document, "/info/version")) } }
                    a.button href="openapi.json" { "openapi.json" }
                }
                section.card {
                    @for paragraph in text(document, "/info/description").split("\n\n") { p { (prose(paragraph)) } }
                    p { (prose(example::VARIABLES)) }
                }
                @for (tag, operations) in &groups {
                    h2 { (tag) }
                    @for operation in operations { (operation.render(document, &app.base_url)) }
                }
                h2 #schemas { "Schemas" }
                @for (name, schema) in entries(document, "/components/schemas") {
                    section.card id={ "schema-" (name) } { h3 { (name) } (schema::definition(schema)) }
                }
            }
        }
    };
    Page::new("API reference", content).under(Tab::Api)
}

/// By tag, in the document's order of tags, and what one does before what one reads.
fn groups(document: &Value) -> Vec<(&str, Vec<Operation<'_>>)> {
    let mut operations: Vec<Operation<'_>> = entries(document, "/paths")
        .flat_map(|(path, item)| {
            entries(item, "").map(move |(method, spec)| Operation {
                method: method.to_uppercase(),
                path,
                spec,
            })
        })
        .collect();
    operations.sort_by_key(|operation| (operation.path.contains('{'), operation.method == "GET"));
    let tags = items(document, "/tags").map(|tag| text(tag, "/name"));
    tags.map(|tag| {
        (tag, operations.extract_if(.., |operation| text(operation.spec, "/tags/0") == tag).collect())
    })
    .collect()
}

impl Operation<'_> {
    fn render(&self, document: &Value, base_url: &str) -> Markup {
        let Self { method, path, spec } = self;
        let body = spec.pointer("/requestBody/content/application~1json/schema");
        let body = body.map(|schema| {
            text(schema, "/$ref").strip_prefix('#').and_then(|name| document.pointer(name)).unwrap_or(schema)
        });
        let sample = spec.pointer("/requestBody/content/application~1json/example");
        let command = example::curl(self, base_url, sample.or_else(|| body?.pointer("/examples/0")));
        let (successes, failures): (Vec<_>, Vec<_>) =
            entries(spec, "/responses").partition(|(status, _)| status.starts_with('2'));
        html! {
            section.card id=(text(spec, "/operationId")) {
                h3 { (text(spec, "/summary")) }
                p.marks {
                    span.badge.(if method == "GET" { "good" } else { "accent" }) { (method) } span.mono { (path) }
                }
                @if spec.get("description").is_some() { p { (prose(text(spec, "/description"))) } }
                @if let Some(command) = command { pre { (command) } }
                @if items(spec, "/parameters").next().is_some() {
                    h4 { "Parameters" }
                    dl.terms { @for parameter in items(spec, "/parameters") { (schema::parameter(parameter)) } }
                }
                @if let Some(body) = body { h4 { "Body" } (schema::definition(body)) }
                h4 { "Responses" }
                (responses(&successes))
                @if !failures.is_empty() { details { summary { "Other responses" } (responses(&failures)) } }
            }
        }
    }
}

fn responses(responses: &[(&String, &Value)]) -> Markup {
    html! {
        dl.terms.statuses {
            @for (status, response) in responses {
                div {
                    dt.mono { (status) }
                    dd {
                        (prose(text(response, "/description")))
                        @for (media_type, body) in entries(response, "/content") {
                            " · "
                            @if media_type.ends_with("json") { (schema::kind(body.get("schema"))) } @else { code { (media_type) } }
                        }
                    }
                }
            }
        }
    }
}
