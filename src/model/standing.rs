//! An approval that people asked Sayso to remember.

use jiff::Timestamp;
use serde::Serialize;

use super::{Object, PermissionId, StandingId};

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub(crate) struct StandingApproval {
    pub id: StandingId,
    pub agent_id: String,
    pub policy: Option<String>,
    pub action: String,
    pub resource: Option<String>,
    pub scope: Object,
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
