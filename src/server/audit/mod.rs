//! The audit trail: signing records, sealing them into a chain, and checking, exporting and pruning it.
//!
//! A record is signed as it is written, which shows that Sayso wrote it and that it is unchanged.
//! Seals, made later and off the request path, chain the signatures in order, which shows that none
//! was taken out or slipped in.

mod chain;
pub(crate) mod export;
mod retention;
mod verify;

use jiff::Timestamp;
use serde::Serialize;

use crate::model::{Digest, Event, PermissionId, digest, json};
use crate::server::secret::{Purpose, Secret};
use crate::server::store::{AuditRow, PermissionRow};

pub(crate) use chain::{Head, seal_new_records};
pub(crate) use retention::prune;
pub(crate) use verify::{Report, verify};

/// Actors that are not people or agents. No name can contain brackets.
pub(crate) const SERVER: &str = "(server)";
pub(crate) const COMMAND_LINE: &str = "(command line)";

/// Something that happened, on its way to becoming a record.
pub(crate) struct Entry {
    event: Event,
    actor: String,
    detail: String,
    permission_id: Option<PermissionId>,
    state: Option<Digest>,
}

impl Entry {
    pub(crate) fn new(event: Event, actor: &str) -> Self {
        Self { event, actor: actor.to_owned(), detail: "{}".to_owned(), permission_id: None, state: None }
    }

    /// Sets the detail, which must serialize as an object.
    pub(crate) fn with(self, detail: &impl Serialize) -> Self {
        self.with_text(json::to_text(detail))
    }

    pub(crate) fn with_text(self, detail: String) -> Self {
        Self { detail, ..self }
    }

    /// Names a permission that the event concerns and does not change.
    pub(crate) fn about(self, id: PermissionId) -> Self {
        Self { permission_id: Some(id), ..self }
    }

    /// Vouches for the permission's row as the event leaves it.
    pub(crate) fn leaving(self, row: &PermissionRow) -> Self {
        self.leaving_state(row.id, row.digest())
    }

    pub(crate) fn leaving_state(self, id: PermissionId, state: Digest) -> Self {
        Self { state: Some(state), ..self.about(id) }
    }

    /// Makes the record. `sayso key` may run where the secret is not known. Its records then carry a plain hash.
    pub(crate) fn sign(self, at: Timestamp, secret: Option<&Secret>) -> AuditRow {
        let mut row = AuditRow {
            at: at.as_microsecond(),
            event: self.event.to_string(),
            actor: self.actor,
            permission_id: self.permission_id.map(|id| id.to_string()),
            detail: self.detail,
            state: self.state.map(Vec::from),
            signature: Vec::new(),
        };
        row.signature = signature(&row, secret).into();
        row
    }
}

fn signature(row: &AuditRow, secret: Option<&Secret>) -> Digest {
    let parts: [&[u8]; 6] = [
        &row.at.to_be_bytes(),
        row.event.as_bytes(),
        row.actor.as_bytes(),
        row.permission_id.as_deref().unwrap_or_default().as_bytes(),
        row.detail.as_bytes(),
        row.state.as_deref().unwrap_or_default(),
    ];
    secret.map_or_else(|| digest(&parts), |secret| secret.sign(Purpose::AuditRecord, &parts))
}
