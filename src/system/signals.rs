//! The signals that stop a program or make the server reload.

use std::io;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use futures_util::{FutureExt as _, StreamExt as _, stream};
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

/// A future that ends on SIGTERM or Ctrl-C.
#[cfg(unix)]
pub(crate) fn stop() -> io::Result<BoxFuture<'static, ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let stop = async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    Ok(stop.boxed())
}

#[cfg(not(unix))]
pub(crate) fn stop() -> io::Result<BoxFuture<'static, ()>> {
    Ok(tokio::signal::ctrl_c().map(drop).boxed())
}

/// The signals that the server answers. A backup answers them too, so that it can tidy up.
pub(crate) struct Signals {
    /// SIGTERM or Ctrl-C.
    pub stop: BoxFuture<'static, ()>,
    /// SIGHUP, which asks for a reload.
    pub hangups: BoxStream<'static, ()>,
}

impl Signals {
    #[cfg(unix)]
    pub(crate) fn listen() -> io::Result<Self> {
        const SIGXFSZ: i32 = 25;

        // With this caught, a write past the limit on file size fails instead of killing the process.
        drop(signal(SignalKind::from_raw(SIGXFSZ))?);
        let mut hangup = signal(SignalKind::hangup())?;
        Ok(Self { stop: stop()?, hangups: stream::poll_fn(move |context| hangup.poll_recv(context)).boxed() })
    }

    #[cfg(not(unix))]
    pub(crate) fn listen() -> io::Result<Self> {
        Ok(Self { stop: stop()?, hangups: stream::pending().boxed() })
    }
}
