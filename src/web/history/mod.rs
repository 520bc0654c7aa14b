//! Every request, for admins: filters, a chart, the busiest policies and the list.

mod chart;
mod filters;

use std::sync::Arc;

use axum::extract::State;
use axum::response::Response;
use jiff::Timestamp;
use maud::{Markup, html};
use serde::Deserialize;
use tokio::sync::Mutex;

use super::layout::Tab;
use super::parts::{empty, glimpse_of, grouped, prose, status_badge};
use super::session::AdminSession;
use super::{Page, Result, time};
use crate::app::App;
use crate::audit::export::Format;
use crate::edge;
use crate::edge::extract::Query;
use crate::model::text::visible;
use crate::model::{Permission, PermissionId};
use crate::store::{AuditFilter, PermissionFilter, PolicyLoad};
use chart::Chart;
use filters::Filters;

const PAGE_SIZE: u32 = 50;
const BUSIEST_POLICIES: u32 = 8;

/// Reports take turns, so that however many are asked for, decisions still find a connection.
static TURN: Mutex<()> = Mutex::const_new(());

pub(super) async fn show(
    State(app): State<Arc<App>>,
    _: AdminSession,
    Query(filters): Query<Filters>,
) -> Result {
    let filter = filters.resolve(&app)?;
    let _turn = TURN.lock().await;
    let page = app.store.read().await?.patient().permissions(&filter, PAGE_SIZE, app.store.now()).await?;
    // The overview counts every status, so it would contradict a list of one.
    let overview = if filter.cursor.is_none() && filter.status.is_none() && !page.items.is_empty() {
        let mut conn = app.store.survey().await?;
        let chart = Chart::load(&app, &mut conn, &filter).await?;
        Some((chart, conn.busiest_policies(&filter, BUSIEST_POLICIES).await?))
    } else {
        None
    };
    let content = html! {
        div.split {
            header.heading { h1 { "History" } p.muted { "Every request and what became of it." } }
            (export_links(&filter))
        }
        (filters.form(&app))
        @if let Some((chart, busiest)) = &overview { (chart.render()) (busiest_table(&filters, busiest)) }
        @if page.items.is_empty() {
            (empty("No requests match", html! {
                "Choose a longer period, or " a href="history?period=all" { "clear the filters" } "."
            }))
        } @else {
            ul.card.rows aria-label="Requests" { @for permission in &page.items { li { (row(&app, permission)) } } }
        }
        nav.paging aria-label="Pages" {
            @if filter.cursor.is_some() { a.button href=(filters.page_url(None)) { "Newest" } }
            @if let Some(last) = page.cursor() {
                a.button rel="next" href=(filters.page_url(Some(last.id))) { "Older requests" }
            }
        }
    };
    Ok(Page::new("History", content).under(Tab::History))
}

#[derive(Deserialize)]
pub(super) struct Export {
    format: Option<Format>,
    permission_id: Option<PermissionId>,
    agent_id: Option<String>,
    since: Option<Timestamp>,
    until: Option<Timestamp>,
}

pub(super) async fn export(
    State(app): State<Arc<App>>,
    _: AdminSession,
    Query(Export { format, permission_id, agent_id, since, until }): Query<Export>,
) -> Response {
    let filter = AuditFilter { permission_id, agent_id, since, until, ..AuditFilter::default() };
    edge::download(&app, filter, format.unwrap_or_default())
}

fn export_links(filter: &PermissionFilter) -> Markup {
    let times = [("since", filter.since), ("until", filter.until)]
        .map(|(name, at)| (name, at.map(|at| at.to_string())));
    let query = serde_urlencoded::to_string([&times[..], &[("agent_id", filter.agent_id.clone())]].concat());
    let query = query.unwrap_or_default();
    html! {
        p.marks title="The audit records of the chosen period and agent" {
            span.muted.small { "Export the audit trail" }
            @for (format, label) in [("csv", "CSV"), ("jsonl", "JSON Lines")] {
                a.button.small href={ "history/export?format=" (format) "&" (query) } { (label) }
            }
        }
    }
}

fn busiest_table(filters: &Filters, busiest: &[PolicyLoad]) -> Markup {
    html! {
        @if !busiest.is_empty() {
            section.card {
                h2 {
                    "Policies that ask people most"
                    span.muted.small { "Rate and wait count only the requests that a person answered" }
                }
                table {
                    tr {
                        th { "Policy" } th.number { "Asked" } th.number { "Approval rate" } th.number { "Median wait" }
                    }
                    @for load in busiest {
                        tr {
                            td {
                                @if let Some(name) = &load.policy {
                                    a href=(filters.policy_url(name)) { (visible(name)) }
                                }
                            }
                            td.number { (grouped(load.asked)) }
                            td.number {
                                @if let Some(rate) = (load.approved * 100).checked_div(load.answered) {
                                    (rate) "%"
                                } @else {
                                    "–"
                                }
                            }
                            td.number { (load.median_wait.map_or("–".to_owned(), time::span)) }
                        }
                    }
                }
            }
        }
    }
}

fn row(app: &App, permission: &Permission) -> Markup {
    html! {
        a.row.entry href={ "requests/" (permission.id) } {
            span { (status_badge(permission)) }
            div.what {
                strong.action { (visible(permission.request.action())) }
                span.glimpse { (glimpse_of(permission)) }
            }
            div.what {
                span { (permission.agent_id) }
                span.muted.small {
                    (visible(permission.policy.as_deref().unwrap_or("No policy matched")))
                    @if let Some(people) = &permission.decided_by { " · " (people) }
                }
                @for observation in &permission.terms.observed {
                    span.muted.small { "Observed: " (prose(&observation.to_string())) }
                }
            }
            span.muted.small { (time::moment(app, permission.created_at)) }
        }
    }
}
