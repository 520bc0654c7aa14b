//! Tells open pages when to fetch themselves again. The stream itself carries no data.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::IntoResponse;
use axum::response::sse::{Event, Sse};
use futures_util::{StreamExt as _, stream};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::session::Session;
use crate::server::app::App;

/// A burst of changes costs each open page one fetch in this long.
const PAUSE: Duration = Duration::from_millis(300);
/// Covers what is not signalled, such as deliveries, and keeps proxies from closing a quiet stream.
const HEARTBEAT: Duration = Duration::from_secs(5);

pub(super) async fn events(State(app): State<Arc<App>>, session: Session) -> impl IntoResponse {
    let stopped = app.stopping.clone().cancelled_owned();
    let later = stream::unfold((app.permissions.waiters.activity(), app, session), next_change);
    // The first event covers whatever happened between the page and the stream.
    let events = stream::iter([()]).chain(later).take_until(stopped);
    let events = events.map(|()| Ok::<Event, Infallible>(Event::default().data("changed")));
    ([("x-accel-buffering", "no")], Sse::new(events))
}

type Follower = (watch::Receiver<()>, Arc<App>, Session);

async fn next_change((mut activity, app, session): Follower) -> Option<((), Follower)> {
    sleep(PAUSE).await;
    timeout(HEARTBEAT, activity.changed()).await.unwrap_or(Ok(())).ok()?;
    session.is_current(&app).await.ok()?.then_some(((), (activity, app, session)))
}
