//! A loopback link that can be cut or stalled.

use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::task::AbortOnDropHandle;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    Cut,
    Stalled,
}

pub struct Proxy {
    pub port: u16,
    state: watch::Sender<State>,
    target: Arc<AtomicU16>,
    _task: AbortOnDropHandle<()>,
}

impl Proxy {
    pub async fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let (state, watcher) = watch::channel(State::Open);
        let target = Arc::new(AtomicU16::new(target));
        let current = Arc::clone(&target);
        let task = tokio::spawn(async move {
            let mut links = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                links.spawn(relay(client, current.load(Ordering::Relaxed), watcher.clone()));
            }
        });
        Self { port, state, target, _task: AbortOnDropHandle::new(task) }
    }

    /// Closes every connection, and each new one.
    pub fn cut(&self) {
        self.state.send_replace(State::Cut);
    }

    /// Keeps every connection open but silent, for good: only new ones work after [`Self::mend`].
    pub fn stall(&self) {
        self.state.send_replace(State::Stalled);
    }

    /// Leads new connections elsewhere and leaves the open ones, as a change of address does.
    pub fn point_at(&self, port: u16) {
        self.target.store(port, Ordering::Relaxed);
    }

    pub fn mend(&self) {
        self.state.send_replace(State::Open);
    }
}

async fn relay(mut client: TcpStream, target: u16, mut state: watch::Receiver<State>) {
    let Ok(mut server) = TcpStream::connect(("127.0.0.1", target)).await else { return };
    let _ = (client.set_nodelay(true), server.set_nodelay(true));
    let is_stalled = tokio::select! {
        biased;
        changed = state.wait_for(|state| *state != State::Open) => changed.is_ok_and(|state| *state == State::Stalled),
        _ = tokio::io::copy_bidirectional(&mut client, &mut server) => false,
    };
    if is_stalled {
        std::future::pending::<()>().await;
    }
}
