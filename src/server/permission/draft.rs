//! A new permission as the policies alone would have it, and the rows that store it.

use jiff::Timestamp;
use serde::Serialize;

use super::prepared::SubmitOptions;
use super::rules::tokens::is_spendable_as_asked;
use crate::model::{
    Actor, Event, Object, Observation, Permission, PermissionAttributes, PermissionId, Request, Status,
};
use crate::policy::{Decision, Grant};
use crate::server::audit::Entry;
use crate::server::secret::Secret;
use crate::server::store::{NewRows, PermissionRow};

/// A new permission, still pending, as the policies alone would have it.
pub(super) fn draft(
    agent: &Actor,
    (request, options): (Request, &SubmitOptions),
    (decision, grant): (&Decision<'_>, Grant),
    now: Timestamp,
) -> Permission {
    Permission {
        id: PermissionId::new(now),
        status: Status::Pending,
        agent_id: agent.name.clone(),
        labels: agent.labels.clone(),
        request,
        decision: decision.action(),
        policy: decision.policy_name().map(str::to_owned),
        policy_revision: decision.revision.to_owned(),
        reason: decision.reason(),
        doubts: decision.doubts(),
        scope: grant.scope,
        ttl: grant.ttl,
        max_uses: grant.max_uses,
        uses: 0,
        attributes: PermissionAttributes {
            exact: grant.is_exact,
            kept_parts: grant.kept_parts,
            observed: decision.observed().to_vec(),
            purpose: options.purpose.clone(),
            by_workload: agent.is_workload,
            ..PermissionAttributes::default()
        },
        review: None,
        decided_by: None,
        created_at: now,
        decided_at: None,
        expires_at: None,
    }
}

/// Denies a new permission, which then grants no scope.
pub(super) fn deny(permission: &mut Permission, now: Timestamp) {
    let reason = std::mem::take(&mut permission.reason);
    permission.close(Status::Denied, reason, now);
    permission.scope = Object::new();
}

/// The rows that store a new permission, which is first spent if the caller wants that and can use it.
pub(super) fn rows_for(
    permission: &mut Permission,
    options: &SubmitOptions,
    now: Timestamp,
    secret: &Secret,
) -> NewRows {
    let (mut rows, mut last) = (NewRows::default(), requested(permission));
    if let Some(immediate_use) = &options.immediate_use
        && is_spendable_as_asked(permission)
    {
        (permission.status, permission.uses) = (Status::Used, 1);
        rows.add_record(&last.about(permission.id).sign(now, Some(secret)));
        last = Entry::new(Event::TokenUsed, &permission.agent_id).with(immediate_use);
    }
    let row = PermissionRow::new(permission);
    rows.add_record(&last.leaving(&row).sign(now, Some(secret)));
    rows.add_permission(row);
    rows
}

/// The audit record of a request.
fn requested(permission: &Permission) -> Entry {
    #[derive(Serialize)]
    struct Detail<'a> {
        status: Status,
        policy: Option<&'a str>,
        policy_revision: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        reason: Option<&'a str>,
        #[serde(skip_serializing_if = "<[_]>::is_empty")]
        observed: &'a [Observation],
    }
    let is_routine = permission.status == Status::Approved && permission.decided_by.is_none();
    Entry::new(Event::Requested, &permission.agent_id).with(&Detail {
        status: permission.status,
        policy: permission.policy.as_deref(),
        policy_revision: &permission.policy_revision,
        reason: (!is_routine).then_some(&permission.reason),
        observed: &permission.attributes.observed,
    })
}
