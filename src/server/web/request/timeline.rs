//! A request's audit records, for admins.

use maud::{Markup, html};

use crate::model::text::{clip, visible};
use crate::model::{AuditRecord, Event, Permission, Status};
use crate::server::app::App;
use crate::server::store::{AuditFilter, Order};
use crate::server::web::{Result, time};

/// A token with many uses leaves a record for each.
const MAX_RECORDS: u32 = 100;
/// A detail can quote the request, or hold what a caller said of a use.
const MAX_DETAIL_UNITS: usize = 1_000;

pub(super) async fn load(app: &App, permission: &Permission) -> Result<Markup> {
    let id = permission.id;
    let filter = AuditFilter { permission_id: Some(id), ..AuditFilter::default() };
    let page = app.store.read().await?.audit_records(&filter, Order::OldestFirst, MAX_RECORDS).await?;
    Ok(html! {
        section.card {
            h2 { "Timeline" a.small href={ "history/export?permission_id=" (id) } { "Export" } }
            ol.events { @for record in &page.items { (entry(app, record, permission.outcome())) } }
            @if page.has_more {
                p.muted.small { "These are only the first events. The export has them all." }
            }
        }
    })
}

fn entry(app: &App, record: &AuditRecord, outcome: Status) -> Markup {
    let (label, tone) = match record.event {
        Event::Requested => ("Requested", "plain"),
        Event::Joined => ("Asked again", "plain"),
        Event::Escalated => ("Escalated", "warn"),
        Event::Voted => ("Vote cast", "plain"),
        Event::VoteRefused => ("Vote refused", "bad"),
        Event::VoteWithdrawn => ("Vote withdrawn", "warn"),
        Event::Approved => ("Approved", "good"),
        Event::Denied => ("Denied", "bad"),
        Event::Expired if outcome == Status::Approved => ("Token expired", "plain"),
        Event::Expired => ("Expired unanswered", "plain"),
        Event::Cancelled => ("Cancelled", "plain"),
        Event::Revoked => ("Token revoked", "bad"),
        Event::TokenUsed => ("Token used", "good"),
        Event::TokenRefused => ("Token refused", "bad"),
        Event::ResultReported => ("Result reported", "plain"),
        Event::StandingCreated => ("Remembered", "good"),
        Event::StandingRevoked => ("Standing approval revoked", "bad"),
        other => (other.into(), "plain"),
    };
    html! {
        li.(tone) {
            details id={ "event-" (record.seq) } {
                summary {
                    strong { (label) } " " span.muted.small {
                        (visible(&record.actor)) " · " (time::moment(app, record.at))
                    }
                }
                pre { (visible(&clip(record.detail.get(), MAX_DETAIL_UNITS))) }
            }
        }
    }
}
