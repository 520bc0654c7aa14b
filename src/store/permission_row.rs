//! A permission as a row of the `permissions` table.

use std::time::Duration;

use serde::Deserialize as _;
use serde::de::IntoDeserializer as _;
use serde::de::value::{Error as TextError, StrDeserializer};
use sha2::{Digest as _, Sha256};

use super::Result;
use super::bulk::Table;
use super::query::{Cell, Row, readable};
use crate::model::{Action, Digest, Permission, PermissionId, Request, Status, json};

/// The audit trail hashes exactly these columns in this order, so the list must never change.
pub(super) const COLUMNS: &str = "id, status, agent_id, labels, action, request, decision, policy, \
    policy_revision, reason, doubts, scope, ttl_seconds, max_uses, uses, review, request_hash, \
    escalate_at, decided_by, created_at, decided_at, expires_at";

pub(super) const TABLE: Table = Table { name: "permissions", columns: COLUMNS };

/// The stored form, value for value.
pub(crate) struct PermissionRow {
    pub id: PermissionId,
    pub(super) cells: Vec<Cell>,
}

impl PermissionRow {
    pub(crate) fn new(permission: &Permission) -> Self {
        let review = permission.review.as_ref();
        let escalate_at = review
            .and_then(|review| review.escalation.as_ref())
            .filter(|escalation| permission.status == Status::Pending && !escalation.done)
            .map(|escalation| escalation.at);
        let cells: Vec<Cell> = vec![
            permission.id.into(),
            permission.status.into(),
            permission.agent_id.as_str().into(),
            json::to_text(&permission.labels).into(),
            permission.request.action().into(),
            permission.request.text().into(),
            permission.decision.into(),
            permission.policy.as_deref().into(),
            permission.policy_revision.as_str().into(),
            permission.reason.as_str().into(),
            json::to_text(&permission.doubts).into(),
            json::to_text(&permission.scope).into(),
            permission.ttl.as_secs().cast_signed().into(),
            permission.max_uses.into(),
            permission.uses.into(),
            review.map(json::to_text).into(),
            review.map(|_| permission.request.hash()).into(),
            escalate_at.into(),
            permission.decided_by.as_deref().into(),
            permission.created_at.into(),
            permission.decided_at.into(),
            permission.expires_at.into(),
        ];
        Self { id: permission.id, cells }
    }

    /// Takes the values as they are, without judging them, so that a damaged row can still be hashed.
    pub(super) fn read(row: &Row) -> Result<Self> {
        let cell = |column: &'static str| match column {
            "request_hash" => row.get(column).map(Cell::Bytes),
            "ttl_seconds" | "max_uses" | "uses" => row.get(column).map(Cell::Int),
            _ if column.ends_with("_at") => row.get(column).map(Cell::Int),
            _ => row.get::<Option<String>>(column).map(|text| Cell::Text(text.map(Into::into))),
        };
        Ok(Self { id: row.parse("id")?, cells: COLUMNS.split(", ").map(cell).collect::<Result<_>>()? })
    }

    pub(crate) fn digest(&self) -> Digest {
        let mut hasher = Sha256::new();
        for cell in &self.cells {
            let mut add = |bytes: &[u8]| {
                hasher.update((bytes.len() as u64).to_be_bytes());
                hasher.update(bytes);
            };
            match cell {
                Cell::Int(Some(number)) => add(&number.to_be_bytes()),
                Cell::Text(Some(text)) => add(text.as_bytes()),
                Cell::Bytes(Some(bytes)) => add(bytes),
                Cell::Int(None) | Cell::Text(None) | Cell::Bytes(None) => {
                    hasher.update(u64::MAX.to_be_bytes())
                }
            }
        }
        hasher.finalize().into()
    }

    pub(super) fn into_columns(self) -> impl Iterator<Item = (&'static str, Cell)> {
        COLUMNS.split(", ").zip(self.cells)
    }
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
        review: row.optional("review", Row::json)?,
        decided_by: row.get("decided_by")?,
        created_at: row.time("created_at")?,
        decided_at: row.optional("decided_at", Row::time)?,
        expires_at: row.optional("expires_at", Row::time)?,
    })
}
