//! How far a request has got with people: votes, escalation and notifications.

use std::time::Duration;

use maud::{Markup, html};

use crate::model::text::visible;
use crate::model::{Delivery, Permission, Requirement, Status, Tally, Verdict, Via, Vote};
use crate::server::app::App;
use crate::server::web::time;
use crate::server::web::widgets::counted;

pub(super) fn votes(app: &App, permission: &Permission) -> Markup {
    let Some(review) = &permission.review else { return html! {} };
    let (has_one, tally) = (review.further.is_empty(), review.tally(&review.first));
    html! {
        section.card {
            h2 { "Approvals" @if has_one { (count(&tally)) } }
            @if !has_one { p.muted.small { "Each of these policies must have its approvals." } }
            @for required in review.requirements() {
                @let tally = review.tally(required);
                @if !has_one { h3 { (visible(required.policy.as_deref().unwrap_or_default())) " " (count(&tally)) } }
                @if review.takes_several() {
                    progress value=(tally.approved_by.len()) max=(tally.quorum) aria-label="Approvals so far" {}
                }
                (audience(app, required, permission.status))
            }
            @if !review.votes.is_empty() { ul.events { @for cast in &review.votes { (vote(app, cast)) } } }
        }
    }
}

fn count(tally: &Tally) -> Markup {
    html! { span.muted.small { (tally.approved_by.len()) " of " (tally.quorum) } }
}

fn audience(app: &App, requirement: &Requirement, status: Status) -> Markup {
    let names = |names: &[String]| visible(&names.join(", ")).into_owned();
    html! {
        p.muted.small {
            @if requirement.approvers.is_empty() {
                "Open to every approver."
            } @else {
                "Routed to " strong { (names(&requirement.approvers)) } "."
            }
            @match &requirement.escalation {
                Some(plan) if plan.done => {
                    " Escalated to " strong { (names(&plan.to)) } " on " (time::moment(app, plan.at)) "."
                }
                Some(plan) if status == Status::Pending => {
                    " Escalates to " strong { (names(&plan.to)) } " in " (time::left(app, plan.at)) "."
                }
                _ => {}
            }
        }
    }
}

fn vote(app: &App, vote: &Vote) -> Markup {
    let (verb, tone) =
        if vote.verdict == Verdict::Approve { ("approved", "good") } else { ("denied", "bad") };
    let route = match vote.via {
        Via::Api => "through the API",
        Via::Web => "on the web",
        Via::Telegram => "in Telegram",
        Via::Slack => "in Slack",
        Via::Email => "by email",
        Via::Webhook => "by webhook",
    };
    html! {
        li.(tone) {
            p {
                strong { (vote.approver) } " " (verb) " " (route)
                @if let Some(seconds) = vote.remember_seconds {
                    ", to be remembered for " (time::span(Duration::from_secs(seconds)))
                }
            }
            @if let Some(reason) = &vote.reason { q { (visible(reason)) } }
            p.muted.small { (time::moment(app, vote.at)) }
        }
    }
}

pub(super) fn deliveries(app: &App, deliveries: &[Delivery]) -> Markup {
    html! {
        @if !deliveries.is_empty() {
            section.card {
                h2 { "Notifications" }
                ul.events {
                    @for Delivery { channel, recipient, state, attempts, error, sent_at } in deliveries {
                        li.(if error.is_some() { "bad" } else if sent_at.is_some() { "good" } else { "plain" }) {
                            p { strong { (visible(recipient)) } " by " (channel) ": " (state) }
                            @if let Some(error) = error {
                                p.small { (visible(error)) " (" (counted((*attempts).into(), "attempt")) ")" }
                            }
                            @if let Some(at) = sent_at { p.muted.small { (time::moment(app, *at)) } }
                        }
                    }
                }
            }
        }
    }
}
