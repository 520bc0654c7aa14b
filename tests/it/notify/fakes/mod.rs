//! The other end of each channel, on loopback.

mod bot_api;
mod html;
mod mail;
mod receiver;
pub mod slack;
mod telegram;

use axum::Router;
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

pub use mail::{Encryption, MailServer, PASSWORD};
pub use receiver::{Receiver, URL_SECRET, WEBHOOK_SECRET};
pub use telegram::{BOT_TOKEN, Message, Telegram};

use crate::support::eventually;

async fn serve(router: Router) -> (u16, AbortOnDropHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    (port, AbortOnDropHandle::new(tokio::spawn(async { axum::serve(listener, router).await.unwrap() })))
}

/// Waits until `find` finds something.
async fn found<T>(what: &str, find: impl Fn() -> Option<T>) -> T {
    let mut result = None;
    eventually(what, async || {
        result = find();
        result.is_some()
    })
    .await;
    result.unwrap()
}
