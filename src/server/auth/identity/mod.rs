//! Checks what other systems say of who is calling: a workload's signed token, or a person's sign-on.

mod key_set;
mod provider;
mod workloads;

use std::error::Error;
use std::time::Duration;

pub(crate) use provider::{Attempt, Provider};
pub(crate) use workloads::{VerifiedWorkload, Workloads};

const RESPONSE_TIMEOUT: Duration = Duration::from_secs(8);

/// Why a token or a sign-on was not accepted.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum IdentityError {
    #[error("{0}")]
    Refused(String),
    /// The other system could not be asked.
    #[error("{0}")]
    Unavailable(String),
}

fn with_causes(error: &(dyn Error + 'static)) -> String {
    let causes = std::iter::successors(Some(error), |&cause| cause.source()).map(ToString::to_string);
    causes.collect::<Vec<String>>().join(": ")
}
