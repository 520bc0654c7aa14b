//! One request: everything about it, and the form that decides it.

mod decision;
mod narrowing;
mod progress;
mod timeline;
mod view;
mod vote;
pub(super) mod whole;

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse as _, Redirect, Response};

use super::Result;
use super::session::{AdminSession, OwnForm, Session};
use crate::model::{PermissionId, Via};
use crate::server::app::App;
use crate::server::http::extract::{Id, Query};
pub(super) use view::View;
pub(super) use vote::{Refused, cast};
use whole::Extent;

pub(super) async fn show(
    State(app): State<Arc<App>>,
    session: Session,
    Id(id): Id<PermissionId>,
    Query(extent): Query<Extent>,
) -> Result<Response> {
    if extent.whole {
        return Ok(whole::response(&app.permissions.get(&session, id).await?));
    }
    Ok(page(&app, &session, id, None).await?.into_response())
}

pub(super) async fn decide(
    State(app): State<Arc<App>>,
    session: Session,
    Id(id): Id<PermissionId>,
    OwnForm(form): OwnForm,
) -> Result<Response> {
    let Err(refused) = cast(&app, &session, id, Via::Web, form).await else {
        return Ok(back_to(id).into_response());
    };
    Ok(page(&app, &session, id, Some(&refused)).await?.with_status(refused.problem.status()).into_response())
}

pub(super) async fn revoke(
    State(app): State<Arc<App>>,
    AdminSession(session): AdminSession,
    Id(id): Id<PermissionId>,
    _: OwnForm,
) -> Result<Redirect> {
    app.permissions.revoke(&session, id).await?;
    Ok(back_to(id))
}

async fn page(app: &App, session: &Session, id: PermissionId, refused: Option<&Refused>) -> Result {
    let permission = app.permissions.get(session, id).await?;
    let path = &format!("requests/{id}");
    View { app, path, viewer: session, session: Some(session), permission: &permission, refused }.page().await
}

fn back_to(id: PermissionId) -> Redirect {
    Redirect::to(&format!("requests/{id}"))
}
