//! What waits for this person.

use std::sync::Arc;

use axum::extract::State;
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::Tab;
use super::session::Session;
use super::widgets::{empty, glimpse_of};
use super::{Page, Result, bulk_vote, time};
use crate::model::text::visible;
use crate::model::{Permission, PermissionId, Status, Verdict};
use crate::server::app::App;
use crate::server::http::extract::Query;
use crate::server::store::PermissionFilter;

const PAGE_SIZE: u32 = 100;

#[derive(Deserialize)]
pub(super) struct Place {
    cursor: Option<PermissionId>,
}

pub(super) async fn show(
    State(app): State<Arc<App>>,
    session: Session,
    Query(Place { cursor }): Query<Place>,
) -> Result {
    let filter = PermissionFilter { status: Some(Status::Pending), cursor, ..PermissionFilter::default() };
    let mut page = app.permissions.list(&session, filter, PAGE_SIZE).await?;
    let next = page.cursor().map(|last| last.id);
    page.items.sort_by_key(|permission| permission.expires_at);
    let (mine, others): (Vec<&Permission>, Vec<&Permission>) =
        page.items.iter().partition(|permission| awaits(&app, &session, permission));
    let content = html! {
        div #inbox .stack data-live {
            header.heading {
                h1 { "Inbox" @if !mine.is_empty() { span.count { (mine.len()) @if next.is_some() { "+" } } } }
                p.muted { "Requests that wait for your answer, the most urgent first." }
            }
            @if mine.len() > 1 {
                (choices(&app, &session, &mine))
            } @else if !mine.is_empty() {
                (list(&app, &mine))
            } @else if next.is_none() {
                (empty("Nothing waits for you", html! {
                    "When an agent needs your approval, its request appears here by itself."
                }))
            }
            @if !others.is_empty() {
                h2 { "Waiting for others" }
                (list(&app, &others))
            }
            nav.paging aria-label="Pages" {
                @if cursor.is_some() { a.button href="./" { "Newest" } }
                @if let Some(next) = next { a.button href={ "./?cursor=" (next) } { "Older requests" } }
            }
        }
    };
    let title = if mine.is_empty() { "Inbox".to_owned() } else { format!("({}) Inbox", mine.len()) };
    Ok(Page::new(title, content).under(Tab::Inbox).live(true))
}

/// A button to the most urgent request that waits for this person, if any does.
pub(super) async fn next_link(app: &App, session: &Session) -> Result<Option<Markup>> {
    let filter = PermissionFilter { status: Some(Status::Pending), ..PermissionFilter::default() };
    let page = app.permissions.list(session, filter, PAGE_SIZE).await?;
    let waiting = || page.items.iter().filter(|permission| awaits(app, session, permission));
    let next = waiting().min_by_key(|permission| permission.expires_at);
    Ok(next.map(|next| html! { a.button.primary #next href={ "requests/" (next.id) } { "Next request (" (waiting().count()) " waiting)" } }))
}

fn awaits(app: &App, session: &Session, permission: &Permission) -> bool {
    app.permissions.check_voter(session, permission, Verdict::Approve).is_ok()
        && app.permissions.awaits(session.member(), permission)
}

fn list(app: &App, permissions: &[&Permission]) -> Markup {
    html! { ul.card.rows { @for permission in permissions { li { (row(app, permission, true)) } } } }
}

fn choices(app: &App, session: &Session, permissions: &[&Permission]) -> Markup {
    html! {
        form.stack method="post" action="decide-several" {
            (session.csrf_field())
            ul.card.rows {
                @for permission in permissions {
                    @let whole = bulk_vote::shown_whole(app, permission);
                    li.pick {
                        label { (bulk_vote::checkbox(permission, whole.is_some())) }
                        div { (row(app, permission, whole.is_none())) @if let Some(whole) = whole { div.whole { (whole) } } }
                    }
                }
            }
            div.verdicts {
                button.danger name="verdict" value="deny" { "Deny selected" }
                button.primary name="verdict" value="approve" { "Approve selected" }
            }
            p.muted.small { "Only requests that are shown whole can be approved from here." }
        }
    }
}

fn row(app: &App, permission: &Permission, with_a_glimpse: bool) -> Markup {
    let Permission { id, request, review, .. } = permission;
    html! {
        a.row id={ "request-" (id) } href={ "requests/" (id) } {
            div.what {
                strong.action { (visible(request.action())) }
                @if with_a_glimpse { span.glimpse { (glimpse_of(permission)) } }
                span.muted.small {
                    (permission.agent_id)
                    @if let Some(policy) = &permission.policy { " · " (visible(policy)) }
                }
            }
            div.marks {
                @if !permission.doubts.is_empty() { span.badge.warn { "In doubt" } }
                @if let Some(review) = review {
                    @if review.requirements().any(|requirement| !requirement.escalated_to().is_empty()) { span.badge.bad { "Escalated" } }
                    @if review.takes_several() {
                        @for tally in review.tallies() {
                            span.badge.plain { (tally.approved_by.len()) " of " (tally.quorum) " approvals" }
                        }
                    }
                }
                @if let Some(deadline) = permission.expires_at { span.left { (time::left(app, deadline)) " left" } }
            }
        }
    }
}
