//! Withdraws a request whose hook is killed outright, from a process that outlives it.

use std::io::{Read as _, Write as _};
use std::process::{Child, Command, Stdio};

use uuid::Uuid;

use crate::agent::client::Client;

pub(super) struct Watcher(Child);

impl Watcher {
    /// Runs this very command again, with `--watch`. It is only a courtesy to the approver, so it may fail.
    pub(super) fn start(id: Uuid) -> Option<Self> {
        let mut command = Command::new(std::env::current_exe().ok()?);
        command.args(std::env::args_os().skip(1)).arg(format!("--watch={id}"));
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok().map(Self)
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let _ = self.0.stdin.take().map(|mut input| input.write_all(b"done"));
    }
}

/// A hook that ends by itself writes something first.
pub(crate) async fn watch(client: &Client, id: Uuid) {
    if std::io::stdin().read(&mut [0]).is_ok_and(|count| count == 0) {
        client.withdraw(id).await;
    }
}
