//! Signing in, with a key or a one-time link, and signing out.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Redirect, Response};
use maud::html;
use serde::Deserialize;

use super::form::Form;
use super::session::{self, OwnForm, Session};
use super::widgets::refusal;
use super::{Page, Result};
use crate::model::{Event, Key, Labels};
use crate::server::app::App;
use crate::server::audit::Entry;
use crate::server::auth::keyring::LiveKey;
use crate::server::auth::keys;
use crate::server::http::extract::{Id, Peer, Query};
use crate::server::http::problem::Problem;
use crate::server::store::Credential;

#[derive(Deserialize)]
pub(super) struct Destination {
    pub(super) next: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Cause {
    /// Whether a form was dropped because its session had ended.
    #[serde(default)]
    lapsed: bool,
}

pub(super) async fn show(
    State(app): State<Arc<App>>,
    Query(Destination { next }): Query<Destination>,
    Query(Cause { lapsed }): Query<Cause>,
) -> Page {
    let detail = match next.as_deref() {
        Some("pause") => "your sign-in had ended, so nobody was paused; sign in and pause again",
        _ => "your sign-in had ended, so nothing was done; sign in and try again",
    };
    page(&app, next.as_deref(), lapsed.then(|| Problem::unauthorized(detail)).as_ref())
        .with_status(StatusCode::OK)
}

pub(super) async fn with_key(
    State(app): State<Arc<App>>,
    Extension(peer): Extension<Peer>,
    form: Form,
) -> Result<Response> {
    match check_key(&app, &form, peer).await {
        Ok(live) => enter(&app, &live.key, "key", form.get("next")).await,
        Err(problem) => Ok(page(&app, form.get("next"), Some(&problem)).into_response()),
    }
}

/// Only shows a button, since chat programs and browsers fetch links that nobody has clicked.
pub(super) async fn offer_link(State(app): State<Arc<App>>, Id(link): Id<String>) -> Result {
    let Some(live) = session::key_behind(&app, Credential::SignInLink, keys::hash(&link)).await? else {
        return Ok(dead_link(&app));
    };
    let holder = &live.key.holder;
    let content = html! {
        form.card.solo method="post" {
            h1 { "Welcome to Sayso" }
            p.muted { "This link signs you in once, as " strong { (holder.name) } " with the role " (holder.role) "." }
            button.primary autofocus { "Sign in" }
        }
    };
    Ok(Page::new("Sign in", content))
}

pub(super) async fn with_link(State(app): State<Arc<App>>, Id(link): Id<String>) -> Result<Response> {
    let hash = keys::hash(&link);
    if let Some(live) = session::key_behind(&app, Credential::SignInLink, hash).await?
        && app.store.write().await?.end_credential(Credential::SignInLink, hash, app.store.now()).await?
    {
        return enter(&app, &live.key, "link", None).await;
    }
    Ok(dead_link(&app).into_response())
}

pub(super) async fn sign_out(State(app): State<Arc<App>>, session: Session, _: OwnForm) -> Result<Response> {
    Ok((session.end(&app).await?, Redirect::to("sign-in")).into_response())
}

async fn check_key(app: &App, form: &Form, Peer(address): Peer) -> Result<Arc<LiveKey>> {
    let key = form.get("key").ok_or_else(|| Problem::invalid("paste a key to sign in"))?;
    let live = app.keyring.authenticate(key, address).await?;
    if session::may_sign_in(&live.key) {
        return Ok(live);
    }
    let detail =
        format!("this key has the role `{}`; only approvers and admins can sign in", live.key.holder.role);
    Err(refuse(app, &live.key.holder.name, ("key", &live.key.holder.labels), detail).await)
}

/// Records that someone who proved who they are was turned away. Strangers' guesses are only counted.
pub(super) async fn refuse(
    app: &App,
    actor: &str,
    (via, labels): (&str, &Labels),
    reason: String,
) -> Problem {
    let detail = serde_json::json!({"via": via, "labels": labels, "reason": reason});
    match app.transactions.record(Entry::new(Event::SignInRefused, actor).with(&detail)).await {
        Ok(()) => Problem::new(StatusCode::FORBIDDEN, "forbidden", reason),
        Err(error) => error.into(),
    }
}

pub(super) async fn enter(app: &App, key: &Key, via: &str, next: Option<&str>) -> Result<Response> {
    // After the root's slash, a letter can only begin a path on this site.
    let is_local = |path: &&str| {
        path.starts_with(|first: char| first.is_ascii_alphabetic())
            && path.bytes().all(|byte| byte.is_ascii_graphic())
    };
    let onward = Redirect::to(next.filter(is_local).unwrap_or_default());
    Ok((Session::start(app, key, via).await?, onward).into_response())
}

fn dead_link(app: &App) -> Page {
    let detail = "this link has been used or has expired; ask for a new one, or use a key";
    page(app, None, Some(&Problem::new(StatusCode::GONE, "gone", detail)))
}

pub(super) fn page(app: &App, next: Option<&str>, problem: Option<&Problem>) -> Page {
    let has_sso = app.config.sso.is_some();
    let content = html! {
        form.card.solo method="post" action="sign-in" {
            h1 { "Sign in" }
            p.muted { "See what your agents are asking for, and have the last word." }
            (refusal(problem))
            @if has_sso {
                // A link, since the content security policy lets no form lead to another site.
                a.button.primary #sso href={ "sso?next=" (url::form_urlencoded::byte_serialize(next.unwrap_or_default().as_bytes()).collect::<String>()) } {
                    "Sign in with your company account"
                }
            }
            input type="hidden" name="next" value=[next];
            label.field {
                span { "Approver or admin key" }
                input type="password" name="key" autocomplete="current-password"
                    placeholder="sayso_…" required autofocus[!has_sso];
            }
            button.primary[!has_sso] { "Sign in" @if has_sso { " with a key" } }
            p.muted.small { "No key at hand? On the server, " code { "sayso sign-in" } " prints a one-time link." }
        }
    };
    Page::new("Sign in", content).with_status(problem.map_or(StatusCode::OK, Problem::status))
}
