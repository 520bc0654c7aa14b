//! A permission as a row of the `permissions` table.

use std::time::Duration;

use serde::Deserialize as _;
use serde::de::IntoDeserializer as _;
use serde::de::value::{Error as TextError, StrDeserializer};
use sha2::{Digest as _, Sha256};

use crate::model::{
    Action, ConversationId, Digest, Permission, PermissionAttributes, PermissionId, Request, Status, json,
    length_prefix,
};
use crate::policy::PastEvent;
use crate::server::store::cells::{Cell, Cells};
use crate::server::store::new_rows::Table;
use crate::server::store::query::{Row, readable};
use crate::server::store::{NewRows, Result};

/// The audit trail hashes these columns in this order, and `terms`, which holds the [`PermissionAttributes`], only where
/// it is set. A new one goes last.
pub(super) const COLUMNS: &str = "id, status, agent_id, labels, action, request, decision, policy, \
    policy_revision, reason, doubts, scope, ttl_seconds, max_uses, uses, review, request_hash, \
    escalate_at, decided_by, created_at, decided_at, expires_at, terms, conversation, event_action";
const ALWAYS_HASHED: usize = 22;
/// The rest only repeat the request for an index. During an upgrade, older nodes hash rows without them.
const HASHED: usize = 23;

pub(crate) const TABLE: Table = Table { name: "permissions", columns: COLUMNS };

/// The stored form of a permission, value for value.
pub(crate) struct PermissionRow {
    pub id: PermissionId,
    pub(super) cells: Cells,
}

impl NewRows {
    pub(crate) fn add_permission(&mut self, row: PermissionRow) {
        self.permissions.push(row.cells);
    }

    /// Stores a token's new count of uses. Call it at most once for each permission, which must be locked.
    pub(crate) fn set_uses(&mut self, id: PermissionId, status: Status, uses: u32) {
        self.uses.push(Cells::default().with(id).with(status).with(uses));
    }
}

impl PermissionRow {
    pub(crate) fn new(permission: &Permission) -> Self {
        let review = permission.review.as_ref();
        let escalate_at = review
            .iter()
            .flat_map(|review| review.requirements())
            .filter_map(|requirement| requirement.escalation.as_ref())
            .filter(|escalation| permission.status == Status::Pending && !escalation.done)
            .map(|escalation| escalation.at)
            .min();
        let conversation = ConversationId::of(&permission.agent_id, &permission.request);
        let mut cells = room_for(permission.request.text().len());
        cells
            .push(permission.id)
            .push(permission.status)
            .push(&permission.agent_id)
            .push(json::to_text(&permission.labels))
            .push(permission.request.action())
            .push(permission.request.text())
            .push(permission.decision)
            .push(&permission.policy)
            .push(&permission.policy_revision)
            .push(&permission.reason)
            .push(json::to_text(&permission.doubts))
            .push(json::to_text(&permission.scope))
            .push(permission.ttl.as_secs().cast_signed())
            .push(permission.max_uses)
            .push(permission.uses)
            .push(review.map(json::to_text))
            .push(review.map(|_| permission.request.hash()))
            .push(escalate_at)
            .push(&permission.decided_by)
            .push(permission.created_at)
            .push(permission.decided_at)
            .push(permission.expires_at)
            .push(
                (permission.attributes != PermissionAttributes::default())
                    .then(|| json::to_text(&permission.attributes)),
            )
            .push(conversation)
            .push(
                (permission.outcome() == Status::Approved
                    && (conversation.is_some() || permission.request.has_parts()))
                .then(|| event_action(&permission.request)),
            );
        Self { id: permission.id, cells }
    }

    /// Takes the values as they are, without judging them, so that a damaged row can still be hashed.
    pub(super) fn read(row: &Row) -> Result<Self> {
        let mut cells = room_for(0);
        for column in COLUMNS.split(", ") {
            cells.push(match column {
                "request_hash" | "conversation" => Cell::Bytes(row.get(column)?),
                "ttl_seconds" | "max_uses" | "uses" => Cell::Int(row.get(column)?),
                _ if column.ends_with("_at") => Cell::Int(row.get(column)?),
                _ => Cell::Text(row.get(column)?),
            });
        }
        Ok(Self { id: row.parse("id")?, cells })
    }

    /// The row as [`NewRows::set_uses`] leaves it.
    pub(crate) fn with_uses(&self, status: Status, uses: u32) -> Self {
        let mut cells = room_for(self.cells.size());
        for (column, cell) in self.columns() {
            match column {
                "status" => cells.push(status),
                "uses" => cells.push(uses),
                _ => cells.push(cell),
            };
        }
        Self { id: self.id, cells }
    }

    pub(crate) fn digest(&self) -> Digest {
        let mut hasher = Sha256::new();
        for (position, cell) in self.cells.iter().enumerate().take(HASHED) {
            let mut add = |bytes: &[u8]| {
                hasher.update(length_prefix(bytes));
                hasher.update(bytes);
            };
            match cell {
                Cell::Int(Some(number)) => add(&number.to_be_bytes()),
                Cell::Text(Some(text)) => add(text.as_bytes()),
                Cell::Bytes(Some(bytes)) => add(bytes),
                _ if position >= ALWAYS_HASHED => {}
                Cell::Int(None) | Cell::Text(None) | Cell::Bytes(None) => {
                    hasher.update(u64::MAX.to_be_bytes())
                }
            }
        }
        hasher.finalize().into()
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = (&'static str, Cell<'_>)> {
        COLUMNS.split(", ").zip(self.cells.iter())
    }
}

/// An empty row, with enough room for most.
fn room_for(request_bytes: usize) -> Cells {
    Cells::with_capacity(ALWAYS_HASHED + 3, request_bytes + 384, 0)
}

pub(super) fn read_permission(row: &Row) -> Result<Permission> {
    let decision: StrDeserializer<'_, TextError> = row.get::<&str>("decision")?.into_deserializer();
    Ok(Permission {
        id: row.parse("id")?,
        status: row.parse("status")?,
        agent_id: row.get("agent_id")?,
        labels: row.json("labels")?,
        request: readable("request", Request::parse(row.get("request")?))?,
        decision: readable("decision", Action::deserialize(decision))?,
        policy: row.get("policy")?,
        policy_revision: row.get("policy_revision")?,
        reason: row.get("reason")?,
        doubts: row.json("doubts")?,
        scope: row.json("scope")?,
        ttl: Duration::from_secs(row.count("ttl_seconds")?.into()),
        max_uses: row.count("max_uses")?,
        uses: row.count("uses")?,
        attributes: row.optional("terms", Row::json)?.unwrap_or_default(),
        review: row.optional("review", Row::json)?,
        decided_by: row.get("decided_by")?,
        created_at: row.time("created_at")?,
        decided_at: row.optional("decided_at", Row::time)?,
        expires_at: row.optional("expires_at", Row::time)?,
    })
}

/// The action by which a granted request is looked up as an event. Empty, and so always found, if it has several.
fn event_action(request: &Request) -> &str {
    let is_single = request.actions_of_parts().all(|action| action == request.action());
    if is_single { PastEvent::action_for(request.action()) } else { "" }
}
