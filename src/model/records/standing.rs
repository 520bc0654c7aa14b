//! An approval that people asked Sayso to remember.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::model::{Digest, Object, PermissionId, StandingId};

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub(crate) struct StandingApproval {
    pub id: StandingId,
    pub agent_id: String,
    pub policy: Option<String>,
    pub action: String,
    pub resource: Option<String>,
    pub scope: Object,
    /// What it takes in, if that is more than the identical request.
    pub covers: Option<String>,
    pub granted_by: String,
    /// The request whose approval was remembered.
    pub permission_id: PermissionId,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    #[schema(value_type = String, format = DateTime)]
    pub expires_at: Timestamp,
}

impl StandingApproval {
    /// Everyone who approved. No name has a comma in it.
    pub(crate) fn grantors(&self) -> impl Iterator<Item = &str> {
        self.granted_by.split(", ")
    }
}

/// Something that an approver can choose to remember, besides the identical request.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredRememberOption {
    pub id: String,
    /// Sayso's own sentence.
    pub covers: String,
    /// Each becomes a standing approval.
    pub coverages: Vec<CoveredKind>,
}

impl StoredRememberOption {
    pub(crate) const IDENTICAL: &str = "identical";
}

/// One kind of request that a remembered approval covers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CoveredKind {
    /// The same for every request that it covers.
    pub digest: Digest,
    pub covers: String,
}
