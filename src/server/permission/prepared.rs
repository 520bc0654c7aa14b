//! A request on its way to the database, and what comes back.

use std::sync::Arc;

use serde::Serialize;

use super::past::SeenPast;
use super::rules::coverage::Kinds;
use crate::model::{Digest, Permission, PermissionId, Value, json};
use crate::policy::{Charges, Decision, PolicySet};
use crate::server::error::Result;
use crate::server::store::NewRows;

/// How a request is made, as against what it asks.
#[derive(Clone, Default)]
pub(crate) struct SubmitOptions {
    pub idempotency_key: Option<String>,
    /// If it needs a person, fail instead of asking one.
    pub defers: bool,
    pub purpose: Option<String>,
    /// Present if an approval is to be spent in the commit that grants it.
    pub immediate_use: Option<ImmediateUse>,
}

/// A use by the caller that asks. It is also the audit record's detail.
#[derive(Clone, Serialize)]
#[serde(tag = "by", rename = "request")]
pub(crate) struct ImmediateUse {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub details: Option<Value>,
}

/// The answer to a request.
pub(crate) struct Submitted {
    pub permission: Permission,
    /// False if an earlier request's permission stands as the answer.
    pub is_new: bool,
}

self_cell::self_cell! {
    /// A decision with the policies that it borrows, so that it can travel to the writer.
    pub(super) struct OwnedDecision {
        owner: Arc<PolicySet>,
        #[covariant]
        dependent: Decision,
    }
}

/// A request with all that can be worked out before the database is asked.
pub(super) struct PreparedRequest {
    /// The answer, unless a person is needed or something stored says otherwise.
    pub draft: Permission,
    /// What that answer stores. None if a person is needed.
    pub rows: Option<NewRows>,
    pub decided: OwnedDecision,
    /// What could be remembered of it, unless it is over a limit.
    pub kinds: Kinds,
    pub options: SubmitOptions,
    pub charges: Charges,
    /// The request's hash, if what the agent has asked before can bear on the answer.
    pub hash: Option<Digest>,
    /// The hashes of its parts, if it has any and they can bear on the answer.
    pub part_hashes: Vec<Digest>,
    /// Present if it was decided on the past and may be granted, so that the past must not have changed.
    pub seen: Option<SeenPast>,
    /// Set by the batch.
    pub outcome: Result<SubmitOutcome>,
}

/// What a batch made of a request.
pub(super) enum SubmitOutcome {
    AsDrafted,
    /// Something stored bore on it, or it was put to people.
    Reconsidered(Box<Submitted>),
    /// The `Idempotency-Key` has led to this permission before.
    Replayed(PermissionId),
}

impl PreparedRequest {
    /// Whether it needs a person, or may come to.
    pub(super) fn may_need_people(&self) -> bool {
        self.rows.is_none() || !self.charges.is_empty()
    }

    /// The bytes of the agent's own making that storing it takes.
    pub(super) fn stored_bytes(&self) -> usize {
        let Permission { request, scope, .. } = &self.draft;
        let details =
            self.options.immediate_use.as_ref().map_or(0, |immediate_use| json::to_text(immediate_use).len());
        request.text().len() + json::to_text(scope).len() + details
    }

    /// The hashes under which earlier requests may bear on this one.
    pub(super) fn hashes(&self) -> impl Iterator<Item = Digest> {
        self.hash.iter().chain(&self.part_hashes).copied()
    }
}
