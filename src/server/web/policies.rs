//! The live policies, for admins. They are only shown: files are their one source.

use std::sync::Arc;

use axum::extract::State;
use maud::{Markup, html};
use serde::Deserialize;

use super::Page;
use super::layout::Tab;
use super::session::AdminSession;
use super::time;
use super::widgets::{counted, empty, prose};
use crate::model::text::visible;
use crate::model::{Action, json};
use crate::policy::RememberKind;
use crate::policy::{Diagnostic, Policy};
use crate::server::app::App;
use crate::server::http::extract::Query;

const PAGE_SIZE: usize = 200;
const MAX_REMARKS: usize = 50;

#[derive(Deserialize)]
pub(super) struct Place {
    #[serde(default)]
    skip: usize,
}

pub(super) async fn show(
    State(app): State<Arc<App>>,
    _: AdminSession,
    Query(Place { skip }): Query<Place>,
) -> Page {
    let set = app.permissions.policies();
    let (policies, next) = (set.policies(), skip.saturating_add(PAGE_SIZE));
    let (warnings, notes) = (app.warnings(&set), set.notes());
    let content = html! {
        div.split {
            header.heading {
                h1 { "Policies" }
                p.muted { "Tried from the top; the first that matches decides. Revision " code { (set.revision()) } }
            }
            a.button href="playground" { "Try a request" }
        }
        (super::nodes::disagreement(&app).await)
        @if let Some(error) = app.reload_error.load().as_deref() {
            section.notice.bad role="alert" {
                strong { "The policy files do not load, so the last good set is still in force" }
                p { "Last tried " (time::moment(&app, error.at)) }
                pre { @for line in error.message.lines() { (visible(line)) "\n" } }
            }
        }
        @if !warnings.is_empty() {
            section.notice.warn { strong { (counted(warnings.len() as u64, "warning")) } (remarks(&warnings)) }
        }
        @if !notes.is_empty() {
            details.notice.plain { summary { (counted(notes.len() as u64, "note")) } (remarks(&notes)) }
        }
        @if policies.is_empty() {
            (empty("No policies, so every request is denied", html! {
                "Add YAML files to " code { (app.config.policies.display()) } ". Sayso loads them as you save."
            }))
        } @else {
            ol.card.rows {
                @for policy in policies.iter().skip(skip).take(PAGE_SIZE) { (entry(policy)) }
                @if next >= policies.len() {
                    li.policy {
                        div.split { span.muted { "Anything that no policy matches" } (action_badge(Action::Deny)) }
                    }
                }
            }
        }
        nav.paging aria-label="Pages" {
            @if skip > 0 { a.button href={ "policies?skip=" (skip.saturating_sub(PAGE_SIZE)) } { "Earlier policies" } }
            @if next < policies.len() { a.button href={ "policies?skip=" (next) } { "Later policies" } }
        }
    };
    Page::new("Policies", content).under(Tab::Policies)
}

pub(super) fn wording(action: Action) -> (&'static str, &'static str) {
    match action {
        Action::AutoApprove => ("Approve", "good"),
        Action::RequireApproval => ("Ask a person", "warn"),
        Action::Deny => ("Deny", "bad"),
    }
}

fn action_badge(action: Action) -> Markup {
    let (label, tone) = wording(action);
    html! { span.badge.(tone) title=(action) { (label) } }
}

fn remarks(remarks: &[Diagnostic]) -> Markup {
    html! {
        ul {
            @for Diagnostic { message, file, line, help, .. } in remarks.iter().take(MAX_REMARKS) {
                li {
                    code { (visible(file)) ":" (line) } " " (prose(message)) "."
                    @if let Some(help) = help { " " (prose(help)) }
                }
            }
        }
        @if remarks.len() > MAX_REMARKS { p { code { "sayso check --config FILE" } " lists the rest." } }
    }
}

fn entry(policy: &Policy) -> Markup {
    html! {
        li.policy {
            div.split { h2 { (visible(&policy.name)) } (action_badge(policy.action)) }
            @if let Some(description) = &policy.description { p { @for line in description.lines() { (visible(line)) " " } } }
            @if policy.is_observer {
                p {
                    span.badge.plain { "Only observes" } " "
                    a href={ "history?" (serde_urlencoded::to_string([("observed", &policy.name)]).unwrap_or_default()) } {
                        "What it would have decided"
                    }
                }
            }
            ul.conditions { @for condition in policy.describe_conditions() { li { code { (visible(&condition)) } } } }
            @if !policy.scope_template.is_empty() {
                p.small { span.muted { "Scope template " } code { (visible(&json::to_text(&policy.scope_template))) } }
            }
            p.muted.small { (visible(&settings(policy).join(" · "))) }
        }
    }
}

fn settings(policy: &Policy) -> Vec<String> {
    let approval = &policy.approval;
    let listed =
        |label: &str, names: &[String]| (!names.is_empty()).then(|| format!("{label} {}", names.join(", ")));
    let channels: Vec<String> =
        approval.channels.iter().flatten().map(|&channel| <&str>::from(channel).to_owned()).collect();
    let kinds: Vec<String> = approval.remember_kinds.iter().map(describe_kind).collect();
    let described = [
        Some(format!("Priority {}", policy.priority)),
        listed("only for", policy.agent_ids()),
        listed("decided by", &approval.approvers),
        (approval.quorum > 1).then(|| format!("needs {} approvals", approval.quorum)),
        listed("sent by", &channels),
        policy.is_exact.then(|| "exact".to_owned()),
        approval.timeout.map(|timeout| format!("waits {}", time::span(timeout))),
        (approval.escalate.as_ref())
            .and_then(|plan| listed(&format!("escalates after {} to", time::span(plan.after)), &plan.to)),
        approval.remember.map(|longest| format!("remembered for up to {}", time::span(longest))),
        listed("also as kinds:", &kinds),
    ];
    // A limit's own wording is part of the policy's fingerprint, so it cannot change.
    let limits = policy.limits.iter().map(|limit| limit.to_string().replace(" 1 approvals ", " 1 approval "));
    described
        .into_iter()
        .flatten()
        .chain(limits)
        .chain([format!("{}:{}", policy.file(), policy.line())])
        .collect()
}

/// As a policy spells it.
fn describe_kind(kind: &RememberKind) -> String {
    match kind {
        RememberKind::Effects(kind) => <&str>::from(*kind).to_owned(),
        RememberKind::Fields { paths, are_kept } => {
            let paths: Vec<String> = paths.iter().map(ToString::to_string).collect();
            format!("{} [{}]", if *are_kept { "same" } else { "vary" }, paths.join(", "))
        }
    }
}
