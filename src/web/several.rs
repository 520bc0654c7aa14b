//! Deciding several requests at once, from the inbox.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Redirect, Response};
use maud::{Markup, html};

use super::fields::fields;
use super::form::OwnForm;
use super::parts::{counted, prose};
use super::request::quotation;
use super::session::Session;
use super::{Page, Result};
use crate::app::App;
use crate::edge::problem::Problem;
use crate::model::{Permission, PermissionId, Verdict, Via, describe_token};
use crate::permission::Ballot;
use crate::summary::{Field, Masking, Summary};

/// A longer request needs its own page.
const MAX_WHOLE_BYTES: usize = 1_000;
const MAX_WHOLE_LINES: usize = 16;
const MAX_CHOSEN: usize = 100;

/// All of a request, if it is short and nothing about it is in doubt.
pub(super) fn shown_whole(permission: &Permission) -> Option<Markup> {
    let is_short = permission.request.text().len() <= MAX_WHOLE_BYTES && permission.doubts.is_empty();
    let summary = is_short.then(|| Summary::new(permission, Masking::Show))?;
    let groups = [&summary.scope, &summary.extras, &summary.purpose, &summary.context];
    let lines: usize =
        groups.into_iter().flatten().map(|Field { body, .. }| body.text().lines().count()).sum();
    (lines <= MAX_WHOLE_LINES && summary.caution.is_none()).then(|| html! {
        @if let Some(resource) = &summary.resource { p.resource { (resource) } }
        (fields(&summary.scope))
        (quotation("Other fields, in the agent’s own words", &summary.extras))
        (quotation("Why, in the agent’s own words", &summary.purpose))
        (quotation("Context", &summary.context))
        p.muted.small { @if let Some(words) = &summary.description { (words) " " } "The token is " (describe_token(permission.max_uses, permission.ttl)) "." }
    })
}

/// A box's value: the id, and the edition if the request was shown whole.
pub(super) fn choice(permission: &Permission, is_whole: bool) -> String {
    let edition =
        permission.review.as_ref().filter(|_| is_whole).map(|review| format!(":{}", review.edition));
    format!("{}{}", permission.id, edition.unwrap_or_default())
}

pub(super) async fn decide(
    State(app): State<Arc<App>>,
    session: Session,
    OwnForm(form): OwnForm,
) -> Result<Response> {
    let verdict = form.verdict()?;
    let read = |choice: &str| {
        let (id, edition) = choice.split_once(':').unwrap_or((choice, ""));
        Some((id.parse().ok()?, edition.parse().ok()))
    };
    let chosen: Option<Vec<(PermissionId, Option<u32>)>> = form.all("request").map(read).collect();
    let chosen = chosen
        .filter(|chosen| (1..=MAX_CHOSEN).contains(&chosen.len()))
        .ok_or_else(|| Problem::invalid("select the requests first"))?;
    for &(id, edition) in chosen.iter().filter(|_| verdict == Verdict::Approve) {
        if edition.is_none() || shown_whole(&app.permissions.get(&session, id).await?).is_none() {
            return Err(Problem::invalid(
                "nothing was approved, since one of these is not shown whole in the inbox; approve it on its own page",
            ));
        }
    }
    let mut refusals: Vec<(PermissionId, Problem)> = Vec::new();
    for &(id, edition) in &chosen {
        let outcome =
            app.permissions.vote(&session, id, Ballot { edition, ..Ballot::new(verdict, Via::Web) }).await;
        refusals.extend(outcome.err().map(|error| (id, error.into())));
    }
    if refusals.is_empty() {
        return Ok(Redirect::to("./").into_response());
    }
    let content = html! {
        section.card.solo {
            h1 { (counted((chosen.len() - refusals.len()) as u64, "answer")) " counted, " (refusals.len()) " not" }
            @for (id, problem) in &refusals { p { (prose(&problem.detail)) ". " a href={ "requests/" (id) } { "See the request" } } }
            a.button href="./" { "Go to the inbox" }
        }
    };
    Ok(Page::new("Not all were counted", content).with_status(StatusCode::CONFLICT).into_response())
}
