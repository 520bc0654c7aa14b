//! The pages. Handlers are thin, as in the API, and fail with the same problems.
//!
//! Links and redirects are relative to the site's root, so that a proxy can serve it under a path.

mod assets;
mod bulk_vote;
mod conversation;
mod cookie;
mod email_link;
mod fields;
mod form;
mod frame;
mod history;
mod inbox;
mod layout;
mod live;
mod nodes;
mod past;
mod pauses;
mod playground;
mod policies;
mod reference;
mod request;
mod session;
mod sign_in;
mod size_budget;
mod sso;
mod standing;
mod time;
mod widgets;

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post};

use crate::server::app::App;
use crate::server::http::problem::Problem;
use layout::Page;
pub(crate) use session::{LINK_LIFETIME, may_sign_in, sign_in_link};

type Result<T = Page> = std::result::Result<T, Problem>;

pub(crate) fn routes(app: &Arc<App>) -> Router<Arc<App>> {
    Router::new()
        .route("/", get(inbox::show))
        .route("/events", get(live::events))
        .route("/requests/{id}", get(request::show).post(request::decide))
        .route("/requests/{id}/revoke", post(request::revoke))
        .route("/conversations/{conversation}", get(conversation::show))
        .route("/decide-several", post(bulk_vote::decide))
        .route("/pause", get(pauses::show).post(pauses::pause))
        .route("/resume", post(pauses::resume))
        .route("/standing", get(standing::show))
        .route("/standing/{id}/revoke", post(standing::revoke))
        .route("/history", get(history::show))
        .route("/history/export", get(history::export))
        .route("/history/export-matching", get(history::export_matching))
        .route("/policies", get(policies::show))
        .route("/playground", get(playground::show).post(playground::evaluate))
        .route("/docs", get(reference::show))
        .route("/decide/{link}", get(email_link::show).post(email_link::decide))
        .route("/sign-in", get(sign_in::show).post(sign_in::with_key))
        .route("/sign-in/{link}", get(sign_in::offer_link).post(sign_in::with_link))
        .route("/sso", get(sso::begin))
        .route("/sso/callback", get(sso::finish))
        .route("/sign-out", post(sign_in::sign_out))
        .route_layer(axum::middleware::from_fn_with_state(Arc::clone(app), frame::frame))
        .route("/assets/{name}", get(assets::serve))
}
