//! Reads the parts of a request, refusing with problem documents.

use std::net::IpAddr;
use std::ops::Deref;
use std::str::FromStr;
use std::sync::Arc;

use axum::body::HttpBody as _;
use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, CONTENT_LENGTH, TRANSFER_ENCODING};
use axum::http::request::Parts;
use http_body_util::{BodyExt as _, LengthLimitError, Limited};
use serde::de::DeserializeOwned;
use tokio::sync::OwnedSemaphorePermit;

use super::problem::Problem;
use crate::model::{self, Actor, PermissionId, Role, encoding, json};
use crate::server::app::App;
use crate::server::auth::keyring::LiveKey;
use crate::server::error::require_role;

const MAX_PURPOSE_UNITS: usize = 300;
const MAX_IDEMPOTENCY_KEY_BYTES: usize = 255;

/// The address at the other end of the connection.
#[derive(Clone, Copy)]
pub(crate) struct Peer(pub IpAddr);

/// The holder of the bearer key.
pub(crate) struct Caller {
    pub key: Arc<LiveKey>,
    /// This request's share of the memory that the key's large bodies may take.
    pub body_memory: Option<OwnedSemaphorePermit>,
}

impl Deref for Caller {
    type Target = Actor;

    fn deref(&self) -> &Actor {
        &self.key.key.holder
    }
}

impl FromRequestParts<Arc<App>> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, Problem> {
        let header = parts.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let Some((_, key)) = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
            return Err(Problem::unauthorized("send a key as `Authorization: Bearer KEY`"));
        };
        Self::presenting(key, parts, app).await
    }
}

impl Caller {
    pub(crate) async fn presenting(key: &str, parts: &Parts, app: &App) -> Result<Self, Problem> {
        let address = parts.extensions.get::<Peer>().map_or(IpAddr::from([0; 4]), |peer| peer.0);
        let key = app.keyring.authenticate(key.trim(), address).await?;
        let declared =
            parts.headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        let bytes = if parts.headers.contains_key(TRANSFER_ENCODING) {
            app.config.limits.body_bytes
        } else {
            declared.unwrap_or(0)
        };
        Ok(Self { body_memory: key.reserve_body_memory(bytes).await?, key })
    }

    /// Counts what this call is about to read as it would a body, since a small call can name a large request.
    pub(crate) async fn make_room_for(&mut self, bytes: u32) -> Result<(), Problem> {
        if self.body_memory.as_ref().is_none_or(|held| held.num_permits() < bytes as usize) {
            // Two calls that each kept their share while waiting for more would wait for each other.
            self.body_memory = None;
            self.body_memory = self.key.reserve_body_memory(bytes).await?;
        }
        Ok(())
    }
}

/// A caller who has made room for the permission that the path names.
pub(crate) struct CallerAbout(pub Caller, pub PermissionId);

impl FromRequestParts<Arc<App>> for CallerAbout {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, Problem> {
        let mut caller = Caller::from_request_parts(parts, app).await?;
        let Id(id) = Id::from_request_parts(parts, app).await?;
        caller.make_room_for(Box::pin(app.permissions.size_of(id)).await?).await?;
        Ok(Self(caller, id))
    }
}

/// A caller with an admin key.
pub(crate) struct Admin;

impl FromRequestParts<Arc<App>> for Admin {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, Problem> {
        let caller = Caller::from_request_parts(parts, app).await?;
        require_role(&caller, &[Role::Admin], "use this route")?;
        Ok(Self)
    }
}

/// The agent's reason in a line, cut to a length that can be read at a glance.
pub(crate) struct Purpose(pub Option<String>);

impl FromRequestParts<Arc<App>> for Purpose {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self, Problem> {
        let text = parts
            .headers
            .get("sayso-purpose")
            .map(|value| percent_encoding::percent_decode(value.as_bytes()).decode_utf8_lossy());
        Ok(Self(
            text.map(|text| model::text::clip(text.trim(), MAX_PURPOSE_UNITS))
                .filter(|text| !text.is_empty()),
        ))
    }
}

/// The `Sayso-Details` header: what a caller wants kept with the use of an approval.
pub(crate) struct Details(pub Option<model::Value>);

impl FromRequestParts<Arc<App>> for Details {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self, Problem> {
        let Some(value) = parts.headers.get("sayso-details").filter(|value| !value.is_empty()) else {
            return Ok(Self(None));
        };
        let text = percent_encoding::percent_decode(value.as_bytes()).decode_utf8_lossy();
        let details = model::json::parse(&text).map_err(|error| {
            Problem::invalid(format!("`Sayso-Details` is not percent-encoded JSON: {error}"))
        })?;
        Ok(Self(Some(details)))
    }
}

/// The `Idempotency-Key` header.
pub(crate) struct IdempotencyKey(pub Option<String>);

impl FromRequestParts<Arc<App>> for IdempotencyKey {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self, Problem> {
        let Some(value) = parts.headers.get("idempotency-key").filter(|value| !value.is_empty()) else {
            return Ok(Self(None));
        };
        let key = value.to_str().ok().filter(|key| key.len() <= MAX_IDEMPOTENCY_KEY_BYTES);
        key.map(|key| Self(Some(key.to_owned()))).ok_or_else(|| {
            Problem::invalid(format!(
                "`Idempotency-Key` must be at most {MAX_IDEMPOTENCY_KEY_BYTES} ASCII characters"
            ))
        })
    }
}

/// The one parameter in the route's path. Text that is no id names nothing, so it is not found.
pub(crate) struct Id<T>(pub T);

impl<T: FromStr> FromRequestParts<Arc<App>> for Id<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, Problem> {
        let id = Path::<String>::from_request_parts(parts, app)
            .await
            .ok()
            .and_then(|Path(text)| text.parse().ok());
        id.map(Self).ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "not_found", "nothing has this id"))
    }
}

/// The query string. A parameter with no value counts as absent, as a blank form field should.
pub(crate) struct Query<T>(pub T);

impl<T: DeserializeOwned> FromRequestParts<Arc<App>> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self, Problem> {
        let pairs = url::form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        let given = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(pairs.filter(|(_, value)| !value.is_empty()))
            .finish();
        let reader = serde_urlencoded::Deserializer::new(url::form_urlencoded::parse(given.as_bytes()));
        serde_path_to_error::deserialize(reader)
            .map(Self)
            .map_err(|error| Problem::invalid(format!("in the query: {error}")))
    }
}

/// The body, within the limits on size and time.
pub(crate) struct Bytes(pub axum::body::Bytes);

impl FromRequest<Arc<App>> for Bytes {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Problem> {
        let limits = &app.config.limits;
        let most = if limits.body_bytes == 0 { u32::MAX } else { limits.body_bytes };
        let too_large = || {
            Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                "body_too_large",
                format!("the body is over {most} bytes"),
            )
        };
        if request.body().size_hint().lower() > u64::from(most) {
            return Err(too_large());
        }
        let reading = Limited::new(request.into_body(), most as usize).collect();
        let bytes = match tokio::time::timeout(limits.read_timeout, reading).await {
            Ok(Ok(body)) => body.to_bytes(),
            Ok(Err(error)) if error.is::<LengthLimitError>() => return Err(too_large()),
            Ok(Err(error)) => return Err(Problem::invalid(format!("the body could not be read: {error}"))),
            Err(_) => {
                return Err(Problem::new(
                    StatusCode::REQUEST_TIMEOUT,
                    "body_too_slow",
                    "the body did not arrive in time",
                ));
            }
        };
        Ok(Self(bytes))
    }
}

/// The body as text, within the same limits.
pub(crate) struct Text(pub String);

impl FromRequest<Arc<App>> for Text {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Problem> {
        let Bytes(bytes) = Bytes::from_request(request, app).await?;
        encoding::decode(&bytes).map(Self).map_err(|error| Problem::invalid(format!("in the body: {error}")))
    }
}

/// A JSON object as the body. An empty body stands for `{}`.
pub(crate) struct Body<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Arc<App>> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Problem> {
        let Text(text) = Text::from_request(request, app).await?;
        let text = if text.trim().is_empty() { "{}" } else { &text };
        // `serde_json` alone would let a repeated key in `scope` through.
        let value = json::parse(text).map_err(|error| Problem::invalid(format!("invalid JSON: {error}")))?;
        if value.as_object().is_none() {
            return Err(Problem::invalid(format!("the body must be a JSON object, not {}", value.kind())));
        }
        serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(text))
            .map(Self)
            .map_err(Problem::invalid)
    }
}

impl FromRequest<Arc<App>> for model::Request {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Problem> {
        Self::parse(&Text::from_request(request, app).await?.0).map_err(Problem::invalid)
    }
}
