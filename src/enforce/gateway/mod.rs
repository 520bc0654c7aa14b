//! A stdio gateway in front of an MCP server: tool calls need permission, and the rest passes through.
//!
//! Readers, writers and decisions run as tasks. One loop owns all state, so a cancellation and an
//! approval are never handled at the same time.

mod message;
mod relay;

use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, ensure};
use relay::Relay;
use rmcp::model::RequestId;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::process::Command;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{Instant, interval_at, timeout};
use uuid::Uuid;

use super::gate::{Blocked, Grant};
use crate::client::Client;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(5);

/// How long the server has to finish once its input is closed.
const EXIT_GRACE: Duration = Duration::from_secs(5);

enum Event {
    /// A line, or `None` at the end of the stream.
    FromClient(Option<Vec<u8>>),
    FromServer(Option<Vec<u8>>),
    Pending {
        id: RequestId,
        serial: u64,
        permission: Uuid,
        place: String,
    },
    Decided {
        id: RequestId,
        serial: u64,
        decision: Result<Grant, Blocked>,
    },
    Stop,
}

/// Starts `server` and relays between it and this process's standard streams until either side ends.
pub(crate) async fn run(name: &str, mut server: Command, client: Client) -> anyhow::Result<()> {
    let (events, inbox) = unbounded_channel::<Event>();
    stop_on_signal(&events)?;
    let program = server.as_std().get_program().display().to_string();
    let child = server.stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn();
    let mut child = child.with_context(|| format!("cannot start `{program}`"))?;
    let (server_input, server_output) = child.stdin.take().zip(child.stdout.take()).context("no pipes")?;

    // The queues have no bound, because either peer may write a great deal before it reads.
    let (to_client, client_queue) = unbounded_channel::<Vec<u8>>();
    let (to_server, server_queue) = unbounded_channel::<Vec<u8>>();
    tokio::spawn(read_lines(tokio::io::stdin(), events.clone(), Event::FromClient));
    tokio::spawn(read_lines(server_output, events.clone(), Event::FromServer));
    tokio::spawn(write_lines(server_input, server_queue));
    let client_writer = tokio::spawn(write_lines(tokio::io::stdout(), client_queue));

    let mut relay = Relay::new(name, client, events.clone(), to_client, to_server);
    let server_ended = serve(&mut relay, inbox, &events).await;
    let _ = timeout(EXIT_GRACE, relay.shut_down()).await;
    let _ = timeout(EXIT_GRACE, client_writer).await;
    // A server that is still running after this is killed as `child` is dropped.
    let last_moment = if server_ended { EXIT_GRACE } else { Duration::from_secs(1) };
    if let Ok(status) = timeout(last_moment, child.wait()).await {
        let status = status?;
        ensure!(status.success() || !server_ended, "the MCP server `{program}` ended with {status}");
    }
    Ok(())
}

/// Handles events until it is time to stop, and says whether the server ended of its own accord.
async fn serve(
    relay: &mut Relay,
    mut inbox: UnboundedReceiver<Event>,
    events: &UnboundedSender<Event>,
) -> bool {
    let mut progress = interval_at(Instant::now() + PROGRESS_INTERVAL, PROGRESS_INTERVAL);
    loop {
        let event = tokio::select! {
            event = inbox.recv() => event.unwrap_or(Event::Stop),
            _ = progress.tick() => {
                relay.send_progress();
                continue;
            }
        };
        match event {
            Event::FromClient(Some(line)) => relay.on_client_line(&line),
            Event::FromClient(None) => relay.on_client_left(),
            Event::FromServer(Some(line)) => relay.on_server_line(line),
            Event::FromServer(None) => return true,
            Event::Pending { id, serial, permission, place } => {
                relay.on_pending(&id, serial, permission, place)
            }
            Event::Decided { id, serial, decision } => relay.on_decided(&id, serial, decision),
            Event::Stop => return false,
        }
        if relay.close_if_done() {
            stop_after(tokio::time::sleep(EXIT_GRACE), events);
        }
    }
}

fn stop_on_signal(events: &UnboundedSender<Event>) -> std::io::Result<()> {
    stop_after(tokio::signal::ctrl_c(), events);
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let mut terminations = signal(SignalKind::terminate())?;
        stop_after(async move { terminations.recv().await }, events);
    }
    Ok(())
}

fn stop_after(cause: impl Future + Send + 'static, events: &UnboundedSender<Event>) {
    let events = events.clone();
    tokio::spawn(async move {
        cause.await;
        let _ = events.send(Event::Stop);
    });
}

async fn read_lines(
    stream: impl AsyncRead + Unpin,
    events: UnboundedSender<Event>,
    wrap: fn(Option<Vec<u8>>) -> Event,
) {
    let mut lines = BufReader::new(stream).split(b'\n');
    while let Ok(Some(line)) = lines.next_segment().await {
        let _ = events.send(wrap(Some(line)));
    }
    let _ = events.send(wrap(None));
}

async fn write_lines(
    mut stream: impl AsyncWrite + Unpin,
    mut queue: UnboundedReceiver<Vec<u8>>,
) -> std::io::Result<()> {
    while let Some(mut line) = queue.recv().await {
        line.push(b'\n');
        stream.write_all(&line).await?;
        stream.flush().await?;
    }
    Ok(())
}
