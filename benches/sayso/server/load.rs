//! A load generator that sends ready-made bytes, since it shares its cores with the server.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::{Context as _, ensure};
use futures_util::future::try_join_all;
use serde_json::Value;
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::TcpStream;

pub const CONNECTIONS: usize = 64;

/// A whole HTTP request.
pub type Call = Vec<u8>;

pub fn get(path: &str, key: &str) -> Call {
    format!("GET {path} HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer {key}\r\n\r\n").into()
}

pub fn post(path: &str, key: &str, body: &(impl ToString + ?Sized)) -> Call {
    let body = body.to_string();
    let head = format!("host: localhost\r\nauthorization: Bearer {key}\r\ncontent-type: application/json");
    format!("POST {path} HTTP/1.1\r\n{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).into()
}

pub fn with_header(call: &Call, header: &str) -> Call {
    let (first_line, rest) =
        call.split_at(call.iter().position(|&byte| byte == b'\n').map_or(0, |end| end + 1));
    [first_line, header.as_bytes(), b"\r\n", rest].concat()
}

pub struct Connection {
    stream: TcpStream,
    buffer: Vec<u8>,
}

impl Connection {
    pub async fn open(port: u16) -> anyhow::Result<Self> {
        let stream = TcpStream::connect(("127.0.0.1", port)).await?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, buffer: Vec::with_capacity(2_048) })
    }

    pub async fn send(&mut self, call: &Call) -> anyhow::Result<()> {
        Ok(self.stream.write_all(call).await?)
    }

    /// The body of the next answer. Any status but 2xx is an error, so that no refusal is ever timed.
    pub async fn receive(&mut self) -> anyhow::Result<&[u8]> {
        self.buffer.clear();
        let start = loop {
            ensure!(self.stream.read_buf(&mut self.buffer).await? > 0, "the server hung up");
            if let Some(start) = body_start(&self.buffer)? {
                break start;
            }
        };
        ensure!(self.buffer.starts_with(b"HTTP/1.1 2"), "refused: {}", String::from_utf8_lossy(&self.buffer));
        Ok(self.buffer.split_at(start).1)
    }

    pub async fn json(&mut self, call: &Call) -> anyhow::Result<Value> {
        self.send(call).await?;
        Ok(serde_json::from_slice(self.receive().await?)?)
    }

    /// The median seconds for each call, made one after another.
    pub async fn latency(&mut self, calls: impl IntoIterator<Item = &Call>) -> anyhow::Result<f64> {
        let mut samples: Vec<f64> = Vec::new();
        for call in calls {
            let start = Instant::now();
            self.send(call).await?;
            self.receive().await?;
            samples.push(start.elapsed().as_secs_f64());
        }
        Ok(super::median(samples))
    }
}

/// `None` until the whole answer is there.
fn body_start(answer: &[u8]) -> anyhow::Result<Option<usize>> {
    const LENGTH: &[u8] = b"content-length:";
    let (mut start, mut length): (usize, Option<usize>) = (0, None);
    for line in answer.split_inclusive(|&byte| byte == b'\n').take_while(|line| line.ends_with(b"\n")) {
        start += line.len();
        match line.split_at_checked(LENGTH.len()) {
            Some((name, value)) if name.eq_ignore_ascii_case(LENGTH) => {
                length = Some(str::from_utf8(value)?.trim().parse()?)
            }
            _ if line == b"\r\n" => {
                return Ok((answer.len() >= start + length.context("no content-length")?).then_some(start));
            }
            _ => {}
        }
    }
    Ok(None)
}

#[derive(Clone, Copy)]
pub enum Until {
    Elapsed(Duration),
    Answered(usize),
}

pub struct Run {
    pub answered: usize,
    pub per_second: f64,
}

/// Sends `calls` round and round over [`CONNECTIONS`] connections.
pub async fn flood(port: u16, calls: &[Call], until: Until) -> anyhow::Result<Run> {
    flood_with(port, calls, until, async |connection, call| {
        connection.send(call).await?;
        connection.receive().await.map(drop)
    })
    .await
}

/// Likewise, where `exchange` does whatever counts as one call.
pub async fn flood_with(
    port: u16,
    calls: &[Call],
    until: Until,
    exchange: impl AsyncFn(&mut Connection, &Call) -> anyhow::Result<()>,
) -> anyhow::Result<Run> {
    let connections = try_join_all((0..CONNECTIONS).map(|_| Connection::open(port))).await?;
    let (start, sent) = (Instant::now(), Cell::new(0));
    let next = || {
        let goes_on = match until {
            Until::Elapsed(length) => start.elapsed() < length,
            Until::Answered(count) => sent.get() < count,
        };
        goes_on.then(|| sent.replace(sent.get() + 1)).and_then(|number| calls.get(number % calls.len()))
    };
    try_join_all(connections.into_iter().map(async |mut connection| {
        while let Some(call) = next() {
            exchange(&mut connection, call).await?;
        }
        anyhow::Ok(())
    }))
    .await?;
    Ok(Run { answered: sent.get(), per_second: sent.get() as f64 / start.elapsed().as_secs_f64() })
}
