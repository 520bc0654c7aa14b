//! A client or a server on standard streams.

use std::ffi::OsString;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::process::{Child, Command};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};
use tokio::time::timeout;

use super::{EXIT_GRACE, Event, Input, Rules, Session, stop_after};
use crate::agent::client::Client;
use crate::agent::limits::MAX_MESSAGE_BYTES;

/// How much of a line is read at a time.
const PIECE_BYTES: usize = 64 << 10;

/// A server that the gateway starts, once for each session.
pub(crate) struct Program {
    pub(crate) program: OsString,
    pub(crate) arguments: Vec<OsString>,
    /// The variables that it must not inherit.
    pub(crate) withheld: &'static [&'static str],
}

pub(super) struct Running {
    child: Child,
    name: String,
}

/// Relays between the server and this process's standard streams until either side ends.
pub(crate) async fn serve_stdio(rules: Rules, client: Client) -> anyhow::Result<()> {
    let stopped = crate::system::signals::stop()?;
    let Session { events, for_client, ending } = Session::start(&Arc::new(rules), client)?;
    stop_after(stopped, &events);
    tokio::spawn(read_lines(tokio::io::stdin(), events, Event::FromClient));
    let writer = tokio::spawn(write_lines(tokio::io::stdout(), for_client));
    let outcome = ending.await?;
    let _ = timeout(EXIT_GRACE, writer).await;
    outcome
}

impl Program {
    pub(super) fn start(
        &self,
        queue: UnboundedReceiver<Vec<u8>>,
        events: &UnboundedSender<Event>,
    ) -> anyhow::Result<Running> {
        let (mut command, name) = (Command::new(&self.program), self.program.display().to_string());
        self.withheld.iter().fold(command.args(&self.arguments), Command::env_remove);
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn();
        let mut child = child.with_context(|| format!("cannot start `{name}`"))?;
        let (input, output) = child.stdin.take().zip(child.stdout.take()).context("no pipes")?;
        tokio::spawn(read_lines(output, events.clone(), Event::FromServer));
        tokio::spawn(write_lines(input, queue));
        Ok(Running { child, name })
    }
}

impl Running {
    /// A server that is still running after this is killed as it is dropped.
    pub(super) async fn finish(mut self, has_ended: bool) -> anyhow::Result<()> {
        let last_moment = if has_ended { EXIT_GRACE } else { Duration::from_secs(1) };
        if let Ok(status) = timeout(last_moment, self.child.wait()).await {
            let status = status?;
            ensure!(status.success() || !has_ended, "the MCP server `{}` ended with {status}", self.name);
        }
        Ok(())
    }
}

async fn read_lines(
    stream: impl AsyncRead + Unpin,
    events: UnboundedSender<Event>,
    wrap: fn(Input) -> Event,
) {
    let mut stream = BufReader::with_capacity(PIECE_BYTES, stream);
    let (mut line, mut is_skipping) = (Vec::new(), false);
    while let Ok(1..) = (&mut stream).take(PIECE_BYTES as u64).read_until(b'\n', &mut line).await {
        let has_ended = line.pop_if(|last| *last == b'\n').is_some();
        if is_skipping || line.len() > MAX_MESSAGE_BYTES {
            if !is_skipping {
                let _ = events.send(wrap(Input::LongLine));
            }
            (line, is_skipping) = (Vec::new(), !has_ended);
        } else if has_ended {
            let _ = events.send(wrap(Input::Line(std::mem::take(&mut line))));
        } else if line.len() > 16 * PIECE_BYTES {
            // Room that is never written takes no memory, while each doubling would leave a copy behind.
            line.reserve_exact(MAX_MESSAGE_BYTES + PIECE_BYTES - line.len());
        }
    }
    if !line.is_empty() {
        let _ = events.send(wrap(Input::Line(line)));
    }
    let _ = events.send(wrap(Input::End));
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
