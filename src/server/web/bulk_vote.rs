//! Deciding several requests at once, from the inbox.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Redirect, Response};
use maud::{Markup, html};

use super::fields::{fields, quotation, resource};
use super::session::{OwnForm, Session};
use super::size_budget::SizeBudget;
use super::widgets::{counted, prose};
use super::{Page, Result, past};
use crate::model::{Permission, PermissionId, Verdict, Via, describe_token};
use crate::server::app::App;
use crate::server::http::problem::Problem;
use crate::server::permission::Ballot;
use crate::server::summary::{Field, Masking, Summary};

/// A longer request needs its own page.
const MAX_WHOLE_BYTES: usize = 1_000;
const MAX_WHOLE_LINES: usize = 16;
const MAX_CHOSEN: usize = 100;
const PREFIX: &str = "request.";

/// All of a request, if it is short, nothing about it is in doubt, and its page has no facts from the past to add.
pub(super) fn shown_whole(app: &App, permission: &Permission) -> Option<Markup> {
    let is_short = permission.request.text().len() <= MAX_WHOLE_BYTES && permission.doubts.is_empty();
    let summary =
        (is_short && !past::bears_on(app, permission)).then(|| Summary::new(permission, Masking::Show))?;
    let groups = [&summary.scope, &summary.extras, &summary.purpose, &summary.context];
    let lines: usize =
        groups.into_iter().flatten().map(|Field { body, .. }| body.text().lines().count()).sum();
    let mut budget = SizeBudget::for_request(&permission.request);
    let markup = (lines <= MAX_WHOLE_LINES && summary.caution.is_none()).then(|| html! {
        @if let Some(text) = &summary.resource { (resource(text, &mut budget)) }
        (fields(&summary.scope, &mut budget))
        (quotation("Other fields, in the agent’s own words", &summary.extras, &mut budget))
        (quotation("Why, in the agent’s own words", &summary.purpose, &mut budget))
        (quotation("Context", &summary.context, &mut budget))
        p.muted.small { @if let Some(words) = &summary.description { (words) " " } "The token is " (describe_token(permission.max_uses, permission.ttl)) "." }
    });
    markup.filter(|_| !budget.is_exceeded)
}

/// The box that selects a request. Its name has the id and, if the request is shown whole, the fingerprint.
pub(super) fn checkbox(permission: &Permission, is_whole: bool) -> Markup {
    let seen = is_whole.then(|| format!(".{}", Ballot::fingerprint(permission)));
    let name = format!("{PREFIX}{}{}", permission.id, seen.unwrap_or_default());
    html! { input type="checkbox" id=(name) name=(name) aria-label="Select"; }
}

/// The id and fingerprint in a box's name, after the prefix.
fn read_choice(choice: &str) -> Option<(PermissionId, Option<&str>)> {
    let (id, seen) = choice.split_once('.').map_or((choice, None), |(id, seen)| (id, Some(seen)));
    Some((id.parse().ok()?, seen))
}

pub(super) async fn decide(
    State(app): State<Arc<App>>,
    session: Session,
    OwnForm(form): OwnForm,
) -> Result<Response> {
    let verdict = form.verdict()?;
    let chosen: Option<Vec<(PermissionId, Option<&str>)>> =
        form.names().filter_map(|name| name.strip_prefix(PREFIX)).map(read_choice).collect();
    let chosen = chosen
        .filter(|chosen| (1..=MAX_CHOSEN).contains(&chosen.len()))
        .ok_or_else(|| Problem::invalid("select the requests first"))?;
    for &(id, seen) in chosen.iter().filter(|_| verdict == Verdict::Approve) {
        if seen.is_none() || shown_whole(&app, &app.permissions.get(&session, id).await?).is_none() {
            return Err(Problem::invalid(
                "nothing was approved, since one of these is not shown whole in the inbox; approve it on its own page",
            ));
        }
    }
    let mut refusals: Vec<(PermissionId, Problem)> = Vec::new();
    for &(id, seen) in &chosen {
        let ballot = Ballot { seen: seen.map(str::to_owned), ..Ballot::new(verdict, Via::Web) };
        let outcome = app.permissions.vote(&session, id, ballot).await;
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
