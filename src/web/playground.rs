//! Tries a request against the live policies, and explains the decision. Nothing is stored.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use maud::{Markup, html};

use super::form::OwnForm;
use super::layout::Tab;
use super::parts::{empty, grouped, prose, refusal};
use super::session::{AdminSession, Session};
use super::{Page, Result, policies};
use crate::app::App;
use crate::edge::problem::Problem;
use crate::model::text::visible;
use crate::model::{Request, json};
use crate::policy::{DecisionReport, Step, StepOutcome};

const EXAMPLE: &str = r#"{
  "action": "bank.transfer",
  "scope": {
    "amount": 250,
    "currency": "USD"
  }
}"#;
/// Past this many, only the policies that bore on the decision are listed.
const MAX_SKIPPED: usize = 200;

pub(super) async fn show(AdminSession(session): AdminSession) -> Page {
    let hint = html! { "You will see the decision, and what each policy made of the request." };
    page(&session, None, EXAMPLE, empty("Try a request", hint))
}

pub(super) async fn evaluate(
    State(app): State<Arc<App>>,
    AdminSession(session): AdminSession,
    OwnForm(form): OwnForm,
) -> Result {
    let (agent, text) = (form.get("agent_id"), form.get("request").unwrap_or_default());
    Ok(match Request::parse(text) {
        Ok(request) => page(&session, agent, text, explanation(&app.evaluate(&request, agent, true).await?)),
        Err(error) => page(&session, agent, text, refusal(Some(&Problem::invalid(error))))
            .with_status(StatusCode::BAD_REQUEST),
    })
}

fn page(session: &Session, agent: Option<&str>, request: &str, result: Markup) -> Page {
    let content = html! {
        header.heading {
            h1 { "Playground" }
            p.muted {
                "See what the live " a href="policies" { "policies" }
                " would decide, before budgets and standing approvals. Nothing is stored or granted."
            }
        }
        div.columns.halves {
            form.card method="post" action="playground#result" {
                (session.csrf_field())
                label.field {
                    span { "Request " span.muted { "as JSON" } }
                    textarea.mono name="request" rows="11" spellcheck="false" autocapitalize="off" required {
                        (request)
                    }
                }
                label.field {
                    span { "Agent " span.muted { "(optional; its key supplies the labels)" } }
                    input name="agent_id" value=[agent] autocapitalize="off";
                }
                button.primary { "Evaluate" }
            }
            div #result .stack { (result) }
        }
    };
    Page::new("Playground", content).under(Tab::Policies)
}

fn explanation(report: &DecisionReport) -> Markup {
    let (label, tone) = policies::wording(report.decision);
    let steps: &[Step] = report.explanation.as_deref().unwrap_or_default();
    let is_shown = |(position, step): &(usize, &Step)| match step.outcome {
        StepOutcome::Matched | StepOutcome::InDoubt | StepOutcome::Observed => true,
        StepOutcome::Skipped => *position < MAX_SKIPPED,
        StepOutcome::NotEvaluated => false,
    };
    let shown: Vec<&Step> = steps.iter().enumerate().filter(is_shown).map(|(_, step)| step).collect();
    html! {
        section.card.ended.(tone) {
            h2 { (label) code.muted { (report.decision) } }
            p { (prose(&report.reason)) }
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
