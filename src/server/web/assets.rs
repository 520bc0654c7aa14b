//! The style sheet, script and icon, which are part of the binary.

use std::sync::LazyLock;

use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::IntoResponse;

use super::Result;
use crate::model::digest;
use crate::server::error::Error;
use crate::server::http::extract::Id;

const STYLES: &str = concat!(include_str!("assets/base.css"), include_str!("assets/pages.css"));

/// Each one's name, media type and text.
const ASSETS: [(&str, &str, &str); 3] = [
    ("sayso.css", "text/css; charset=utf-8", STYLES),
    ("sayso.js", "text/javascript; charset=utf-8", include_str!("assets/sayso.js")),
    ("icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
];

static VERSION: LazyLock<String> =
    LazyLock::new(|| hex::encode(digest(&ASSETS.map(|(_, _, text)| text.as_bytes())).split_at(6).0));

/// It changes with the text, so browsers may keep what they fetch.
pub(super) fn url(name: &str) -> String {
    format!("assets/{name}?v={}", *VERSION)
}

pub(super) async fn serve(Id(wanted): Id<String>) -> Result<impl IntoResponse> {
    let (_, media_type, text) =
        ASSETS.into_iter().find(|(name, ..)| *name == wanted).ok_or(Error::NotFound("asset"))?;
    Ok(([(CONTENT_TYPE, media_type), (CACHE_CONTROL, "public, max-age=86400")], text))
}
