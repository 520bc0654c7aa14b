//! Small pieces that several pages show.

use maud::{Markup, html};

use crate::model::text::{clip, visible};
use crate::model::{Object, Permission, Status, Value};
use crate::server::http::problem::Problem;

const MAX_GLIMPSE_CHARS: usize = 140;
/// A message may quote any part of a request.
const MAX_PROSE_UNITS: usize = 5_000;
const MAX_SUGGESTIONS: usize = 200;

/// One of Sayso's own messages, with a capital, and with what it quotes in backticks set as code.
pub(super) fn prose(message: &str) -> Markup {
    let message = clip(message, MAX_PROSE_UNITS);
    let message = visible(&message);
    let mut characters = message.chars();
    let sentence: String =
        characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect();
    // A backtick inside a quoted value is someone's text, and must not vanish.
    let is_paired = |text: &str, mark: char| text.matches(mark).count().is_multiple_of(2);
    if !is_paired(&sentence, '`') || !sentence.split('`').all(|part| is_paired(part, '"')) {
        return html! { (sentence) };
    }
    html! {
        @for (position, part) in sentence.split('`').enumerate() {
            @if position.is_multiple_of(2) { (part) } @else { code { (part) } }
        }
    }
}

/// Why a form was not accepted, if it was not.
pub(super) fn refusal(problem: Option<&Problem>) -> Markup {
    html! { @if let Some(problem) = problem { p.notice.bad role="alert" { (prose(&problem.detail)) } } }
}

pub(super) fn empty(title: &str, explanation: Markup) -> Markup {
    html! { div.card.empty { h2 { (title) } p.muted { (explanation) } } }
}

/// The names that a field with `list` set to `id` offers.
pub(super) fn suggestions<'a>(id: &str, names: impl IntoIterator<Item = &'a String>) -> Markup {
    html! { datalist id=(id) { @for name in names.into_iter().take(MAX_SUGGESTIONS) { option value=(name) {} } } }
}

/// The policy that answered for a request, or why there is none.
pub(super) fn policy_of(permission: &Permission) -> String {
    match &permission.policy {
        _ if permission.attributes.paused => "Paused".to_owned(),
        Some(name) => visible(name).into_owned(),
        // As when it is too much work to decide.
        None if permission.reason.starts_with("denied: ") => "Refused outright".to_owned(),
        None => "No policy matched".to_owned(),
    }
}

/// The permission's state in a word or two, and the class that colours it.
pub(super) fn state_of(permission: &Permission) -> (&'static str, &'static str) {
    match permission.status {
        Status::Pending => ("Pending", "warn"),
        Status::Approved => ("Approved", "good"),
        Status::Used => ("Used", "good"),
        Status::Denied => ("Denied", "bad"),
        Status::Revoked => ("Revoked", "bad"),
        Status::Expired if permission.outcome() == Status::Approved => ("Token expired", "plain"),
        Status::Expired => ("Expired unanswered", "plain"),
        Status::Cancelled => ("Cancelled", "plain"),
    }
}

pub(super) fn status_badge(permission: &Permission) -> Markup {
    let (label, tone) = state_of(permission);
    html! { span.badge.(tone) { (label) } }
}

/// Text as it is, and anything else as JSON, with hidden characters shown.
pub(super) fn plain(value: &Value) -> String {
    visible(&value.as_text().map_or_else(|| value.to_string(), str::to_owned)).into_owned()
}

/// A policy's denial grants nothing, so then it is what the agent asked for.
pub(super) fn scope_to_show(permission: &Permission) -> &Object {
    let is_refused = permission.status == Status::Denied && permission.scope.is_empty();
    if is_refused { permission.request.scope() } else { &permission.scope }
}

/// The scope says most about a request; without one, the context does.
pub(super) fn glimpse_of(permission: &Permission) -> String {
    let fields = Some(scope_to_show(permission)).filter(|scope| !scope.is_empty());
    glimpse(permission.request.resource(), fields.unwrap_or(permission.request.context()))
}

/// Enough of a request to tell it from its neighbours in a list.
pub(super) fn glimpse(resource: Option<&str>, scope: &Object) -> String {
    let fields = scope.iter().map(|(name, value)| format!("{}: {}", visible(name), plain(value)));
    let parts = resource.map(|resource| visible(resource).into_owned()).into_iter().chain(fields);
    let text = parts.take(MAX_GLIMPSE_CHARS).collect::<Vec<String>>().join(" · ");
    match text.char_indices().nth(MAX_GLIMPSE_CHARS) {
        Some((cut, _)) => format!("{}…", text.split_at(cut).0),
        None => text,
    }
}

/// Such as `1 use` or `1,200 uses`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

pub(super) fn grouped(count: u64) -> String {
    if count < 1_000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1_000), count % 1_000) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prose_sets_names_as_code_but_keeps_the_backticks_of_values() {
        assert_eq!(prose("no `<a>` here").0, "No <code>&lt;a&gt;</code> here");
        assert_eq!(prose(r#"`a` is "x `id`""#).0, "`a` is &quot;x `id`&quot;");
    }
}
