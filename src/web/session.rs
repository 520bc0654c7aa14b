//! Sessions and sign-in links. Each stands for a key, and is worth nothing once that key is revoked.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::FromRequestParts;
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName};
use axum::response::{IntoResponse as _, Redirect, Response};
use maud::{Markup, html};

use super::form::Form;
use crate::app::App;
use crate::edge::problem::Problem;
use crate::keyring::LiveKey;
use crate::model::{Actor, Digest, Key, Role};
use crate::permission::{self, keys};
use crate::secret::{self, Purpose};
use crate::store::{self, Pass, Store};

pub(crate) const LINK_LIFETIME: Duration = Duration::from_secs(15 * 60);
const SESSION_LIFETIME: Duration = Duration::from_secs(7 * 86_400);

type SetCookie = [(HeaderName, String); 1];

pub(crate) fn may_sign_in(key: &Key) -> bool {
    key.revoked_at.is_none() && matches!(key.holder.role, Role::Approver | Role::Admin)
}

/// Makes a link that signs in once as the holder of `key`.
pub(crate) async fn sign_in_link(store: &Store, base_url: &str, key: &Key) -> store::Result<String> {
    Ok(format!("{base_url}/sign-in/{}", issue(store, Pass::SignInLink, key, LINK_LIFETIME).await?))
}

/// The working key behind a pass.
pub(super) async fn key_behind(app: &App, kind: Pass, hash: Digest) -> store::Result<Option<Arc<LiveKey>>> {
    let Some(id) = app.store.read().await?.pass(kind, hash, app.store.now()).await? else { return Ok(None) };
    let find = || app.keyring.find(|key| key.id == id);
    if let Some(live) = find().await? {
        return Ok(Some(live));
    }
    // The key may have been made this instant.
    app.keyring.refresh().await?;
    find().await
}

async fn issue(store: &Store, kind: Pass, key: &Key, lifetime: Duration) -> store::Result<String> {
    let (text, now) = (secret::random_text(), store.now());
    let mut conn = store.write().await?;
    conn.delete_expired_passes(now).await?;
    conn.insert_pass(kind, keys::hash(&text), &key.id, now + lifetime).await?;
    Ok(text)
}

/// Someone who is signed in. As an extractor, it sends anyone else to the sign-in page.
#[derive(Clone)]
pub(super) struct Session {
    hash: Digest,
    key: Arc<LiveKey>,
    csrf_token: String,
}

impl Session {
    pub(super) async fn start(app: &App, key: &Key) -> store::Result<SetCookie> {
        let id = issue(&app.store, Pass::Session, key, SESSION_LIFETIME).await?;
        tracing::info!(name = key.holder.name, key_id = key.id, "signed in");
        Ok(cookie(app, &id, SESSION_LIFETIME))
    }

    pub(super) async fn from_cookie(app: &App, headers: &HeaderMap) -> store::Result<Option<Self>> {
        // Another program's cookie on the same host need not be ASCII.
        let id = (headers.get_all(COOKIE).iter())
            .flat_map(|header| header.as_bytes().split(|&byte| byte == b';'))
            .find_map(|pair| {
                str::from_utf8(pair).ok()?.trim().strip_prefix(cookie_name(app))?.strip_prefix('=')
            });
        let Some(hash) = id.map(keys::hash) else { return Ok(None) };
        let csrf_token = hex::encode(app.secret.sign(Purpose::Csrf, &[&hash]));
        Ok(key_behind(app, Pass::Session, hash).await?.map(|key| Self { hash, key, csrf_token }))
    }

    pub(super) async fn is_current(&self, app: &App) -> store::Result<bool> {
        Ok(key_behind(app, Pass::Session, self.hash).await?.is_some())
    }

    pub(super) async fn end(self, app: &App) -> store::Result<SetCookie> {
        app.store.write().await?.end_pass(Pass::Session, self.hash, app.store.now()).await?;
        Ok(cookie(app, "", Duration::ZERO))
    }

    pub(super) fn csrf_field(&self) -> Markup {
        html! { input type="hidden" name="csrf" value=(self.csrf_token); }
    }

    /// Whether `form` holds this session's [`Self::csrf_field`].
    pub(super) fn issued(&self, app: &App, form: &Form) -> bool {
        let token = form.get("csrf").and_then(|token| hex::decode(token).ok());
        token.is_some_and(|token| app.secret.verify(Purpose::Csrf, &[&self.hash], &token))
    }
}

impl Deref for Session {
    type Target = Actor;

    fn deref(&self) -> &Actor {
        &self.key.key.holder
    }
}

impl FromRequestParts<Arc<App>> for Session {
    type Rejection = Redirect;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self, Redirect> {
        parts.extensions.get::<Self>().cloned().ok_or_else(|| {
            let here = parts.uri.path_and_query().map_or("", |path| path.as_str().trim_start_matches('/'));
            if here.is_empty() || !parts.method.is_safe() {
                return Redirect::to("sign-in");
            }
            let next: String = url::form_urlencoded::byte_serialize(here.as_bytes()).collect();
            Redirect::to(&format!("sign-in?next={next}"))
        })
    }
}

/// The session of an admin.
pub(super) struct AdminSession(pub Session);

impl FromRequestParts<Arc<App>> for AdminSession {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, Response> {
        let session = Session::from_request_parts(parts, app).await.map_err(Redirect::into_response)?;
        match permission::require(&session, &[Role::Admin], "use this page") {
            Ok(()) => Ok(Self(session)),
            Err(error) => Err(Problem::from(error).into_response()),
        }
    }
}

fn is_https(app: &App) -> bool {
    app.base_url.starts_with("https:")
}

/// The prefix stops a neighbouring subdomain from planting a session of its own.
fn cookie_name(app: &App) -> &'static str {
    if is_https(app) { "__Host-sayso_session" } else { "sayso_session" }
}

/// `Lax`, so that a link in a chat message opens signed in.
fn cookie(app: &App, value: &str, lifetime: Duration) -> SetCookie {
    let (name, seconds) = (cookie_name(app), lifetime.as_secs());
    let secure = if is_https(app) { "; Secure" } else { "" };
    [(SET_COOKIE, format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"))]
}
