//! Enforcement in front of an agent's tools: hooks and the MCP gateway.

mod call;
mod gate;
pub(crate) mod gateway;
pub(crate) mod hook;
mod limits;

use std::time::Duration;

use crate::model::duration;

/// What an agent is told when its wait is over and the request is not. The same call again joins it.
fn still_pending(wait: Duration, place: &str) -> String {
    format!(
        "nobody has decided within {}. The request is still pending ({place}); make exactly the same call again to keep waiting",
        duration::format(wait)
    )
}

/// Ends on SIGTERM or Ctrl-C.
fn stop_signal() -> std::io::Result<impl Future<Output = ()> + Send + 'static> {
    #[cfg(unix)]
    let mut terminations = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    Ok(async move {
        #[cfg(unix)]
        let terminated = terminations.recv();
        #[cfg(not(unix))]
        let terminated = std::future::pending::<()>();
        tokio::select! {
            _ = terminated => {}
            _ = tokio::signal::ctrl_c() => {}
        }
    })
}
