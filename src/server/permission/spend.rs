//! Spending tokens.

use std::collections::{BTreeSet, HashMap};

use serde::Serialize;

use super::batch::{Job, Reply};
use super::change::Change;
use super::submit::Spending;
use super::{Permissions, Presentation, Refusal, Result, TokenCheck, access, storage};
use crate::model::text::clip;
use crate::model::{Actor, Event, PermissionId, Role, Status, Value, json};
use crate::server::audit::Entry;
use crate::server::store::{self, Conn, IfHeld, KeySpan, LockedPermission, NewRows};

/// A refusal may quote the caller.
const MAX_REASON_UNITS: usize = 1_000;

/// A use on its way to the database.
pub(super) struct Use {
    /// None if the token is not genuine.
    pub id: Option<PermissionId>,
    presenter: Actor,
    claim: Claim,
    /// The claim, as the audit trail has it.
    detail: String,
    /// Set by the batch.
    pub check: TokenCheck,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Claim {
    OneUse(Presentation),
    /// By the caller that asked, which leaves nothing for any other.
    Whole(Spending),
}

impl Use {
    pub(super) fn size(&self) -> usize {
        self.detail.len()
    }
}

/// The permissions that a batch has locked in order to spend their tokens.
pub(super) struct Tokens {
    locked: HashMap<PermissionId, LockedPermission>,
    /// Only for agents that have had a key revoked.
    key_spans: HashMap<String, Vec<KeySpan>>,
    spent: BTreeSet<PermissionId>,
}

impl Tokens {
    /// Also returns the ids that are left for another transaction.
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

    pub(super) fn close(self, rows: &mut NewRows) {
        for LockedPermission { permission, .. } in self.spent.iter().filter_map(|id| self.locked.get(id)) {
            rows.set_uses(permission.id, permission.status, permission.uses);
        }
    }
}

impl Permissions {
    /// Consumes one use, or records why not.
    pub(crate) async fn use_token(&self, presenter: &Actor, presented: Presentation) -> Result<TokenCheck> {
        access::require(presenter, &[Role::Agent, Role::Service], "present tokens")?;
        self.queue_use(presenter, self.secret.open_token(presented.token.trim()), Claim::OneUse(presented))
            .await
    }

    /// Spends an approval that was granted in an earlier commit. Of several callers, one succeeds.
    pub(crate) async fn use_approval(
        &self,
        agent: &Actor,
        id: PermissionId,
        spending: Spending,
    ) -> Result<TokenCheck> {
        self.queue_use(agent, Some(id), Claim::Whole(spending)).await
    }

    async fn queue_use(
        &self,
        presenter: &Actor,
        id: Option<PermissionId>,
        claim: Claim,
    ) -> Result<TokenCheck> {
        let (presenter, detail) = (presenter.clone(), json::to_text(&claim));
        if presenter.role == Role::Agent {
            self.reserve_storage(&presenter.name, || detail.len()).await?;
        }
        let spend = Use { id, presenter, claim, detail, check: TokenCheck::Refused(Refusal::Unknown, None) };
        let (reply, answer) = Reply::new();
        Ok(self.batches.commit(Job::Use(Box::new(spend), reply), answer).await?.check)
    }

    pub(super) fn spend(&self, change: &mut Change<'_>, tokens: &mut Tokens, spend: &Use) -> TokenCheck {
        let Use { id, presenter, claim, detail, .. } = spend;
        let presented = if let Claim::OneUse(presented) = claim { Some(presented) } else { None };
        let check = match id.and_then(|id| tokens.locked.get_mut(&id)) {
            None => TokenCheck::Refused(Refusal::Unknown, None),
            Some(LockedPermission { permission, stored, .. }) => {
                let spans = tokens.key_spans.get(&permission.agent_id).map(Vec::as_slice);
                let refusal = self.refusal(presenter, presented, permission, spans);
                if refusal.is_none() {
                    permission.uses += 1;
                    if permission.uses >= permission.max_uses || presented.is_none() {
                        permission.status = Status::Used;
                    }
                    tokens.spent.insert(permission.id);
                    let row = stored.with_uses(permission.status, permission.uses);
                    change.record(
                        Entry::new(Event::TokenUsed, &presenter.name).with_text(detail.clone()).leaving(&row),
                    );
                }
                TokenCheck::of(refusal, permission.clone())
            }
        };
        if let TokenCheck::Refused(refusal, _) = &check {
            let abridged = storage::abridge(detail);
            let (reason, claim) =
                (clip(&refusal.to_string(), MAX_REASON_UNITS), abridged.is_none().then_some(claim));
            let detail = RefusalDetail { code: refusal.code(), reason, claim, abridged };
            let entry = Entry::new(Event::TokenRefused, &presenter.name).with(&detail);
            change.record(id.iter().copied().fold(entry, Entry::about));
        }
        check
    }
}

#[derive(Serialize)]
struct RefusalDetail<'a> {
    code: &'static str,
    reason: String,
    #[serde(flatten)]
    claim: Option<&'a Claim>,
    /// In place of a long claim.
    #[serde(skip_serializing_if = "Option::is_none")]
    abridged: Option<Value>,
}
