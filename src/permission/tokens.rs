//! Handing out, checking and spending tokens.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Error, Permissions, Result, access};
use crate::audit::Entry;
use crate::model::{Actor, Event, Object, Pause, Permission, Role, Status, Value};
use crate::policy::scope;
use crate::store::Conn;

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

pub(crate) enum TokenCheck {
    Valid(Permission),
    /// With the permission, unless the token is unknown.
    Refused(Refusal, Option<Permission>),
}

impl Permissions {
    /// The token, while it can be used, and only for the agent that asked.
    pub(crate) fn token_for(&self, viewer: &Actor, permission: &Permission) -> Option<String> {
        let is_holder = viewer.role == Role::Agent && viewer.name == permission.agent_id;
        (is_holder && permission.status == Status::Approved).then(|| self.secret.token(permission.id))
    }

    /// Says whether [`Self::use_token`] would succeed, and consumes nothing.
    pub(crate) async fn verify_token(
        &self,
        presenter: &Actor,
        presented: &Presentation,
    ) -> Result<TokenCheck> {
        access::require(presenter, &[Role::Agent, Role::Service], "present tokens")?;
        let Some(id) = self.secret.open_token(presented.token.trim()) else {
            return Ok(TokenCheck::Refused(Refusal::Unknown, None));
        };
        let mut conn = self.store.read().await?;
        let permission = conn.permission(id).await?;
        self.check(&mut conn, presenter, presented, permission).await
    }

    /// Consumes one use, or records why not.
    pub(crate) async fn use_token(&self, presenter: &Actor, presented: &Presentation) -> Result<TokenCheck> {
        access::require(presenter, &[Role::Agent, Role::Service], "present tokens")?;
        let id = self.secret.open_token(presented.token.trim());
        let mut change = self.begin().await?;
        let permission = match id {
            Some(id) => change.conn.lock_permission(id).await?,
            None => None,
        };
        let mut check = self.check(&mut change.conn, presenter, presented, permission).await?;
        if let TokenCheck::Valid(permission) = &mut check {
            permission.uses += 1;
            if permission.uses >= permission.max_uses {
                permission.status = Status::Used;
            }
            match change
                .update(
                    permission,
                    Status::Approved,
                    Entry::new(Event::TokenUsed, &presenter.name).with(presented),
                )
                .await
            {
                Err(Error::Settled(_)) => check = TokenCheck::Refused(Refusal::Expired, None),
                outcome => outcome?,
            }
        }
        if let TokenCheck::Refused(refusal, _) = &check {
            let detail = RefusalDetail { code: refusal.code(), reason: refusal.to_string(), presented };
            let entry = Entry::new(Event::TokenRefused, &presenter.name).with(&detail);
            change.record(id.into_iter().fold(entry, Entry::about));
        }
        self.commit(change).await?;
        Ok(check)
    }

    async fn check(
        &self,
        conn: &mut Conn,
        presenter: &Actor,
        presented: &Presentation,
        permission: Option<Permission>,
    ) -> Result<TokenCheck> {
        let may_present = |permission: &Permission| {
            presenter.role == Role::Service || presenter.name == permission.agent_id
        };
        let Some(permission) =
            permission.filter(|found| may_present(found) && found.outcome() == Status::Approved)
        else {
            return Ok(TokenCheck::Refused(Refusal::Unknown, None));
        };
        let refusal = match permission.status {
            Status::Used => Some(Refusal::Used),
            Status::Revoked => Some(Refusal::Revoked),
            Status::Approved if !permission.is_overdue(self.store.now()) => {
                // A node may approve for a moment after the agent's last key goes, before it hears of that.
                if had_a_key_since(&conn.agent_key_spans(&permission.agent_id).await?, permission.created_at)
                {
                    let pause = self.pauses.stopping(&permission.agent_id).map(Refusal::Paused);
                    pause.or_else(|| mismatch(&permission, presented).map(Refusal::Mismatch))
                } else {
                    Some(Refusal::Revoked)
                }
            }
            _ => Some(Refusal::Expired),
        };
        Ok(match refusal {
            Some(refusal) => TokenCheck::Refused(refusal, Some(permission)),
            None => TokenCheck::Valid(permission),
        })
    }
}

#[derive(Serialize)]
struct RefusalDetail<'a> {
    code: &'static str,
    reason: String,
    #[serde(flatten)]
    presented: &'a Presentation,
}

/// Whether, from `since` until now, there was no moment when every key had been revoked.
fn had_a_key_since(spans: &[(Timestamp, Option<Timestamp>)], since: Timestamp) -> bool {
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

fn mismatch(permission: &Permission, presented: &Presentation) -> Option<String> {
    let request = &permission.request;
    let is_exact = presented.exact || permission.terms.exact;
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
