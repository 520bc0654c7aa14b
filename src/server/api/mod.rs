//! The JSON API. Handlers are thin: parse, call, render.

mod asking;
mod audit;
mod authzen;
mod conversations;
mod forward_auth;
mod me;
mod observe;
mod openapi;
mod pauses;
mod permissions;
mod policies;
mod probes;
mod standing;
mod tokens;

use std::sync::Arc;

use axum::http::StatusCode;
use axum::{Extension, Router};
use serde::Serialize;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::server::app::App;
use crate::server::http::problem::Problem;
use crate::server::store::Page;

const DEFAULT_PAGE: u32 = 50;
const MAX_PAGE: u32 = 500;

/// One page of a list.
#[derive(Serialize, utoipa::ToSchema)]
struct List<T> {
    data: Vec<T>,
    /// Pass it as `cursor` for the next page. Null on the last.
    next_cursor: Option<String>,
}

impl<T> List<T> {
    fn of(page: Page<T>, cursor_of: impl Fn(&T) -> String) -> Self {
        Self { next_cursor: page.cursor().map(cursor_of), data: page.items }
    }
}

fn page_size(asked: Option<u32>) -> Result<u32, Problem> {
    Some(asked.unwrap_or(DEFAULT_PAGE))
        .filter(|size| (1..=MAX_PAGE).contains(size))
        .ok_or_else(|| Problem::invalid(format!("`limit` must be from 1 to {MAX_PAGE}")))
}

/// The whole site: the API with the `channels`' routes, its description, and the `pages`.
pub(crate) fn router(app: Arc<App>, channels: OpenApiRouter<Arc<App>>, pages: Router<Arc<App>>) -> Router {
    let (api, description) = OpenApiRouter::new()
        .routes(routes!(permissions::request))
        .routes(routes!(permissions::list))
        .routes(routes!(permissions::get))
        .routes(routes!(permissions::approve))
        .routes(routes!(permissions::deny))
        .routes(routes!(permissions::cancel))
        .routes(routes!(permissions::revoke))
        .routes(routes!(tokens::verify))
        .routes(routes!(tokens::spend))
        .routes(routes!(conversations::result))
        .routes(routes!(conversations::message))
        .routes(routes!(conversations::gap))
        .routes(routes!(standing::list))
        .routes(routes!(standing::revoke))
        .routes(routes!(policies::evaluate))
        .routes(routes!(policies::list))
        .routes(routes!(policies::revision))
        .routes(routes!(audit::list))
        .routes(routes!(audit::export))
        .routes(routes!(pauses::list))
        .routes(routes!(pauses::pause))
        .routes(routes!(pauses::resume))
        .routes(routes!(me::get))
        .merge(forward_auth::routes())
        .merge(authzen::routes())
        .routes(routes!(probes::health))
        .routes(routes!(probes::readiness))
        .routes(routes!(probes::metrics))
        .merge(channels)
        .split_for_parts();
    let description = Arc::new(openapi::complete(description, &app));
    api.merge(openapi::routes(&description))
        .merge(pages.layer(Extension(description)))
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "not_found", "no such route; `/docs` lists them")
        })
        .method_not_allowed_fallback(async || {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "method_not_allowed",
                "this route takes another method; see `Allow`",
            )
        })
        .layer(axum::middleware::from_fn_with_state(Arc::clone(&app), observe::observe))
        .with_state(app)
}
