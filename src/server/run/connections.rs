//! Accepts connections, within the limits on their number and slowness, and drains them at the end.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use axum::Router;
use axum::http::StatusCode;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::AsyncWriteExt as _;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::timeout;
use tokio_util::task::TaskTracker;
use tower::ServiceExt as _;

use super::self_wake::absorbing_self_wakes;
use crate::model::json;
use crate::server::app::App;
use crate::server::http::extract::Peer;
use crate::server::http::problem::{self, Problem};

const BACKLOG: u32 = 4_096;
/// Also the most that one connection buffers of a body at a time.
const MAX_HEADER_BYTES: usize = 64 * 1024;
const DRAIN_TIMEOUT: Duration = Duration::from_secs(15);
const ALWAYS_SERVED: [&str; 6] = ["/healthz", "/readyz", "/metrics", "/v1/pause", "/pause", "/sign-in"];
const LINGER: Duration = Duration::from_secs(1);
/// Accepting fails when file descriptors run out, and would fail again at once.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(super) fn bind(address: SocketAddr) -> anyhow::Result<TcpListener> {
    // Each waiting agent holds a descriptor, and the usual soft limit is 1,024.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() };
    let bound = socket.and_then(|socket| {
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    });
    bound.map_err(|error| {
        let advice = if error.kind() == ErrorKind::AddrInUse {
            "stop the program that has that port, or choose"
        } else {
            "choose"
        };
        anyhow!("cannot listen on {address}: {error}\nhelp: {advice} another address with `--listen`")
    })
}

/// Accepts and serves connections. Returns when the server is stopping and the requests under way have been answered.
pub(super) async fn serve(listener: TcpListener, router: Router, app: Arc<App>) {
    let connections = TaskTracker::new();
    let limit = app.config.limits.connections as usize;
    while let Some(accepted) = app.stopping.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, peer)) => {
                let (peer, router, app) = (Peer(peer.ip()), router.clone(), Arc::clone(&app));
                if limit > 0 && connections.len() >= limit {
                    tokio::spawn(serve_over_limit(stream, peer, router, app));
                } else {
                    connections.spawn(serve_http(stream, peer, router, app, true));
                }
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    drop(listener);
    connections.close();
    if timeout(DRAIN_TIMEOUT, connections.wait()).await.is_err() {
        tracing::warn!(connections = connections.len(), "cutting off connections that did not finish");
    }
}

async fn serve_http(mut stream: TcpStream, peer: Peer, router: Router, app: Arc<App>, keeps_alive: bool) {
    // Only slower without it.
    let _ = stream.set_nodelay(true);
    let service = hyper::service::service_fn(|mut request: hyper::Request<hyper::body::Incoming>| {
        request.extensions_mut().insert(peer);
        router.clone().oneshot(request)
    });
    {
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .keep_alive(keeps_alive)
            .header_read_timeout(app.config.limits.read_timeout)
            .max_buf_size(MAX_HEADER_BYTES);
        let mut connection = std::pin::pin!(builder.serve_connection(TokioIo::new(&mut stream), service));
        // A token of its own, so that connections do not contend for the shared one's lock.
        let stopping = app.stopping.child_token();
        let outcome = tokio::select! {
            biased;
            outcome = absorbing_self_wakes(connection.as_mut()) => outcome,
            () = stopping.cancelled() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(error) = outcome {
            tracing::debug!(%error, "a connection ended badly");
        }
    }
    linger(stream).await;
}

/// Gives a connection beyond the limit one answer: a real one if it probes the node or pauses an agent.
async fn serve_over_limit(stream: TcpStream, peer: Peer, router: Router, app: Arc<App>) {
    let mut start = [0; 32];
    // A client takes an answer that comes before its request for a broken connection.
    let length = timeout(LINGER, stream.peek(&mut start)).await.ok().and_then(Result::ok).unwrap_or(0);
    let path = start.get(..length).and_then(|line| line.split(|byte| b" ?".contains(byte)).nth(1));
    if ALWAYS_SERVED.iter().any(|vital| path == Some(vital.as_bytes())) {
        let _ = timeout(DRAIN_TIMEOUT, Box::pin(serve_http(stream, peer, router, app, false))).await;
    } else {
        refuse(stream).await;
    }
}

async fn refuse(mut stream: TcpStream) {
    let body = json::to_text(&Problem::new(
        StatusCode::SERVICE_UNAVAILABLE,
        "too_many_connections",
        "this node is at `limits.connections`",
    ));
    let answer = format!(
        "HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\nconnection: close\r\ncontent-type: {}\r\ncontent-length: {}\r\n\r\n{body}",
        problem::MEDIA_TYPE,
        body.len(),
    );
    if matches!(timeout(LINGER, stream.write_all(answer.as_bytes())).await, Ok(Ok(()))) {
        linger(stream).await;
    }
}

/// Closes a connection, reading what still arrives for a moment. Closing with unread data resets the connection, and a
/// client that was still sending a refused body would lose the refusal.
async fn linger(mut stream: TcpStream) {
    let _ = stream.shutdown().await;
    let _ = timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
}
