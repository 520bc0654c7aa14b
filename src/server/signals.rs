//! The signals that the server answers. A backup answers them too, so that it can tidy up.

use std::io;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use futures_util::{FutureExt as _, StreamExt as _, stream};

pub(crate) struct Signals {
    /// SIGTERM or Ctrl-C.
    pub stop: BoxFuture<'static, ()>,
    /// SIGHUP, which asks for a reload.
    pub hangups: BoxStream<'static, ()>,
}

impl Signals {
    #[cfg(unix)]
    pub(crate) fn listen() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        const SIGXFSZ: i32 = 25;

        // With this caught, a write past the limit on file size fails instead of killing the process.
        drop(signal(SignalKind::from_raw(SIGXFSZ))?);
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let mut hangup = signal(SignalKind::hangup())?;
        let stop = async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
        };
        Ok(Self {
            stop: stop.boxed(),
            hangups: stream::poll_fn(move |context| hangup.poll_recv(context)).boxed(),
        })
    }

    #[cfg(not(unix))]
    pub(crate) fn listen() -> io::Result<Self> {
        Ok(Self { stop: tokio::signal::ctrl_c().map(drop).boxed(), hangups: stream::pending().boxed() })
    }
}
