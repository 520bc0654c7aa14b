//! Every request, for admins: filters, a chart, the busiest policies and the list.

mod chart;
mod filters;

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse as _, Response};
use jiff::Timestamp;
use maud::{Markup, html};
use serde::Deserialize;
use tokio::sync::Mutex;

use super::layout::Tab;
use super::session::AdminSession;
use super::widgets::{empty, glimpse_of, grouped, policy_of, prose, refusal, status_badge};
use super::{Page, Result, time};
use crate::model::text::visible;
use crate::model::{Permission, PermissionId};
use crate::server::app::App;
use crate::server::audit::export::Format;
use crate::server::http;
use crate::server::http::extract::Query;
use crate::server::http::problem::Problem;
use crate::server::store::{AuditFilter, PermissionFilter, PolicyLoad};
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
    let filter = match filters.resolve(&app) {
        Ok(filter) => filter,
        Err(problem) => return Ok(refused(&app, &filters, &problem)),
    };
    let _turn = TURN.lock().await;
    let page =
        app.store.read().await?.with_long_timeout().permissions(&filter, PAGE_SIZE, app.store.now()).await?;
    // The overview counts every status, so it would contradict a list of one.
    let overview = if filter.cursor.is_none() && filter.status.is_none() && !page.items.is_empty() {
        let mut conn = app.store.read_with_scans().await?;
        let chart = Chart::load(&app, &mut conn, &filter).await?;
        Some((chart, conn.busiest_policies(&filter, BUSIEST_POLICIES).await?))
    } else {
        None
    };
    let results = html! {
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
    Ok(framed(&app, &filters, results))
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
    http::download(&app, filter, format.unwrap_or_default())
}

/// The audit records of the requests that History lists with these filters, on all its pages.
pub(super) async fn export_matching(
    State(app): State<Arc<App>>,
    _: AdminSession,
    Query(filters): Query<Filters>,
    Query(Export { format, .. }): Query<Export>,
) -> Response {
    match filters.resolve(&app) {
        Ok(filter) => {
            let requests = Some((PermissionFilter { cursor: None, ..filter }, app.store.now()));
            http::download(
                &app,
                AuditFilter { requests, ..AuditFilter::default() },
                format.unwrap_or_default(),
            )
        }
        Err(problem) => refused(&app, &filters, &problem).into_response(),
    }
}

fn framed(app: &App, filters: &Filters, results: Markup) -> Page {
    let content = html! {
        header.heading { h1 { "History" } p.muted { "Every request and what became of it." } }
        (filters.form(app))
        (results)
    };
    Page::new("History", content).under(Tab::History)
}

fn refused(app: &App, filters: &Filters, problem: &Problem) -> Page {
    framed(app, filters, refusal(Some(problem))).with_status(problem.status())
}

/// The nearest whole percentage, but 0 and 100 only if exact. `None` of nothing.
fn percentage(part: u64, whole: u64) -> Option<u64> {
    let nearest = (part * 200 + whole).checked_div(whole * 2)?;
    Some(if part == 0 || part >= whole { nearest } else { nearest.clamp(1, 99) })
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
                                @if let Some(rate) = percentage(load.approved, load.answered) {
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
                    (policy_of(permission))
                    @if let Some(people) = &permission.decided_by { " · " (people) }
                }
                @for observation in &permission.attributes.observed {
                    span.muted.small { "Observed: " (prose(&observation.to_string())) }
                }
            }
            span.muted.small { (time::moment(app, permission.created_at)) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_rounded_but_never_to_none_or_all() {
        let rates = [(2, 3), (1, 3), (1, 8), (0, 5), (5, 5), (999, 1_000), (1, 1_000)];
        assert_eq!(rates.map(|(part, whole)| percentage(part, whole).unwrap()), [67, 33, 13, 0, 100, 99, 1]);
        assert_eq!(percentage(0, 0), None);
    }
}
