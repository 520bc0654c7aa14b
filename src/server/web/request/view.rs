//! The request's page, for someone who is signed in or who holds an email link.

use maud::{Markup, html};

use super::{Refused, decision, progress, timeline, whole};
use crate::model::text::visible;
use crate::model::{Actor, Permission, Role, Status};
use crate::server::app::App;
use crate::server::summary::{Masking, Summary};
use crate::server::web::fields::{fields, quotation, resource};
use crate::server::web::layout::Tab;
use crate::server::web::session::Session;
use crate::server::web::size_budget::SizeBudget;
use crate::server::web::widgets::{
    counted, policy_of, prose, refusal, scope_to_show, state_of, status_badge,
};
use crate::server::web::{Page, Result, conversation, inbox, past, time};

/// The text of a longer request is linked to, not repeated on the page.
const MAX_AS_SENT_BYTES: usize = 8 << 10;

/// A request, and who is looking at it.
pub(in crate::server::web) struct View<'a> {
    pub app: &'a App,
    /// The page's own address.
    pub path: &'a str,
    pub viewer: &'a Actor,
    /// `None` behind an email link.
    pub session: Option<&'a Session>,
    pub permission: &'a Permission,
    pub refused: Option<&'a Refused>,
}

impl View<'_> {
    pub(in crate::server::web) async fn page(&self) -> Result {
        let Self { app, permission, .. } = *self;
        let shown = Permission { scope: scope_to_show(permission).clone(), ..permission.clone() };
        let summary = Summary::new(&shown, Masking::Show);
        let deliveries = app.permissions.deliveries(permission.id).await?;
        let is_admin = self.viewer.role == Role::Admin;
        let timeline = if is_admin { Some(timeline::load(app, permission).await?) } else { None };
        let is_pending = permission.status == Status::Pending;
        let has_answered = !is_pending || !app.permissions.awaits(self.viewer.member(), permission);
        let next = match self.session.filter(|_| has_answered) {
            Some(session) => inbox::next_link(app, session).await?,
            None => None,
        };
        let mut budget = SizeBudget::for_request(&permission.request);
        let (grant, context) = (self.grant(&summary, &mut budget), context(&summary, &mut budget));
        let warning = html! { @if budget.is_exceeded { (self.not_whole()) } };
        let past = self.past().await?;
        let typed = self.refused.map(|refused| &refused.form);
        let content = html! {
            (refusal(self.refused.map(|refused| &refused.problem)))
            header #heading .heading data-live {
                p.muted { strong { (summary.agent) } @if is_pending { " asks to" } @else { " asked to" } }
                h1.action { (summary.action) }
                p.marks {
                    (status_badge(permission))
                    @if let Some(deadline) = permission.expires_at.filter(|_| is_pending) {
                        span.left { (time::left(app, deadline)) " left to decide" }
                    }
                    @if let Some(url) = self.session.and_then(|_| conversation::url(permission)) { a.small href=(url) { "Conversation" } }
                }
                @if let Some(description) = summary.description.as_ref().filter(|_| is_pending) { p.small { (description) } }
            }
            div.columns.request {
                div #details .stack data-live {
                    (doubts(&summary))
                    (warning)
                    (grant)
                    (past)
                }
                div #decision .stack data-live {
                    @if is_pending { (decision::form(app, (self.viewer, self.session), permission, typed, next.as_ref(), &warning)) } @else { (self.outcome(next.as_ref())) }
                }
                div #background .stack data-live { (context) (self.origin(&summary)) }
                div #progress .stack data-live {
                    (progress::votes(app, permission))
                    (progress::deliveries(app, &deliveries))
                    @if let Some(timeline) = timeline { (timeline) }
                }
            }
        };
        let tab = if is_admin && !is_pending { Tab::History } else { Tab::Inbox };
        // A refused form holds what the person typed, which a fresh copy would replace. A page that
        // overflows is too large to fetch again and again.
        let is_live = self.session.is_some()
            && self.refused.is_none()
            && !budget.is_exceeded
            && permission.status.is_live();
        Ok(Page::new(visible(permission.request.action()), content).under(tab).live(is_live))
    }

    /// Mail is forwarded and kept, so its link only says that there are facts to see.
    async fn past(&self) -> Result<Markup> {
        let Self { app, permission, .. } = *self;
        if self.session.is_some() {
            return Ok(past::card(&app.permissions.facts_read_for(permission).await?, permission.status));
        }
        Ok(html! {
            @if past::bears_on(app, permission) {
                p.notice.plain {
                    "The policies read what came before this request. "
                    a href={ "requests/" (permission.id) } { "Sign in to see what they read" } "."
                }
            }
        })
    }

    fn not_whole(&self) -> Markup {
        html! {
            p.notice.warn {
                strong { "This page shows only part of the request. " }
                a href=(whole::url(self.path)) { "Read all of it" }
                @if self.permission.status == Status::Pending { " before you approve, since an approval covers the rest too" } "."
            }
        }
    }

    fn grant(&self, summary: &Summary, budget: &mut SizeBudget) -> Markup {
        let Permission { status, review, ttl, max_uses, uses, .. } = self.permission;
        let outcome = self.permission.outcome();
        let is_abridged =
            self.permission.attributes.paused && self.permission.request.fields().contains_key("abridged");
        html! {
            section.card {
                h2 {
                    @match outcome {
                        Status::Pending => "What you would grant",
                        Status::Approved => "What was granted",
                        _ => "What was asked for",
                    }
                    @if review.as_ref().is_some_and(|review| review.narrowed) { span.badge.plain { "Narrowed" } }
                }
                @if let Some(text) = &summary.resource { div { h3 { "Resource" } (resource(text, budget)) } }
                @if is_abridged {
                    p.muted { "The request was long and its agent paused, so only its size, digest and first words were kept." }
                } @else if summary.scope.is_empty() {
                    p.muted { "The request states no scope." }
                } @else {
                    (fields(&summary.scope, budget))
                }
                (quotation(if is_abridged { "What was kept" } else { "Other fields, in the agent’s own words" }, &summary.extras, budget))
                (quotation("Why, in the agent’s own words", &summary.purpose, budget))
                @if status.is_live() {
                    p.muted.small {
                        "The token is good for " (counted((*max_uses).into(), "use"))
                        " within " (time::span(*ttl)) " of the approval."
                    }
                } @else if outcome == Status::Approved {
                    p.muted.small { "The token has ended, after " (counted((*uses).into(), "use")) "." }
                }
            }
        }
    }

    fn origin(&self, summary: &Summary) -> Markup {
        let permission = self.permission;
        html! {
            section.card {
                h2 { (policy_of(permission)) @if permission.policy.is_some() { span.muted.small { "Policy" } } }
                @if let Some(description) = summary.description.as_ref().filter(|_| permission.status != Status::Pending) { p { (description) } }
                @if permission.status == Status::Pending { p.muted.small { (prose(&permission.reason)) } }
                @for observation in &permission.attributes.observed {
                    p.muted.small { "Observed: " (prose(&observation.to_string())) "." }
                }
                @if permission.request.text().len() <= MAX_AS_SENT_BYTES {
                    details #as-sent {
                        summary { "The request as sent" }
                        pre { @for line in permission.request.text().lines() { (visible(line)) "\n" } }
                    }
                } @else {
                    a.small href=(whole::url(self.path)) { "The request as sent, in plain text" }
                }
                details #particulars {
                    summary { "Time, labels and ids" }
                    dl.facts {
                        dt { "Agent" }
                        dd {
                            (summary.agent)
                            @for (name, value) in &permission.labels {
                                " " code { (visible(name)) "=" (visible(value)) }
                            }
                        }
                        dt { "Asked" } dd { (time::moment(self.app, permission.created_at)) }
                        dt { "Revision" } dd.mono { (permission.policy_revision) }
                        dt { "Id" } dd.mono { (permission.id) }
                    }
                }
            }
        }
    }

    fn outcome(&self, next: Option<&Markup>) -> Markup {
        let Self { app, permission, .. } = *self;
        let (label, tone) = state_of(permission);
        let token_end = permission.expires_at.filter(|_| permission.status == Status::Approved);
        html! {
            section.card.ended.(tone) {
                h2 { (label) }
                // A person's words are in it, and those are shown exactly.
                p.reason {
                    @if permission.decided_by.is_some() {
                        (visible(&permission.reason))
                    } @else {
                        (prose(&permission.reason))
                    }
                }
                @if let Some(at) = permission.decided_at { p.muted.small { "Decided " (time::moment(app, at)) } }
                @if let Some(end) = token_end {
                    p {
                        "The token has " (counted(permission.uses_remaining().into(), "use"))
                        " and " (time::left(app, end)) " left."
                    }
                    @if let Some(session) = self.session.filter(|session| session.role == Role::Admin) {
                        form method="post" action={ "requests/" (permission.id) "/revoke" } {
                            (session.csrf_field())
                            button.danger { "Revoke the token" }
                        }
                    }
                }
                @if let Some(next) = next { (next) }
                a href="./" { "Back to the inbox" }
            }
        }
    }
}

fn doubts(summary: &Summary) -> Markup {
    html! {
        @if let Some(caution) = summary.caution { p.notice.warn { (caution) } }
        @if !summary.doubts.is_empty() {
            section.notice.warn {
                strong { "A stricter policy might apply" }
                ul { @for doubt in &summary.doubts { li { (prose(doubt)) } } }
            }
        }
    }
}

fn context(summary: &Summary, budget: &mut SizeBudget) -> Markup {
    html! {
        @if !summary.context.is_empty() {
            section.card {
                h2 { "In the agent’s own words" }
                p.muted.small { "Sayso has not checked that any of this is true." }
                (quotation("Context", &summary.context, budget))
            }
        }
    }
}
