//! Asking, waiting and spending: what the API, the proxies' check and AuthZEN share.

use std::time::Duration;

use super::tokens;
use crate::model::{Permission, Request, Status, Value, json};
use crate::server::app::App;
use crate::server::error::Error;
use crate::server::http::extract::Caller;
use crate::server::http::problem::Problem;
use crate::server::permission::{
    ImmediateUse, Refusal, SubmitOptions, Submitted, TokenCheck, is_spendable_as_asked,
};

/// Submits a request, waits if the caller asked to, and spends the approval if it asked for that. With
/// `options.immediate_use`, the status is `used` only for the caller that spent the approval.
pub(super) async fn ask(
    app: &App,
    caller: &mut Caller,
    request: Request,
    options: SubmitOptions,
    wait: Option<u32>,
) -> Result<Permission, Problem> {
    let immediate_use = options.immediate_use.clone();
    let Submitted { permission, is_new } = app.permissions.submit(caller, request, options).await?;
    if is_new && permission.status == Status::Used {
        app.metrics.requested(Status::Approved);
        return tokens::spent(app, TokenCheck::Valid(permission));
    }
    app.metrics.requested(permission.status);
    let id = permission.id;
    let bytes = permission.request.size();
    let permission = match wait_if_asked(app, caller, permission, wait).await {
        // The request is stored by now, so the agent must learn its id.
        Err(problem) if problem.code == Problem::from(Error::TooManyWaiters).code => {
            caller.make_room_for(bytes).await?;
            Box::pin(app.permissions.current(id)).await?
        }
        waited => waited?,
    };
    match immediate_use {
        // One that is `used` already is refused here.
        Some(immediate_use) if permission.status == Status::Used || is_spendable_as_asked(&permission) => {
            tokens::spent(app, Box::pin(app.permissions.use_approval(caller, id, immediate_use)).await?)
        }
        _ => Ok(permission),
    }
}

/// Waits if the caller asked to and there is anything to wait for.
pub(super) async fn wait_if_asked(
    app: &App,
    caller: &mut Caller,
    permission: Permission,
    wait: Option<u32>,
) -> Result<Permission, Problem> {
    let Some(seconds) = wait.filter(|&seconds| seconds > 0 && permission.status == Status::Pending) else {
        return Ok(permission);
    };
    let id = permission.id;
    drop((permission, caller.body_memory.take()));
    let bytes = Box::pin(app.permissions.wait(id, Duration::from_secs(seconds.into()))).await?;
    caller.make_room_for(bytes).await?;
    let later = Box::pin(app.permissions.current(id)).await?;
    // A key that was revoked during the wait must not collect the token.
    if later.status == Status::Approved && !app.keyring.still_works(&caller.key).await? {
        return Err(Error::KeyRevoked.into());
    }
    Ok(later)
}

/// Asks for a caller that can only let a call through whole, or stop it. It may go ahead if the status is `used`.
pub(super) async fn ask_and_use(
    app: &App,
    caller: &mut Caller,
    request: Request,
    (via, purpose): (&str, Option<String>),
    wait: Option<u32>,
) -> Result<Permission, Problem> {
    let options = || {
        let details = Some(Value::Object([("via", via.into())].into()));
        SubmitOptions {
            purpose: purpose.clone(),
            immediate_use: Some(ImmediateUse { details }),
            ..SubmitOptions::default()
        }
    };
    match ask(app, caller, request.clone(), options(), wait).await {
        // An identical call got the approval, so this one needs its own.
        Err(problem) if problem.code == Refusal::Used.code() => {
            Box::pin(ask(app, caller, request, options(), None)).await
        }
        answer => answer,
    }
}

/// A code and a reason, for such a caller that may not go ahead.
pub(super) fn why_stopped(permission: &Permission) -> (&'static str, String) {
    match permission.status {
        Status::Pending => {
            ("pending", "waiting for a person; send the same call again once it is approved".to_owned())
        }
        Status::Approved => {
            let scope = json::to_text(&permission.scope);
            ("narrowed", format!("granted only with the scope {scope}, which is not this call's"))
        }
        status => (status.into(), permission.reason.clone()),
    }
}
