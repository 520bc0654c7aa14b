//! What the policies read from a conversation's past. It is private, so only a signed-in person is shown it.

use maud::{Markup, html};

use super::widgets::prose;
use crate::model::text::visible;
use crate::model::{Permission, Status};
use crate::policy::{Fact, Past};
use crate::server::app::App;
use crate::server::permission::run_inline;

/// Whether the live policies would read the past to decide a request. Nothing stored is read to find out.
pub(super) fn bears_on(app: &App, Permission { agent_id, labels, request, .. }: &Permission) -> bool {
    let (policies, past) = (app.permissions.policies(), Past::unread());
    if policies.reads_the_past() {
        let facts = app.permissions.facts(agent_id, labels, app.store.now()).with_past(&past);
        run_inline(&facts, |facts| policies.decide(request, facts).action());
    }
    !past.missed().is_empty()
}

/// The facts under the event that each is from, and last those that are of a whole list.
pub(super) fn card(facts: &[Fact], status: Status) -> Markup {
    let mut groups: Vec<(Option<&str>, Vec<&Fact>)> = Vec::new();
    for fact in facts {
        match groups.iter_mut().find(|(event, _)| *event == fact.event.as_deref()) {
            Some((_, group)) => group.push(fact),
            None => groups.push((fact.event.as_deref(), vec![fact])),
        }
    }
    groups.sort_by_key(|(event, _)| event.is_none());
    html! {
        @if !groups.is_empty() {
            section #past .card {
                h2 { "What the policies read from the past" }
                @for (event, group) in &groups {
                    div {
                        p.source { (prose(event.unwrap_or("the lists of earlier events"))) }
                        // A text keeps its quotes, so that it cannot pass for Sayso's own "absent" or "unknown".
                        dl.fields {
                            @for fact in group { div { dt title=(fact.path) { (label(fact)) } dd { (visible(&fact.value)) } } }
                        }
                    }
                }
                p.muted.small {
                    @if status != Status::Pending {
                        "These are worked out again from what is still kept, under the live policies, so they may differ from what decided. "
                    }
                    "Results and messages are as they were reported. Sayso has not checked them."
                }
            }
        }
    }
}

/// Under its event, `earlier.booking.0.result.cabin` is `cabin`. Elsewhere a path keeps its list's name.
fn label(Fact { path, event, .. }: &Fact) -> String {
    let in_lists = path.strip_prefix("earlier.").unwrap_or(path);
    let in_event = in_lists.splitn(3, '.').nth(2).filter(|_| event.is_some());
    let short = in_event.map_or(in_lists, |path| path.strip_prefix("result.").unwrap_or(path));
    visible(short).into_owned()
}
