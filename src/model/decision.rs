//! What policies can say of a request.

use std::fmt;

use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantArray};

/// What happens to a request.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    IntoStaticStr,
    VariantArray,
)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Action {
    /// It is approved at once.
    AutoApprove,
    /// A person decides.
    RequireApproval,
    /// It is refused at once.
    Deny,
}

impl Action {
    /// The action as a policy spells it, such as `auto_approve`.
    pub fn as_str(self) -> &'static str {
        self.into()
    }
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

/// A restrictive policy that might apply, but could not be checked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub(crate) struct Doubt {
    pub(crate) policy: String,
    /// The path of the field that could not be checked.
    pub(crate) field: String,
    /// What the field is: `absent`, or a phrase such as `a list, not text`.
    pub(crate) cause: String,
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "`{}` could not be checked because `{}` is {}", self.policy, self.field, self.cause)
    }
}

/// What a policy with `observe: true` would have done.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub(crate) struct Observation {
    pub(crate) policy: String,
    /// The policy's action.
    pub(crate) decision: Action,
    /// Whether it could not be checked, and so would have raised a doubt.
    pub(crate) in_doubt: bool,
}

impl fmt::Display for Observation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome = match self.decision {
            _ if self.in_doubt => "been in doubt",
            Action::AutoApprove => "approved",
            Action::RequireApproval => "asked a person",
            Action::Deny => "denied",
        };
        write!(formatter, "`{}` would have {outcome}", self.policy)
    }
}
