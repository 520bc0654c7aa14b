//! Whether a token may be used for what its holder says.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::model::{Actor, Object, Pause, Permission, Role, Status, Value};
use crate::policy::scope;
use crate::server::pause::Pauses;
use crate::server::store::KeySpan;

/// A token, and what its holder says that it is about to do.
#[derive(Deserialize, Serialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Presentation {
    /// This struct is also the audit record's detail, which must not hold the token.
    #[serde(skip_serializing)]
    #[schema(required, value_type = String)]
    pub token: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resource: Option<String>,
    /// Must be covered by the granted scope.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<Object>,
    /// Demands that `action`, `resource` and the whole `scope` equal the grant, apart from `ttl` and `max_uses`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub exact: bool,
    /// Anything to keep in the audit trail with a use.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<serde_json::Value>)]
    pub details: Option<Value>,
}

/// Why a token cannot be used.
#[derive(Debug, thiserror::Error, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case", prefix = "token_")]
pub(crate) enum Refusal {
    #[error("the token is not one that this server issued to this caller")]
    Unknown,
    #[error("the token has expired")]
    Expired,
    #[error("the token has been used as often as it may be")]
    Used,
    #[error("the token has been revoked")]
    Revoked,
    #[error("the token cannot be used while {0}")]
    Paused(Pause),
    #[error("the token was granted for something else: {0}")]
    Mismatch(String),
}

impl Refusal {
    pub(crate) fn code(&self) -> &'static str {
        self.into()
    }
}

/// What a check or a use of a token found.
pub(crate) enum TokenCheck {
    Valid(Permission),
    /// With the permission, unless the token is unknown.
    Refused(Refusal, Option<Permission>),
}

impl TokenCheck {
    pub(crate) fn of(refusal: Option<Refusal>, permission: Permission) -> Self {
        match refusal {
            None => Self::Valid(permission),
            Some(Refusal::Unknown) => Self::Refused(Refusal::Unknown, None),
            Some(refusal) => Self::Refused(refusal, Some(permission)),
        }
    }
}

/// Why the token cannot be used, if it cannot. `spans` are those of its agent's keys, unless none was ever revoked.
pub(crate) fn refusal(
    presenter: &Actor,
    presented: Option<&Presentation>,
    permission: &Permission,
    spans: Option<&[KeySpan]>,
    pauses: &Pauses,
    now: Timestamp,
) -> Option<Refusal> {
    let may_present = presenter.role == Role::Service || permission.is_held_by(presenter);
    match permission.status {
        _ if !may_present || permission.outcome() != Status::Approved => Some(Refusal::Unknown),
        Status::Used => Some(Refusal::Used),
        Status::Revoked => Some(Refusal::Revoked),
        Status::Approved if !permission.is_overdue(now) => {
            // A node may approve for a moment after the agent's last key goes, before it hears of that.
            if spans.is_some_and(|spans| !had_a_key_since(spans, permission.created_at)) {
                return Some(Refusal::Revoked);
            }
            let pause = pauses.stopping(&permission.agent_id).map(Refusal::Paused);
            pause.or_else(|| mismatch(permission, presented?).map(Refusal::Mismatch))
        }
        _ => Some(Refusal::Expired),
    }
}

/// Whether it is approved with the very scope that was asked, so that its caller has nothing to apply.
pub(crate) fn is_spendable_as_asked(permission: &Permission) -> bool {
    permission.status == Status::Approved
        && scope::altered_keys(permission.request.scope(), &permission.scope).next().is_none()
}

/// Whether, from `since` until now, there was no moment when every key had been revoked.
fn had_a_key_since(spans: &[KeySpan], since: Timestamp) -> bool {
    // The first key needs no test: nothing was asked before it, whatever two nodes' clocks say.
    let mut covered_until = spans.first().map_or(since, |&(created, _)| created.max(since));
    for &(created, revoked) in spans {
        match revoked {
            _ if created > covered_until => return false,
            Some(revoked) => covered_until = covered_until.max(revoked),
            None => return true,
        }
    }
    false
}

/// How what was presented differs from the grant, if it does.
fn mismatch(permission: &Permission, presented: &Presentation) -> Option<String> {
    let request = &permission.request;
    let is_exact = presented.exact || permission.attributes.exact;
    let differs = |stated: &Option<String>, granted: Option<&str>| {
        (is_exact || stated.is_some()) && stated.as_deref() != granted
    };
    let problem = if differs(&presented.action, Some(request.action())) {
        format!("its action is `{}`", request.action())
    } else if differs(&presented.resource, request.resource()) {
        request
            .resource()
            .map_or("it names no resource".to_owned(), |resource| format!("its resource is `{resource}`"))
    } else {
        let compare = if is_exact { scope::equals } else { scope::covers };
        compare(&permission.scope, presented.scope.as_ref().unwrap_or(&Object::new())).err()?.to_string()
    };
    Some(if is_exact { format!("{problem}, and this use must state the whole grant") } else { problem })
}
