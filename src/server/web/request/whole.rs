//! All of a request as plain text, for when its page cannot hold it.

use axum::response::{IntoResponse as _, Response};
use serde::Deserialize;

use crate::model::{Permission, json};
use crate::server::summary::{Body, Field, Masking, Summary};
use crate::server::web::widgets::scope_to_show;

/// Fields are laid out for reading unless that takes this many times their size as JSON.
const MAX_GROWTH: usize = 3;
const ALWAYS_LAID_OUT_BYTES: usize = 64 << 10;

/// The query of a request's page.
#[derive(Deserialize)]
pub(in crate::server::web) struct Extent {
    #[serde(default)]
    pub whole: bool,
}

/// The address of this text for the page at `path`.
pub(super) fn url(path: &str) -> String {
    format!("{path}?whole=true")
}

pub(in crate::server::web) fn response(permission: &Permission) -> Response {
    let Permission { request, attributes, .. } = permission;
    let scope = scope_to_show(permission);
    let summary = Summary::new(&Permission { scope: scope.clone(), ..permission.clone() }, Masking::Show);
    let mut sections: Vec<(&str, String)> = vec![("Agent", summary.agent), ("Action", summary.action)];
    let groups = [
        ("Scope", &summary.scope),
        ("Other fields, in the agent’s own words", &summary.extras),
        ("Why, in the agent’s own words", &summary.purpose),
        ("Context, in the agent’s own words", &summary.context),
    ];
    let mut laid_out: Vec<(&str, String)> = Vec::from_iter(summary.resource.map(|text| ("Resource", text)));
    laid_out.extend(groups.map(|(title, fields)| (title, lay_out(fields))));
    let size: usize = laid_out.iter().map(|(_, text)| text.len()).sum();
    if size <= ALWAYS_LAID_OUT_BYTES + MAX_GROWTH * request.text().len() {
        sections.extend(laid_out);
    } else {
        let narrowed = (scope != request.scope()).then(|| json::to_text(scope));
        let purpose = attributes.purpose.as_ref().map(json::to_text);
        sections
            .extend(narrowed.map(|text| ("Scope, in place of the one that was sent", json::visible(&text))));
        sections.extend(purpose.map(|text| ("Why, in the agent’s own words", json::visible(&text))));
    }
    sections.push(("The request as sent", json::visible(request.text())));
    let filled = sections.iter().filter(|(_, text)| !text.is_empty());
    filled.map(|(title, text)| format!("== {title} ==\n{text}\n\n")).collect::<String>().into_response()
}

fn lay_out(fields: &[Field]) -> String {
    let field = |Field { name, body }: &Field| {
        format!("{name}:{}{}", if matches!(body, Body::Value(_)) { ' ' } else { '\n' }, body.text())
    };
    fields.iter().map(field).collect::<Vec<String>>().join("\n")
}
