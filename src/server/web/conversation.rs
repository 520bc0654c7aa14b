//! One conversation: its calls in order with what came of each, and for admins what the user said.

use std::sync::Arc;

use axum::extract::State;
use maud::{Markup, html};
use serde::Deserialize;

use super::fields::cut;
use super::layout::Tab;
use super::session::Session;
use super::size_budget::SizeBudget;
use super::widgets::{glimpse_of, policy_of, state_of, status_badge};
use super::{Page, Result, time};
use crate::model::text::{clip, visible};
use crate::model::{ConversationId, Permission, PermissionId, Role, Status, json};
use crate::server::app::App;
use crate::server::error::Error;
use crate::server::http::extract::{Id, Query};
use crate::server::store::{ConversationEntry, ConversationFilter, Reported};

/// With [`SizeBudget::small`] for each one's content, this keeps a page under 1 MiB.
const PAGE_SIZE: u32 = 50;
const MAX_NAME_UNITS: usize = 200;

#[derive(Deserialize)]
pub(super) struct Place {
    #[serde(default)]
    skip: u32,
    /// Asks for the page that has this request.
    at: Option<PermissionId>,
}

/// The address of a request's place in its conversation, if it has one.
pub(super) fn url(Permission { id, agent_id, request, .. }: &Permission) -> Option<String> {
    ConversationId::of(agent_id, request)
        .map(|conversation| format!("conversations/{conversation}?at={id}#call-{id}"))
}

pub(super) async fn show(
    State(app): State<Arc<App>>,
    session: Session,
    Id(id): Id<ConversationId>,
    Query(Place { skip, at }): Query<Place>,
) -> Result {
    let is_admin = session.role == Role::Admin;
    let audiences =
        (!is_admin).then(|| app.config.audiences_of(session.member()).map(str::to_owned).collect());
    let (filter, mut conn) = (ConversationFilter { id, audiences }, app.store.read().await?);
    let skip = match at {
        Some(request) => conn.place_in_conversation(&filter, request).await? / PAGE_SIZE * PAGE_SIZE,
        None => skip,
    };
    let page = conn.conversation(&filter, (skip, PAGE_SIZE), app.store.now()).await?;
    if page.items.is_empty() {
        return Err(Error::NotFound("conversation").into());
    }
    let is_pruned = conn.is_conversation_pruned(id).await?;
    drop(conn);

    let a_call = page.items.iter().find_map(|entry| match entry {
        ConversationEntry::Call(permission, _) => Some(permission),
        ConversationEntry::Message(_) | ConversationEntry::Gap(_) => None,
    });
    let content = html! {
        header.heading {
            h1 { "Conversation" }
            @if let Some(call) = a_call {
                p.muted {
                    strong { (visible(&call.agent_id)) } " in session "
                    code { (name(call.request.session().unwrap_or_default())) }
                }
            }
        }
        @if !is_admin { p.notice.plain { "These are only the calls that were put to you. An admin can see the whole conversation." } }
        @if is_pruned { p.notice.warn { "Some of this conversation was older than the audit trail’s retention, and has been deleted." } }
        section.card {
            ol.events.conversation {
                @for entry in &page.items {
                    @match entry {
                        ConversationEntry::Call(permission, result) => (call(&app, permission, result.as_ref(), is_admin)),
                        ConversationEntry::Message(reported) => (message(&app, reported)),
                        ConversationEntry::Gap(reported) => (gap(&app, reported)),
                    }
                }
            }
        }
        nav.paging aria-label="Pages" {
            @if skip > 0 { a.button href={ "conversations/" (id) "?skip=" (skip.saturating_sub(PAGE_SIZE)) } { "Earlier" } }
            @if page.has_more { a.button href={ "conversations/" (id) "?skip=" (skip as usize + page.items.len()) } { "Later" } }
        }
    };
    Ok(Page::new("Conversation", content).under(if is_admin { Tab::History } else { Tab::Inbox }))
}

fn call(app: &App, permission: &Permission, result: Option<&Reported>, with_content: bool) -> Markup {
    let (Permission { id, request, .. }, (_, tone)) = (permission, state_of(permission));
    html! {
        li.(tone) id={ "call-" (id) } {
            div.split { a.action href={ "requests/" (id) } { (name(request.action())) } (status_badge(permission)) }
            p.glimpse { (glimpse_of(permission)) }
            p.muted.small {
                (time::moment(app, permission.created_at)) " · " (policy_of(permission))
                @if let Some((people, at)) = permission.decided_by.as_ref().zip(permission.decided_at) {
                    " · decided by " (visible(people)) " on " (time::moment(app, at))
                }
            }
            @if let Some(result) = result {
                p.small {
                    @if result.ok { span.badge.good { "Succeeded" } } @else { span.badge.bad { "Failed" } }
                    " " span.muted { (provenance(app, result)) }
                }
                @if with_content { (folded("The result", result)) }
            } @else if permission.outcome() == Status::Approved {
                p.muted.small { "No result has been reported." }
            }
        }
    }
}

fn message(app: &App, reported: &Reported) -> Markup {
    html! {
        li.accent {
            strong { "The user wrote" }
            p.muted.small { (provenance(app, reported)) }
            (folded("The message", reported))
        }
    }
}

fn gap(app: &App, reported: &Reported) -> Markup {
    html! {
        li.warn {
            strong { "A gap" }
            p { "Something may have happened before this that Sayso was not told of." }
            p.muted.small { (provenance(app, reported)) }
        }
    }
}

fn provenance(app: &App, reported: &Reported) -> Markup {
    html! { "Reported by " (visible(&reported.reporter)) " on " (time::moment(app, reported.at)) }
}

fn folded(title: &str, reported: &Reported) -> Markup {
    let Some(stored) = &reported.content else {
        return html! { p.muted.small { (title) " was not kept, or has been erased." } };
    };
    let value = json::parse(stored).ok();
    let lines = value.as_ref().and_then(|value| value.as_text()).unwrap_or(stored).lines();
    let (text, mut budget) = (lines.map(visible).collect::<Vec<_>>().join("\n"), SizeBudget::small());
    html! { details { summary { (title) } pre { (budget.take(&text, 0).unwrap_or_default()) } (cut(&budget)) } }
}

fn name(text: &str) -> String {
    visible(&clip(text, MAX_NAME_UNITS)).into_owned()
}
