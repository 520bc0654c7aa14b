//! Socket Mode: each node holds a WebSocket, and Slack sends each click down one of them.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{SinkExt as _, StreamExt as _};
use reqwest::{StatusCode, Upgraded};
use serde_json::{Value, json};
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{Instant, interval, sleep_until};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::client::generate_key;
use tokio_tungstenite::tungstenite::protocol::{Message, Role};

use super::answer::answer;
use super::api::{CHECK_THE_WAY, Slack};
use super::{SLACK, text};
use crate::server::app::App;
use crate::server::config::slack::Mode;
use crate::server::notify::failure::{Failure, Outage, with_timeout};
use crate::system::outbound;

const PING_INTERVAL: Duration = Duration::from_secs(10);
/// A socket on which not even a pong arrives is dead.
const LONGEST_SILENCE: Duration = Duration::from_secs(30);
/// How long a socket that is being replaced may still bring clicks. Slack may never close it.
const DRAIN: Duration = Duration::from_secs(15);

type Socket = WebSocketStream<Upgraded>;

pub(super) async fn listen(app: Arc<App>, slack: Arc<Slack>) {
    if matches!(slack.settings.mode, Mode::Http { .. }) {
        return;
    }
    let (mut sockets, mut outage) = (JoinSet::new(), Outage::default());
    let keep_one_open = async {
        loop {
            while sockets.try_join_next().is_some() {}
            let (replace, wanted) = oneshot::channel();
            let opened = connect(&slack)
                .await
                .map(|socket| sockets.spawn(serve(Arc::clone(&app), Arc::clone(&slack), socket, replace)));
            match opened {
                Ok(_) => {
                    outage.end(SLACK);
                    if let Ok(Some(failure)) = wanted.await {
                        outage.wait_out(SLACK, failure).await;
                    }
                }
                Err(failure) => outage.wait_out(SLACK, failure).await,
            }
        }
    };
    app.stopping.run_until_cancelled(keep_one_open).await;
    sockets.join_all().await;
}

/// The upgrade goes through the HTTP client, so that it uses the same proxies and certificates.
async fn connect(slack: &Slack) -> Result<Socket, Failure> {
    let address = slack.socket_url().await?.as_str().replacen("ws", "http", 1);
    let upgrade = async {
        let client = url::Url::parse(&address)
            .map_or_else(|_| reqwest::Client::builder(), |url| outbound::client_for(&url))
            .build()?;
        let request = client.get(&address).header("connection", "Upgrade").header("upgrade", "websocket");
        let response = request
            .header("sec-websocket-version", "13")
            .header("sec-websocket-key", generate_key())
            .send()
            .await?;
        Ok(if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            Some(response.upgrade().await?)
        } else {
            None
        })
    };
    let stream = with_timeout(SLACK, upgrade)
        .await?
        .map_err(|error| Failure::unreachable(SLACK, &error, CHECK_THE_WAY))?;
    Ok(WebSocketStream::from_raw_socket(
        stream.ok_or_else(|| Failure::new("Slack refused the socket", CHECK_THE_WAY))?,
        Role::Client,
        None,
    )
    .await)
}

/// Asks for its replacement when Slack warns of its end, or by dropping `replace` when it has ended.
async fn serve(
    app: Arc<App>,
    slack: Arc<Slack>,
    mut socket: Socket,
    replace: oneshot::Sender<Option<Failure>>,
) {
    let (mut replace, mut answers) = (Some(replace), JoinSet::<Value>::new());
    let (mut pings, mut deadline) = (interval(PING_INTERVAL), Instant::now() + LONGEST_SILENCE);
    loop {
        let outgoing = tokio::select! {
            Some(Ok(acknowledgement)) = answers.join_next() => Message::text(acknowledgement.to_string()),
            _ = pings.tick() => Message::Ping(Vec::new().into()),
            () = sleep_until(deadline) => break,
            () = app.stopping.cancelled(), if answers.is_empty() => break,
            frame = socket.next() => {
                let envelope: Value = match frame {
                    Some(Ok(Message::Text(text))) => text.parse().unwrap_or_default(),
                    Some(Ok(Message::Close(_)) | Err(_)) | None => break,
                    Some(Ok(_)) => Value::Null,
                };
                if replace.is_some() {
                    deadline = Instant::now() + LONGEST_SILENCE;
                }
                if let Some(replace) = replace.take_if(|_| text(&envelope, "/type") == "disconnect") {
                    let is_off = text(&envelope, "/reason") == "link_disabled";
                    let _ = replace.send(is_off.then(|| Failure::new("Socket Mode was switched off", "switch it on in the app's settings")));
                    deadline = Instant::now() + DRAIN;
                }
                if let Some(id) = envelope.get("envelope_id").cloned() {
                    let reply = answer(Arc::clone(&app), Arc::clone(&slack), envelope.get("payload").cloned().unwrap_or_default());
                    answers.spawn(async move { reply.await.map_or_else(|| json!({"envelope_id": id}), |reply| json!({"envelope_id": id, "payload": reply})) });
                }
                continue;
            }
        };
        if !matches!(with_timeout(SLACK, socket.send(outgoing)).await, Ok(Ok(()))) {
            break;
        }
    }
    drop(replace);
    let _ = tokio::time::timeout(Duration::from_secs(1), socket.close(None)).await;
    // A click that has arrived counts, whether or not it can be acknowledged.
    answers.join_all().await;
}
