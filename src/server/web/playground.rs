//! Tries a request against the live policies, and explains the decision. Nothing is stored.

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::CACHE_CONTROL;
use axum::http::{HeaderName, StatusCode};
use axum::response::{IntoResponse as _, Response};
use maud::{Markup, html};

use super::form::Form;
use super::layout::Tab;
use super::session::{AdminSession, OwnForm, Session};
use super::widgets::{empty, grouped, prose, refusal, suggestions};
use super::{Page, Result, policies};
use crate::model::text::visible;
use crate::model::{Request, json};
use crate::policy::{Step, StepOutcome};
use crate::server::app::{App, Evaluation};
use crate::server::http::problem::Problem;
use crate::server::permission::{Circumstance, RealCall};

const EXAMPLE: &str = r#"{
  "action": "bank.transfer",
  "scope": {
    "amount": 250,
    "currency": "USD"
  }
}"#;
/// Past this many, only the policies that bore on the decision are listed.
const MAX_SKIPPED: usize = 200;
/// Lets the browser keep a result for Back and Forward, which would otherwise ask to send the form again.
const KEPT_FOR_BACK: [(HeaderName, &str); 1] = [(CACHE_CONTROL, "private, max-age=0")];

pub(super) async fn show(State(app): State<Arc<App>>, AdminSession(session): AdminSession) -> Result {
    let hint = html! { "You will see the decision, and what each policy made of the request." };
    page(&app, &session, None, empty("Try a request", hint)).await
}

pub(super) async fn evaluate(
    State(app): State<Arc<App>>,
    AdminSession(session): AdminSession,
    OwnForm(form): OwnForm,
) -> Result<Response> {
    let (status, result) = match Request::parse(form.get("request").unwrap_or_default()) {
        Ok(request) => {
            (StatusCode::OK, explanation(&app.evaluate(&request, form.get("agent_id"), true).await?))
        }
        Err(error) => (StatusCode::BAD_REQUEST, refusal(Some(&Problem::invalid(error)))),
    };
    let page = page(&app, &session, Some(&form), result).await?;
    Ok((KEPT_FOR_BACK, page.with_status(status)).into_response())
}

async fn page(app: &App, session: &Session, sent: Option<&Form>, result: Markup) -> Result {
    let agents = app.agent_names().await?;
    let content = html! {
        header.heading {
            h1 { "Playground" }
            p.muted {
                "See what the live " a href="policies" { "policies" }
                " would decide, and what an agent would get now. Nothing is stored, charged or granted."
            }
        }
        div.columns.halves {
            // Beside a result, the browser must not bring back what was typed after it.
            form #trial .card method="post" action="playground#result" autocomplete=[sent.map(|_| "off")] {
                (session.csrf_field())
                label.field {
                    span { "Request " span.muted { "as JSON" } }
                    textarea.mono name="request" rows="11" spellcheck="false" autocapitalize="off" required {
                        (sent.map_or(EXAMPLE, |form| form.get("request").unwrap_or_default()))
                    }
                }
                label.field {
                    span { "Agent " span.muted { "(optional; for its labels, pauses, budgets and past)" } }
                    input name="agent_id" value=[sent.and_then(|form| form.get("agent_id"))]
                        list="agent-names" autocapitalize="off";
                }
                (suggestions("agent-names", &agents))
                @if app.permissions.policies().reads_the_past() {
                    p.muted.small {
                        "Some policies read a conversation’s past. To use a real one, name an agent, and give the request a "
                        code { "context.session" } ". Otherwise the past is unknown."
                    }
                }
                button.primary { "Evaluate" }
            }
            div #result .stack { (result) }
        }
    };
    Ok(Page::new("Playground", content).under(Tab::Policies))
}

/// The real call's answer, if something stored bears on it.
fn real_answer(call: &RealCall) -> Option<Markup> {
    let (label, tone) = policies::wording(call.decision);
    let (label, cause) = match call.meets? {
        Circumstance::NoKey => ("Refuse", "No such agent"),
        Circumstance::Pause => (label, "Paused"),
        Circumstance::Budget => (label, "Over a budget"),
        Circumstance::StandingApproval => (label, "Standing approval"),
    };
    Some(
        html! { section.card.ended.(tone) { h2 { (label) span.badge { (cause) } } p { (prose(&call.reason)) } } },
    )
}

fn explanation(Evaluation { report, real_call }: &Evaluation) -> Markup {
    let real_answer = real_call.as_ref().and_then(real_answer);
    let (label, tone) = policies::wording(report.decision);
    let steps: &[Step] = report.explanation.as_deref().unwrap_or_default();
    let is_shown = |(position, step): &(usize, &Step)| match step.outcome {
        StepOutcome::Matched | StepOutcome::InDoubt | StepOutcome::Observed => true,
        StepOutcome::Skipped => *position < MAX_SKIPPED,
        StepOutcome::NotEvaluated => false,
    };
    let shown: Vec<&Step> = steps.iter().enumerate().filter(is_shown).map(|(_, step)| step).collect();
    html! {
        @if let Some(answer) = &real_answer { (answer) }
        section.card.ended[real_answer.is_none()].(tone) {
            h2 { @if real_answer.is_some() { "By the policies alone" } @else { (label) } code.muted { (report.decision) } }
            p { (prose(&report.reason)) }
            @if real_call.is_none() {
                p.muted.small { "This is by the policies alone. Name an agent to see its pauses, budgets and standing approvals too." }
            } @else if real_answer.is_none() {
                p.muted.small { "No pause, budget or standing approval would change this." }
            }
            @if !report.scope.is_empty() {
                h3 { "Scope that would be granted" } pre { (visible(&json::to_text(&report.scope))) }
            }
        }
        @if !steps.is_empty() {
            section.card {
                h2 { "Policy by policy" }
                ol.events { @for step in &shown { (entry(step)) } }
                @if shown.len() < steps.len() {
                    p.muted.small { (grouped((steps.len() - shown.len()) as u64)) " more had no part in the decision." }
                }
            }
        }
    }
}

fn entry(step: &Step) -> Markup {
    let tone = match step.outcome {
        StepOutcome::Matched => "accent",
        StepOutcome::InDoubt | StepOutcome::Observed => "warn",
        StepOutcome::Skipped | StepOutcome::NotEvaluated => "plain",
    };
    html! {
        li.(tone) {
            p { strong { (visible(&step.policy)) } " " span.badge { (step.outcome.label()) } }
            p.muted { (prose(&step.detail)) }
        }
    }
}
