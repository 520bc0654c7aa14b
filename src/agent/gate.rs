//! From request to spent token: the steps that hooks and the gateway share.

use std::borrow::Cow;

use futures_util::future::try_join_all;

use super::call::ARGUMENTS;
use super::report::Receipt;
use crate::agent::client::{Client, ClientError, Document, Permission, TokenUse};
use crate::model::{MAX_PARTS, Object, Request, Status, json};
use crate::policy::scope::{self, TOKEN_KEYS};

/// How often one call asks again because its token went to an identical call, or lapsed.
const MAX_ATTEMPTS: usize = 8;

/// Why a call must not run.
#[derive(Debug, thiserror::Error)]
pub(super) enum Blocked {
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Failed(#[from] ClientError),
}

/// Leave to run a call, whose token is spent.
pub(super) struct Grant {
    pub(super) scope: Object,
    pub(super) outcome: String,
    pub(super) receipt: Option<Receipt>,
}

impl Grant {
    fn new(permission: &Permission, report: Option<&str>) -> Self {
        let receipt = Receipt::new(permission.id, report);
        Self { scope: granted_scope(permission), outcome: permission.outcome(), receipt }
    }
}

/// A request, and the server's answer to it.
type Asked<'r> = (Cow<'r, Request>, Document<Permission>);

pub(super) struct Gate<'a> {
    pub(super) client: &'a Client,
    /// The caller will run the granted arguments in place of the requested ones.
    pub(super) applies_arguments: bool,
    /// Recorded with each token's use.
    pub(super) details: Object,
    /// The agent's reason, for approvers.
    pub(super) purpose: Option<&'a str>,
    /// Told of each request that waits for a person.
    pub(super) on_pending: &'a (dyn Fn(&Permission) + Sync),
}

impl Gate<'_> {
    pub(super) async fn clear(&self, request: &Request) -> Result<Grant, Blocked> {
        let permission = self.client.request_and_use(request, self.purpose, &self.details).await?;
        if permission.status == Status::Used {
            return Ok(Grant::new(&permission, permission.report.as_deref()));
        }
        self.spend(request, permission).await
    }

    /// Clears a call that needs several permissions. No token is spent until all are approved.
    pub(super) async fn clear_all(&self, requests: &[Request]) -> Result<Vec<Grant>, Blocked> {
        if let [only] = requests {
            return Ok(vec![self.clear(only).await?]);
        }
        let asked = self.ask_all(requests).await?;
        let waits = asked.iter().map(|(request, permission)| self.approval(request, permission.clone()));
        let approvals = try_join_all(waits).await;
        if matches!(approvals, Err(Blocked::Refused(_))) && asked.len() > 1 {
            for (_, permission) in asked.iter().filter(|(_, permission)| permission.status == Status::Pending)
            {
                self.client.withdraw(permission.id).await;
            }
        }
        let mut grants: Vec<Grant> = Vec::new();
        for ((request, _), permission) in asked.iter().zip(approvals?) {
            grants.push(self.spend(request, permission).await?);
        }
        Ok(grants)
    }

    /// Stops at a denial. Whatever needs a person is put to them as one request, and only then.
    async fn ask_all<'r>(&self, requests: &'r [Request]) -> Result<Vec<Asked<'r>>, Blocked> {
        let mut asked: Vec<Asked<'r>> = Vec::new();
        let mut deferred: Vec<&Request> = Vec::new();
        for request in requests {
            match self.client.request_quietly(request).await? {
                Some(permission) if permission.status == Status::Denied => {
                    asked.push((Cow::Borrowed(request), permission));
                    return Ok(asked);
                }
                Some(permission) => asked.push((Cow::Borrowed(request), permission)),
                None => deferred.push(request),
            }
        }
        for (first, others) in deferred.chunks(MAX_PARTS).filter_map(<[&Request]>::split_first) {
            let request = first.along_with(others).map_err(|error| Blocked::Refused(error.to_string()))?;
            let permission = self.client.request(&request, self.purpose).await?;
            // What a person said is what the agent should hear.
            asked.insert(0, (Cow::Owned(request), permission));
        }
        Ok(asked)
    }

    /// Waits for the decision, and passes only a permission that was approved for this call.
    async fn approval(
        &self,
        request: &Request,
        mut permission: Document<Permission>,
    ) -> Result<Document<Permission>, Blocked> {
        if permission.status == Status::Pending {
            (self.on_pending)(&permission);
            permission = self.client.settled(&permission).await?;
        }
        if !matches!(permission.status, Status::Approved | Status::Used) {
            return Err(Blocked::Refused(format!("{} was {}", subject(request), permission.outcome())));
        }
        let is_applied = |key: &str| self.applies_arguments && key == ARGUMENTS;
        if !scope::altered_keys(request.scope(), &permission.scope).all(is_applied) {
            return Err(Blocked::Refused(format!(
                "{} was granted only with the scope {}, which is narrower than this call",
                subject(request),
                json::to_text(&granted_scope(&permission))
            )));
        }
        Ok(permission)
    }

    async fn spend(&self, request: &Request, mut permission: Document<Permission>) -> Result<Grant, Blocked> {
        for _ in 0..MAX_ATTEMPTS {
            let approved = self.approval(request, permission).await?;
            if let Some(token) = &approved.token {
                let scope = granted_scope(&approved);
                let (action, resource) = (request.action(), request.resource());
                let token_use =
                    TokenUse { token, action, resource, scope: &scope, exact: true, details: &self.details };
                match self.client.use_token(&token_use).await {
                    Ok(spent) => return Ok(Grant::new(&approved, spent.report.as_deref())),
                    Err(error) if error.is_lost_token() => {}
                    Err(error) => return Err(error.into()),
                }
            }
            // Identical calls share one approval, which only one of them can spend.
            permission = self.client.request(request, self.purpose).await?;
        }
        Err(Blocked::Refused(format!("identical calls kept spending the approvals of {}", subject(request))))
    }
}

fn subject(request: &Request) -> String {
    match request.resource() {
        Some(resource) => format!("`{}` on {resource}", request.action()),
        None => format!("`{}`", request.action()),
    }
}

fn granted_scope(permission: &Permission) -> Object {
    let mut scope = permission.scope.clone();
    scope.retain(|key| !TOKEN_KEYS.contains(&key));
    scope
}
