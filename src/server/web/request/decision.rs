//! The form that approves or denies.

use std::time::Duration;

use maud::{Markup, html};

use super::narrowing;
use crate::model::text::visible;
use crate::model::{Actor, Permission, Review, StoredRememberOption, Verdict};
use crate::server::app::App;
use crate::server::permission::Ballot;
use crate::server::web::form::Form;
use crate::server::web::session::Session;
use crate::server::web::time;
use crate::server::web::widgets::prose;

/// Offered where they are shorter than the policy's longest.
const REMEMBER_SECONDS: [u64; 5] = [900, 3_600, 8 * 3_600, 86_400, 7 * 86_400];

/// The form, filled in with what was `typed` before a refusal. `warning` stands above the buttons if they include Approve.
pub(super) fn form(
    app: &App,
    (viewer, session): (&Actor, Option<&Session>),
    permission: &Permission,
    typed: Option<&Form>,
    next: Option<&Markup>,
    warning: &Markup,
) -> Markup {
    let [approving, denying] = [Verdict::Approve, Verdict::Deny]
        .map(|verdict| app.permissions.check_voter(viewer, permission, verdict));
    let has_approved = !app.permissions.awaits(viewer.member(), permission);
    let pause = app.pauses.stopping(&permission.agent_id);
    let may_approve = approving.is_ok() && !has_approved && pause.is_none();
    html! {
        form.card.decision method="post" {
            h2.spare-on-phones[session.is_some()] { "Your decision" @if session.is_none() { span.muted.small { "as " (viewer.name) } } }
            @if let Some(session) = session { (session.csrf_field()) }
            // Enter presses a form's first button, and must not approve.
            button disabled hidden {}
            @if has_approved {
                p.notice.good role="status" {
                    "Your approval is counted. The request waits for others, and you can still deny it."
                }
            } @else if let Some(pause) = &pause {
                p.notice.bad { "This cannot be approved while " (visible(&pause.to_string())) "." }
            } @else if let Err(why) = &approving {
                p.notice.plain {
                    (prose(&why.to_string())) "." @if denying.is_ok() { " As an admin, you can still deny it." }
                }
            }
            @if let Some(next) = next { (next) }
            @if may_approve { (warning) }
            @if denying.is_ok() {
                div.verdicts {
                    button.danger name="verdict" value="deny" { "Deny" }
                    @if may_approve { button.primary name="verdict" value="approve" { "Approve" } }
                }
            }
            @if let Some(review) = permission.review.as_ref().filter(|_| may_approve) {
                input type="hidden" name="seen" value=(Ballot::fingerprint(permission));
                (narrowing::fields(app, permission, viewer, typed))
                (remember_fields(review, typed))
            }
            @if denying.is_ok() {
                label.field {
                    span { "Reason " span.muted { "(optional; the agent reads it)" } }
                    textarea #reason name="reason" rows="2" maxlength="4096" {
                        (typed.and_then(|form| form.get("reason")).unwrap_or_default())
                    }
                }
            }
        }
    }
}

fn remember_fields(review: &Review, typed: Option<&Form>) -> Markup {
    let (Some(longest), options) = (review.remember_seconds, review.remember_options()) else {
        return html! {};
    };
    let covering = typed.and_then(|form| form.get("covering")).unwrap_or(StoredRememberOption::IDENTICAL);
    let choices = REMEMBER_SECONDS.into_iter().filter(|&seconds| seconds < longest).chain([longest]);
    let chosen: Option<u64> = typed.and_then(|form| form.get("remember")?.parse().ok());
    html! {
        label.field {
            span { "Remember this approval" }
            select #remember name="remember" autocomplete="off" {
                option value="" { "No, ask every time" }
                @for seconds in choices {
                    option value=(seconds) selected[chosen == Some(seconds)] {
                        @if options.len() > 1 { "For " } @else { "Approve the same request for " } (time::span(Duration::from_secs(seconds)))
                    }
                }
            }
        }
        @if options.len() > 1 {
            fieldset.choices {
                legend { "What to remember" }
                @for option in &options {
                    label {
                        // These share a name, so a browser would restore them by position.
                        input type="radio" id={ "covering-" (option.id) } name="covering" value=(option.id)
                            checked[option.id == covering] autocomplete="off";
                        span { (prose(option.covers)) }
                    }
                }
            }
        }
    }
}
