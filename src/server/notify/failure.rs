//! Why a channel did not take a message. Agents and logs see this, so it never holds a secret.

use std::time::Duration;

use crate::model::text::{clip, visible};
use crate::server::store::StoreError;

/// How long one call to a channel may take.
pub(super) const CALL_TIMEOUT: Duration = Duration::from_secs(15);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(2);
const MAX_CAUSE_UNITS: usize = 300;

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct Failure {
    pub cause: String,
    /// What an operator can do about it.
    pub cure: &'static str,
    pub(super) retry: Retry,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Retry {
    Soon,
    NotBefore(Duration),
    Never,
}

impl Failure {
    pub(super) fn new(cause: impl AsRef<str>, cure: &'static str) -> Self {
        Self { cause: clip(&visible(cause.as_ref()), MAX_CAUSE_UNITS), cure, retry: Retry::Soon }
    }

    pub(super) fn retry(self, retry: Retry) -> Self {
        Self { retry, ..self }
    }

    pub(super) fn about(self, subject: &str) -> Self {
        Self { cause: format!("{subject}: {}", self.cause), ..self }
    }

    /// Worth retrying, since another node may already have the newer configuration.
    pub(super) fn unconfigured() -> Self {
        Self::new("this recipient is not in the configuration", "give every node the same configuration")
    }

    pub(super) fn unreachable(what: &str, error: &reqwest::Error, cure: &'static str) -> Self {
        Self::new(format!("cannot reach {what}: {}", crate::system::outbound::root_cause(error)), cure)
    }
}

impl From<StoreError> for Failure {
    fn from(_: StoreError) -> Self {
        Self::new("the database could not be used", "check the database")
    }
}

/// Gives up on a call that hangs.
pub(super) async fn with_timeout<T>(what: &str, call: impl Future<Output = T>) -> Result<T, Failure> {
    within(CALL_TIMEOUT, what, call).await
}

pub(super) async fn within<T>(
    patience: Duration,
    what: &str,
    call: impl Future<Output = T>,
) -> Result<T, Failure> {
    tokio::time::timeout(patience, call).await.map_err(|_| {
        let cause = format!("{what} did not answer within {} seconds", patience.as_secs());
        Failure::new(cause, "check its address and port, and any firewall on the way")
    })
}

/// Logs each cause once, and the recovery.
#[derive(Default)]
pub(super) struct Outage {
    cause: Option<String>,
}

impl Outage {
    pub(super) async fn wait_out(&mut self, service: &str, Failure { cause, cure, retry }: Failure) {
        if self.cause.as_ref() != Some(&cause) {
            tracing::error!(error = cause, help = cure, "cannot hear from {service}; retrying");
        }
        self.cause = Some(cause);
        tokio::time::sleep(if let Retry::NotBefore(pause) = retry { pause } else { PAUSE_AFTER_FAILURE })
            .await;
    }

    pub(super) fn end(&mut self, service: &str) {
        if self.cause.take().is_some() {
            tracing::info!("hearing from {service} again");
        }
    }
}
