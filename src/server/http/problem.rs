//! Errors as RFC 9457 problem documents.

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use crate::model::json;
use crate::server::auth::identity::IdentityError;
use crate::server::auth::keyring::AuthError;
use crate::server::error::Error;
use crate::server::store::StoreError;

pub(crate) const MEDIA_TYPE: &str = "application/problem+json";

/// An RFC 9457 problem document.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub(crate) struct Problem {
    #[serde(rename = "type")]
    kind: &'static str,
    title: &'static str,
    status: u16,
    /// Stable: programs may branch on it.
    pub code: &'static str,
    /// For people: what went wrong.
    pub detail: String,
    #[serde(skip)]
    retry_after: Option<u32>,
}

impl Problem {
    pub(crate) fn new(status: StatusCode, code: &'static str, detail: impl ToString) -> Self {
        let title = status.canonical_reason().unwrap_or_default();
        Self {
            kind: "about:blank",
            title,
            status: status.as_u16(),
            code,
            detail: detail.to_string(),
            retry_after: None,
        }
    }

    pub(crate) fn invalid(detail: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid_request", detail)
    }

    pub(crate) fn unauthorized(detail: impl ToString) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "unauthorized", detail)
    }

    pub(crate) fn retry_after(self, seconds: u32) -> Self {
        Self { retry_after: Some(seconds), ..self }
    }

    pub(crate) fn with_status(self, status: StatusCode) -> Self {
        Self { retry_after: self.retry_after, ..Self::new(status, self.code, self.detail) }
    }

    pub(crate) fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let mut response =
            (self.status(), [(CONTENT_TYPE, MEDIA_TYPE)], json::to_text(&self)).into_response();
        if let Some(seconds) = self.retry_after {
            response.headers_mut().insert(RETRY_AFTER, seconds.into());
        }
        if self.status() == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        // The pages show it as HTML instead.
        response.extensions_mut().insert(self);
        response
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let (status, code) = match error {
            Error::Store(error) => return error.into(),
            Error::KeyRevoked => return Self::unauthorized(error),
            Error::NotFound(_) => (StatusCode::NOT_FOUND, "not_found"),
            Error::Forbidden(_) => (StatusCode::FORBIDDEN, "forbidden"),
            Error::Settled(_) => (StatusCode::CONFLICT, "already_settled"),
            Error::Paused(_) => (StatusCode::CONFLICT, "agent_paused"),
            Error::Deferred => (StatusCode::CONFLICT, "needs_approval"),
            Error::StillPending => (StatusCode::CONFLICT, "still_pending"),
            Error::IdempotencyConflict => (StatusCode::CONFLICT, "idempotency_conflict"),
            Error::ScopeWider(_) => (StatusCode::BAD_REQUEST, "scope_wider"),
            Error::ScopeDenied(_) => (StatusCode::BAD_REQUEST, "scope_denied"),
            Error::ScopeChanged | Error::NewReasons => (StatusCode::CONFLICT, "scope_changed"),
            Error::CannotRemember(_) => (StatusCode::BAD_REQUEST, "cannot_remember"),
            Error::ReasonTooLong(_) => return Self::invalid(error),
            Error::TooManyPending(_) => {
                return Self::new(StatusCode::TOO_MANY_REQUESTS, "too_many_pending", error).retry_after(30);
            }
            Error::NotSpent => (StatusCode::CONFLICT, "not_spent"),
            Error::ResultConflict => (StatusCode::CONFLICT, "result_conflict"),
            Error::TooMuchWork | Error::PastChanged { .. } => {
                return Self::new(StatusCode::TOO_MANY_REQUESTS, "rate_limited", error).retry_after(1);
            }
            Error::StorageSpent(_) => {
                return Self::new(StatusCode::TOO_MANY_REQUESTS, "storage_limit", error).retry_after(3_600);
            }
            Error::TooManyWaiters => {
                return Self::new(StatusCode::TOO_MANY_REQUESTS, "too_many_waiters", error).retry_after(5);
            }
        };
        Self::new(status, code, error)
    }
}

/// The cause goes to the log only, since a database's message may quote other people's data.
impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the database could not serve a request");
        let detail = "the database could not be used, so nothing is granted; try again shortly";
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", detail).retry_after(1)
    }
}

impl From<AuthError> for Problem {
    fn from(error: AuthError) -> Self {
        match error {
            AuthError::Store(error) => error.into(),
            AuthError::Unknown => Self::unauthorized(error),
            AuthError::Token(IdentityError::Refused(why)) => Self::unauthorized(why),
            AuthError::Token(IdentityError::Unavailable(_)) => {
                let detail = "the keys of the token's issuer could not be read; the server's log says why";
                Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", detail).retry_after(2)
            }
            AuthError::TooFast | AuthError::TooManyLargeBodies => {
                Self::new(StatusCode::TOO_MANY_REQUESTS, "rate_limited", error).retry_after(1)
            }
            AuthError::TooManyFailures => {
                Self::new(StatusCode::TOO_MANY_REQUESTS, "too_many_failures", error).retry_after(60)
            }
        }
    }
}
