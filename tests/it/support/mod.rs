//! Runs the real binary against real databases, so that a test reads as a short story.

mod api;
mod app;
mod issuer;
mod node;
mod packages;
mod postgres;
mod proxy;

use std::net::TcpListener;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

pub use api::{Api, Reply};
pub use app::{Builder, Db, TestApp};
pub use issuer::SigningKey;
pub use node::{Node, Ran, sayso};
pub use packages::{PYTHON_CLIENT, conda_forge, npm_install, python_with, succeed};
pub use postgres::Cluster;
pub use proxy::Proxy;

/// Only ever reached by a failing test, so it is generous enough for a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(45);

/// Runs each named `async fn(Db)` as two tests, one for each store.
macro_rules! on_both_stores {
    ($($name:ident),* $(,)?) => {$(
        mod $name {
            use $crate::support::Db;

            #[tokio::test]
            async fn sqlite() {
                super::$name(Db::Sqlite).await;
            }

            #[tokio::test]
            #[ignore = "needs PostgreSQL's server binaries"]
            async fn postgres() {
                super::$name(Db::Postgres).await;
            }
        }
    )*};
}
pub(crate) use on_both_stores;

/// Waits until `is_true` says so.
pub async fn eventually(what: &str, mut is_true: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !is_true().await {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

/// A port below the range that the system hands out, so that it is still free after a restart.
pub fn free_port() -> u16 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let start = std::process::id() % 40 * 500;
    std::iter::repeat_with(|| 10_000 + ((start + NEXT.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16)
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}
