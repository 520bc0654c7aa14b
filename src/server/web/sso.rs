//! Signing on through the company's provider.
//!
//! An attempt is a random cookie, from which the state, the nonce and the PKCE verifier are derived. So only the
//! browser that began it can finish it, on any node, and a visitor causes nothing to be stored.

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse as _, Redirect, Response};
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Deserialize;

use super::frame::ToAnotherSite;
use super::sign_in::{self, Destination};
use super::{Result, cookie};
use crate::model::text::clip;
use crate::server::app::App;
use crate::server::audit;
use crate::server::auth::enrolment;
use crate::server::auth::identity::{Attempt, IdentityError, Provider};
use crate::server::config::sso::Sso;
use crate::server::error::Error;
use crate::server::http::extract::Query;
use crate::server::http::problem::Problem;
use crate::server::secret::Purpose;
use crate::system::random;

const COOKIE_NAME: &str = "sayso_sign_on";
const LIFETIME: Duration = Duration::from_mins(10);
/// A browser drops a cookie over 4 KiB.
const MAX_DESTINATION_BYTES: usize = 2_000;

#[derive(Deserialize)]
pub(super) struct Callback {
    code: Option<String>,
    state: Option<String>,
    error: Option<String>,
}

pub(super) async fn begin(
    State(app): State<Arc<App>>,
    Query(Destination { next }): Query<Destination>,
) -> Result<Response> {
    let (sso, provider) = configured(&app)?;
    let next = next.filter(|next| next.len() <= MAX_DESTINATION_BYTES);
    let deadline = (app.store.now() + LIFETIME).as_second();
    let seed = format!(
        "{deadline}.{}.{}",
        random::text(),
        URL_SAFE_NO_PAD.encode(next.as_deref().unwrap_or_default())
    );
    Ok(match provider.authorization_url(sso, attempt(&app, &seed)).await {
        Ok(url) => (
            cookie::set(&app, COOKIE_NAME, &seed, LIFETIME),
            Extension(ToAnotherSite),
            Redirect::to(url.as_str()),
        )
            .into_response(),
        Err(error) => sign_in::page(&app, next.as_deref(), Some(&problem(error))).into_response(),
    })
}

pub(super) async fn finish(
    State(app): State<Arc<App>>,
    headers: HeaderMap,
    Query(answer): Query<Callback>,
) -> Result<Response> {
    configured(&app)?;
    let Some((seed, next)) = own_attempt(&app, &headers, answer.state.as_deref()) else {
        let problem = Problem::invalid("this sign-on took too long, or began in another browser; try again");
        return Ok(sign_in::page(&app, None, Some(&problem)).into_response());
    };
    let response = match admit(&app, seed, answer, &next).await {
        Ok(response) => response,
        Err(problem) => sign_in::page(&app, Some(&next), Some(&problem)).into_response(),
    };
    Ok((AppendHeaders(cookie::set(&app, COOKIE_NAME, "", Duration::ZERO)), response).into_response())
}

async fn admit(app: &App, seed: &str, answer: Callback, next: &str) -> Result<Response> {
    let (sso, provider) = configured(app)?;
    let Some(code) = answer.code else {
        let why = clip(answer.error.as_deref().unwrap_or("no code"), 60);
        return Err(problem(IdentityError::Refused(format!("the provider did not sign you on ({why})"))));
    };
    let profile = provider.profile(sso, attempt(app, seed), code).await.map_err(problem)?;
    let enrolled = enrolment::enrol_person(&app.transactions, &app.config, &profile).await;
    // It may have ended their earlier sessions.
    app.keyring.refresh().await?;
    match enrolled {
        Ok(key) => sign_in::enter(app, &key, "sso", Some(next)).await,
        Err(Error::Forbidden(why)) => {
            Err(sign_in::refuse(app, audit::SERVER, ("sso", &profile.labels()), why).await)
        }
        Err(error) => Err(error.into()),
    }
}

/// The cookie, and where it leads, if `state` was made from it and its time has not run out.
fn own_attempt<'h>(app: &App, headers: &'h HeaderMap, state: Option<&str>) -> Option<(&'h str, String)> {
    let seed = cookie::get(app, COOKIE_NAME, headers)?;
    let is_own = app.secret.verify(Purpose::SignOn, &[b"state", seed.as_bytes()], &hex::decode(state?).ok()?);
    let (deadline, next) = (seed.split('.').next()?.parse::<i64>().ok()?, seed.rsplit('.').next()?);
    let next = String::from_utf8(URL_SAFE_NO_PAD.decode(next).ok()?).ok()?;
    (is_own && app.store.now().as_second() < deadline).then_some((seed, next))
}

fn attempt(app: &App, seed: &str) -> Attempt {
    let derive =
        |name: &str| hex::encode(app.secret.sign(Purpose::SignOn, &[name.as_bytes(), seed.as_bytes()]));
    Attempt { state: derive("state"), nonce: derive("nonce"), verifier: derive("verifier") }
}

fn configured(app: &App) -> Result<(&Sso, &Provider)> {
    let missing = || Problem::new(StatusCode::NOT_FOUND, "not_found", "single sign-on is not set up");
    app.config.sso.as_ref().zip(app.provider.as_ref()).ok_or_else(missing)
}

fn problem(error: IdentityError) -> Problem {
    tracing::warn!(cause = ?error.to_string(), "a sign-on failed");
    match error {
        IdentityError::Refused(why) => Problem::new(StatusCode::FORBIDDEN, "forbidden", why),
        IdentityError::Unavailable(_) => {
            let detail = "the sign-on provider could not be used; try again shortly, or use a key";
            Problem::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", detail)
        }
    }
}
