//! Spends tokens, in a batch.

use std::collections::{BTreeSet, HashMap};

use serde::Serialize;

use crate::model::text::clip;
use crate::model::{Actor, Event, PermissionId, Status, Value, json};
use crate::server::audit::Entry;
use crate::server::pause::Pauses;
use crate::server::permission::limits::storage;
use crate::server::permission::prepared::ImmediateUse;
use crate::server::permission::rules::tokens::{self, Presentation, Refusal, TokenCheck};
use crate::server::store::{self, Conn, IfHeld, KeySpan, LockedPermission, NewRows};
use crate::server::transaction::Transaction;

/// A refusal may quote the caller.
const MAX_REASON_UNITS: usize = 1_000;

/// A use of a token, on its way to the database.
pub(crate) struct TokenUse {
    /// None if the token is not genuine.
    pub id: Option<PermissionId>,
    presenter: Actor,
    claim: UseDetail,
    /// The claim, as the audit trail has it.
    detail: String,
    /// Set by the batch.
    pub check: TokenCheck,
}

/// What a use claims, which is also its audit record's detail.
#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum UseDetail {
    OneUse(Presentation),
    /// By the caller that asked, which leaves nothing for any other.
    Whole(ImmediateUse),
}

impl TokenUse {
    pub(crate) fn new(presenter: &Actor, id: Option<PermissionId>, claim: UseDetail) -> Self {
        let (detail, check) = (json::to_text(&claim), TokenCheck::Refused(Refusal::Unknown, None));
        Self { id, presenter: presenter.clone(), claim, detail, check }
    }

    /// The bytes of the caller's own making that recording it takes.
    pub(crate) fn size(&self) -> usize {
        self.detail.len()
    }
}

/// The permissions that a batch has locked in order to spend their tokens.
pub(super) struct LockedTokens {
    locked: HashMap<PermissionId, LockedPermission>,
    /// Only for agents that have had a key revoked.
    key_spans: HashMap<String, Vec<KeySpan>>,
    spent: BTreeSet<PermissionId>,
}

impl LockedTokens {
    /// Locks and reads these permissions. Also returns the ids that are left for another transaction.
    pub(super) async fn lock(
        conn: &mut Conn,
        ids: &[PermissionId],
        if_held: IfHeld,
    ) -> store::Result<(Self, Vec<PermissionId>)> {
        let page = conn.lock_permissions(ids, if_held).await?;
        let agents: BTreeSet<&str> = page
            .items
            .iter()
            .filter(|found| found.has_revoked_keys)
            .map(|found| found.permission.agent_id.as_str())
            .collect();
        let key_spans = conn.key_spans(&Vec::from_iter(agents)).await?;
        // Otherwise, what was not found does not exist.
        let is_partial = page.has_more || if_held == IfHeld::Skip;
        let locked: HashMap<_, _> =
            page.items.into_iter().map(|found| (found.permission.id, found)).collect();
        let unread = ids.iter().copied().filter(|id| is_partial && !locked.contains_key(id)).collect();
        Ok((Self { locked, key_spans, spent: BTreeSet::new() }, unread))
    }

    /// Consumes a use in memory, or refuses it, and records which.
    pub(super) fn spend(
        &mut self,
        transaction: &mut Transaction<'_>,
        token_use: &TokenUse,
        pauses: &Pauses,
    ) -> TokenCheck {
        let TokenUse { id, presenter, claim, detail, .. } = token_use;
        let presented = if let UseDetail::OneUse(presented) = claim { Some(presented) } else { None };
        let check = match id.and_then(|id| self.locked.get_mut(&id)) {
            None => TokenCheck::Refused(Refusal::Unknown, None),
            Some(LockedPermission { permission, stored, .. }) => {
                let spans = self.key_spans.get(&permission.agent_id).map(Vec::as_slice);
                let refusal =
                    tokens::refusal(presenter, presented, permission, spans, pauses, transaction.now());
                if refusal.is_none() {
                    permission.uses += 1;
                    if permission.uses >= permission.max_uses || presented.is_none() {
                        permission.status = Status::Used;
                    }
                    self.spent.insert(permission.id);
                    let row = stored.with_uses(permission.status, permission.uses);
                    transaction.record(
                        Entry::new(Event::TokenUsed, &presenter.name).with_text(detail.clone()).leaving(&row),
                    );
                }
                refusal.map_or_else(
                    || TokenCheck::Valid(permission.clone()),
                    |why| TokenCheck::Refused(why, None),
                )
            }
        };
        if let TokenCheck::Refused(refusal, _) = &check {
            let abridged = storage::abridge(detail);
            let (reason, claim) =
                (clip(&refusal.to_string(), MAX_REASON_UNITS), abridged.is_none().then_some(claim));
            let detail = RefusalDetail { code: refusal.code(), reason, claim, abridged };
            let entry = Entry::new(Event::TokenRefused, &presenter.name).with(&detail);
            transaction.record(id.iter().copied().fold(entry, Entry::about));
        }
        check
    }

    /// Adds the rows that store what was spent.
    pub(super) fn close(self, rows: &mut NewRows) {
        for LockedPermission { permission, .. } in self.spent.iter().filter_map(|id| self.locked.get(id)) {
            rows.set_uses(permission.id, permission.status, permission.uses);
        }
    }
}

/// The audit record's detail for a use that was refused.
#[derive(Serialize)]
struct RefusalDetail<'a> {
    code: &'static str,
    reason: String,
    #[serde(flatten)]
    claim: Option<&'a UseDetail>,
    /// In place of a long claim.
    #[serde(skip_serializing_if = "Option::is_none")]
    abridged: Option<Value>,
}
