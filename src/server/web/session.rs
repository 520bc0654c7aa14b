//! Sessions and sign-in links. Each stands for a key, and is worth nothing once that key is revoked.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse as _, Redirect, Response};
use maud::{Markup, html};

use super::cookie::{self, SetCookie};
use super::form::Form;
use crate::model::{Actor, Digest, Key, KeyKind, Role};
use crate::server::app::App;
use crate::server::auth::keyring::LiveKey;
use crate::server::auth::{keys, sessions};
use crate::server::config::profile::Profile;
use crate::server::error::require_role;
use crate::server::http::problem::Problem;
use crate::server::secret::Purpose;
use crate::server::store::{self, Credential, Store};
use crate::system::random;

pub(crate) const LINK_LIFETIME: Duration = Duration::from_secs(15 * 60);
const SESSION_LIFETIME: Duration = Duration::from_secs(7 * 86_400);

const COOKIE_NAME: &str = "sayso_session";

/// Whether its holder may sign in by the key itself or a link. Someone who signs on must be vouched for each time.
pub(crate) fn may_sign_in(key: &Key) -> bool {
    key.revoked_at.is_none()
        && key.kind() == KeyKind::Secret
        && matches!(key.holder.role, Role::Approver | Role::Admin)
}

/// Makes a link that signs in once as the holder of `key`.
pub(crate) async fn sign_in_link(store: &Store, base_url: &str, key: &Key) -> store::Result<String> {
    let (text, now) = (random::text(), store.now());
    store
        .write()
        .await?
        .insert_credential(Credential::SignInLink, keys::hash(&text), &key.id, now + LINK_LIFETIME)
        .await?;
    Ok(format!("{base_url}/sign-in/{text}"))
}

/// The working key behind a pass.
pub(super) async fn key_behind(
    app: &App,
    kind: Credential,
    hash: Digest,
) -> store::Result<Option<Arc<LiveKey>>> {
    let Some(id) = app.store.read().await?.credential_key_id(kind, hash, app.store.now()).await? else {
        return Ok(None);
    };
    app.keyring.find_by_id(&id).await
}

/// Someone who is signed in. As an extractor, it sends anyone else to the sign-in page.
#[derive(Clone)]
pub(super) struct Session {
    hash: Digest,
    holder: Arc<Actor>,
    csrf_token: String,
}

impl Session {
    /// `via` is `key`, `link` or `sso`.
    pub(super) async fn start(app: &App, key: &Key, via: &str) -> store::Result<SetCookie> {
        let sso = app.config.sso.as_ref().filter(|_| key.kind() == KeyKind::SignOn);
        let lifetime = sso.map_or(SESSION_LIFETIME, |sso| sso.session);
        let id = sessions::start(&app.transactions, key, via, lifetime).await?;
        tracing::info!(name = key.holder.name, key_id = key.id, via, "signed in");
        Ok(cookie::set(app, COOKIE_NAME, &id, lifetime))
    }

    pub(super) async fn from_cookie(app: &App, headers: &HeaderMap) -> store::Result<Option<Self>> {
        let Some(hash) = cookie::get(app, COOKIE_NAME, headers).map(keys::hash) else { return Ok(None) };
        let csrf_token = hex::encode(app.secret.sign(Purpose::Csrf, &[&hash]));
        let holder =
            key_behind(app, Credential::Session, hash).await?.and_then(|live| holder_today(app, &live.key));
        Ok(holder.map(|holder| Self { hash, holder: Arc::new(holder), csrf_token }))
    }

    pub(super) async fn is_current(&self, app: &App) -> store::Result<bool> {
        Ok(key_behind(app, Credential::Session, self.hash).await?.is_some())
    }

    pub(super) async fn end(self, app: &App) -> store::Result<SetCookie> {
        sessions::end(&app.transactions, &self.name, self.hash).await?;
        Ok(cookie::set(app, COOKIE_NAME, "", Duration::ZERO))
    }

    pub(super) fn csrf_field(&self) -> Markup {
        html! { input type="hidden" name="csrf" value=(self.csrf_token); }
    }

    /// Whether `form` holds this session's [`Self::csrf_field`].
    fn issued(&self, app: &App, form: &Form) -> bool {
        let token = form.get("csrf").and_then(|token| hex::decode(token).ok());
        token.is_some_and(|token| app.secret.verify(Purpose::Csrf, &[&self.hash], &token))
    }
}

impl Deref for Session {
    type Target = Actor;

    fn deref(&self) -> &Actor {
        &self.holder
    }
}

impl FromRequestParts<Arc<App>> for Session {
    type Rejection = Redirect;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self, Redirect> {
        parts.extensions.get::<Self>().cloned().ok_or_else(|| Redirect::to(&sign_in_path(parts)))
    }
}

/// The sign-in page for someone who has no session, which leads back to where they were.
fn sign_in_path(parts: &Parts) -> String {
    let here = parts.uri.path_and_query().map_or("", |path| path.as_str().trim_start_matches('/'));
    let encode = |path: &str| url::form_urlencoded::byte_serialize(path.as_bytes()).collect::<String>();
    match here {
        "" | "sign-out" => "sign-in".to_owned(),
        _ if parts.method.is_safe() => format!("sign-in?next={}", encode(here)),
        _ => format!("sign-in?lapsed=true&next={}", encode(page_of_form(here))),
    }
}

/// The page that holds the form which is sent to `path`.
fn page_of_form(path: &str) -> &str {
    match path {
        "decide-several" | "resume" => "",
        _ if path.starts_with("standing/") => "standing",
        _ => path.trim_end_matches("/revoke"),
    }
}

/// The session of an admin.
pub(super) struct AdminSession(pub Session);

impl FromRequestParts<Arc<App>> for AdminSession {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, Response> {
        let session = Session::from_request_parts(parts, app).await.map_err(Redirect::into_response)?;
        match require_role(&session, &[Role::Admin], "use this page") {
            Ok(()) => Ok(Self(session)),
            Err(error) => Err(Problem::from(error).into_response()),
        }
    }
}

/// A form that came from a page of the current session.
pub(super) struct OwnForm(pub Form);

impl FromRequest<Arc<App>> for OwnForm {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Problem> {
        let session = request.extensions().get::<Session>().cloned();
        let form = Form::from_request(request, app).await?;
        if session.is_some_and(|session| session.issued(app, &form)) {
            return Ok(Self(form));
        }
        let detail = "this form belongs to another session; reload its page and send it again";
        Err(Problem::new(StatusCode::FORBIDDEN, "forbidden", detail))
    }
}

/// Who the key stands for. A sign-on lapses if the configuration has come to make someone else of it.
fn holder_today(app: &App, key: &Key) -> Option<Actor> {
    if key.kind() != KeyKind::SignOn {
        return Some(key.holder.clone());
    }
    let person = Profile::of(key)?.person(&app.config).ok()?;
    (person.name == key.holder.name && person.role == key.holder.role).then_some(person)
}
