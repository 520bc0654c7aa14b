//! What happens around every page: the session, the guard against other sites, the layout, the headers.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header::{
    CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, LOCATION, ORIGIN, REFERRER_POLICY,
    X_FRAME_OPTIONS,
};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse as _, Response};

use super::session::Session;
use super::{Page, Result};
use crate::server::app::App;
use crate::server::http::problem::Problem;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'self'; frame-ancestors 'none'";

/// Marks a redirect that is not relative to the site's root.
#[derive(Clone)]
pub(super) struct ToAnotherSite;

pub(super) async fn frame(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Response {
    let route = request.extensions().get::<MatchedPath>();
    let is_secret_link = route.is_some_and(|route| route.as_str().ends_with("{link}"));
    let (session, mut response) = match admit(&app, &mut request, is_secret_link).await {
        Ok(session) => (session, next.run(request).await),
        Err(problem) => (None, problem.into_response()),
    };

    let root = root(&app);
    let extensions = response.extensions_mut();
    if let Some(page) = extensions.remove::<Page>().or_else(|| extensions.get().map(Page::of_problem)) {
        // A link speaks for its own holder, whoever else is signed in.
        let session = session.filter(|_| !is_secret_link);
        *response.body_mut() = Body::from(page.render(&app, &root, session.as_ref()).into_string());
        response.headers_mut().remove(CONTENT_LENGTH);
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
    }
    let is_relative = response.extensions().get::<ToAnotherSite>().is_none();
    let headers = response.headers_mut();
    let location =
        headers.get(LOCATION).filter(|_| is_relative).map(|path| [root.as_bytes(), path.as_bytes()].concat());
    if let Some(Ok(location)) = location.map(HeaderValue::try_from) {
        headers.insert(LOCATION, location);
    }
    let referrers = if is_secret_link { "no-referrer" } else { "same-origin" };
    headers.insert(REFERRER_POLICY, HeaderValue::from_static(referrers));
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    headers.insert(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    response
}

/// Finds the session, if there is one, and leaves it for the handler.
async fn admit(app: &App, request: &mut Request, is_secret_link: bool) -> Result<Option<Session>> {
    if !request.method().is_safe() && is_from_another_site(app, request.headers(), is_secret_link) {
        return Err(Problem::new(StatusCode::FORBIDDEN, "forbidden", "this form was sent from another site"));
    }
    let session = Session::from_cookie(app, request.headers()).await?;
    if let Some(session) = &session {
        request.extensions_mut().insert(session.clone());
    }
    Ok(session)
}

/// Guards the forms that come before a session, and so carry no token of one.
fn is_from_another_site(app: &App, headers: &HeaderMap, is_secret_link: bool) -> bool {
    if let Some(site) = headers.get("sec-fetch-site") {
        return site != "same-origin" && site != "none";
    }
    // Browsers send only `Origin` over plain HTTP, and blank it on a page that sends no referrer.
    let Some(origin) = headers.get(ORIGIN).map(|origin| origin.to_str().unwrap_or_default()) else {
        return false;
    };
    let is_public =
        app.config.public_url.as_ref().is_some_and(|url| url.origin().ascii_serialization() == origin);
    let is_host =
        origin.split_once("://").zip(headers.get(HOST)).is_some_and(|((_, name), host)| host == name);
    !(is_public || is_host || (is_secret_link && origin == "null"))
}

/// The path at which browsers find the site, with a final slash.
fn root(app: &App) -> String {
    format!("{}/", app.config.public_url.as_ref().map_or("", |url| url.path().trim_end_matches('/')))
}
