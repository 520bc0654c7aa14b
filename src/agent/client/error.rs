//! The ways in which a call to the server fails.

use std::time::Duration;

use reqwest::StatusCode;

use crate::model::text::visible;

const RETRY_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(30);

/// Why a call to the server failed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ClientError {
    #[error("{0}")]
    Setup(String),
    #[error(
        "no answer from the Sayso server at {origin}: {cause}; check that it is running and that SAYSO_URL names it"
    )]
    NoAnswer { origin: String, cause: String, connected: bool },
    #[error("{} ({})", visible(detail), visible(code))]
    Refused { status: StatusCode, code: String, detail: String, retry_after: Option<Duration> },
    #[error("the answer is not a Sayso server's ({}); check SAYSO_URL", visible(.0))]
    Unexpected(String),
}

impl ClientError {
    /// The problem's stable code.
    pub(crate) fn code(&self) -> Option<&str> {
        match self {
            Self::Refused { code, .. } => Some(code),
            _ => None,
        }
    }

    /// Whether an older server refused a field or parameter that it does not have.
    pub(super) fn is_about_unknown(&self, field: &str) -> bool {
        matches!(self, Self::Refused { detail, .. } if detail.contains(&format!("unknown field `{field}`")))
    }

    /// Whether an approval went to an identical call or lapsed, so that asking again is right.
    pub(crate) fn is_lost_token(&self) -> bool {
        matches!(self.code(), Some("token_used" | "token_expired"))
    }

    pub(crate) fn is_conflict(&self) -> bool {
        matches!(self, Self::Refused { status: StatusCode::CONFLICT, .. })
    }

    /// Whether the same call may succeed later.
    pub(super) fn is_transient(&self) -> bool {
        match self {
            Self::NoAnswer { .. } => true,
            Self::Refused { status, .. } => status.is_server_error() || is_busy(*status),
            Self::Setup(_) | Self::Unexpected(_) => false,
        }
    }

    pub(super) fn retry_after(&self) -> Duration {
        match self {
            Self::Refused { retry_after: Some(pause), .. } => {
                (*pause).clamp(RETRY_PAUSE, LONGEST_RETRY_PAUSE)
            }
            _ => RETRY_PAUSE,
        }
    }

    /// Whether the server granted nothing, so that even a vote or a token's use can be sent again.
    pub(super) fn granted_nothing(&self) -> bool {
        match self {
            Self::NoAnswer { connected, .. } => !connected,
            Self::Refused { status, .. } => is_busy(*status),
            Self::Setup(_) | Self::Unexpected(_) => false,
        }
    }
}

pub(super) fn is_busy(status: StatusCode) -> bool {
    matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE)
}
