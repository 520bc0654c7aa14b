//! Reaching a channel through a SOCKS proxy.

use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::task::AbortOnDropHandle;

use super::fakes::Telegram;
use super::{DEPLOY, OPS_LEAD, server};
use crate::support::Db;

/// Only the proxy knows this name.
const HOST: &str = "telegram.invalid";

/// Speaks RFC 1928 with no login, and leads [`HOST`] to the same port on loopback.
async fn relay(mut client: TcpStream) -> std::io::Result<()> {
    let [_, methods] = client.read_u16().await?.to_be_bytes();
    client.read_exact(&mut vec![0; methods.into()]).await?;
    client.write_all(&[5, 0]).await?;
    let mut request = [0; 5 + HOST.len()];
    client.read_exact(&mut request).await?;
    assert!(request.ends_with(HOST.as_bytes()));
    let mut target = TcpStream::connect(("127.0.0.1", client.read_u16().await?)).await?;
    client.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).await?;
    tokio::io::copy_bidirectional(&mut client, &mut target).await.map(drop)
}

#[tokio::test]
async fn telegram_is_reached_through_all_proxy() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let proxy = format!("socks5h://{}", listener.local_addr().unwrap());
    let _proxy = AbortOnDropHandle::new(tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(relay(client));
        }
    }));
    let telegram = Telegram::start().await;
    let builder = server(Db::Sqlite, &telegram.config("").replace("127.0.0.1", HOST));
    let app = builder.env("ALL_PROXY", proxy).env("HTTP_PROXY", "").env("http_proxy", "").start().await;
    app.agent.open(DEPLOY).await;
    let message = telegram.message(OPS_LEAD, "Approval needed").await;
    assert_eq!(telegram.tap(OPS_LEAD, &message, "Approve").await, "Approved.");
}
