//! The `sayso` binary as a process.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};

use tokio::process::{Child, Command};

use super::{PATIENCE, eventually};

pub(super) const BINARY: &str = env!("CARGO_BIN_EXE_sayso");

/// The binary, in `folder`, with none of the developer's own settings.
pub fn sayso(folder: &Path) -> Command {
    sayso_at(BINARY.as_ref(), folder)
}

/// As [`sayso`], for any build of it.
pub(super) fn sayso_at(binary: &Path, folder: &Path) -> Command {
    let mut command = Command::new(binary);
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SAYSO_")) {
        command.env_remove(name);
    }
    command.current_dir(folder).stdin(Stdio::null()).kill_on_drop(true);
    command
}

/// What a finished command said.
#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub async fn of(command: &mut Command) -> Self {
        let output =
            tokio::time::timeout(PATIENCE, command.output()).await.expect("the command did not end").unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}{}", self.stdout, self.stderr);
        self
    }
}

/// A running server, killed on drop.
pub struct Node {
    pub url: String,
    pub port: u16,
    child: Child,
    log: PathBuf,
}

impl Node {
    /// Appends `serve` to `command`, and returns when the server is listening.
    pub async fn start(mut command: Command, folder: &Path, port: u16) -> Self {
        let log = folder.join(format!("node-{port}.log"));
        let output = File::options().create(true).append(true).open(&log).unwrap();
        let earlier = output.metadata().unwrap().len() as usize;
        command.args(["serve", "--listen", &format!("127.0.0.1:{port}")]);
        let child = command.stdout(output.try_clone().unwrap()).stderr(output).spawn().unwrap();
        let mut node = Self { url: format!("http://127.0.0.1:{port}"), port, child, log };
        eventually("the server listens", async || {
            assert!(node.child.try_wait().unwrap().is_none(), "the server stopped");
            node.log()[earlier..].contains("listening on")
        })
        .await;
        node
    }

    /// All that it has printed, across restarts.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    pub fn pid(&self) -> u32 {
        self.child.id().unwrap()
    }

    /// `kill -9`
    pub async fn kill(&mut self) {
        self.child.kill().await.unwrap();
    }

    pub async fn signal(&self, name: &str) {
        Ran::of(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.pid())])).await.expect(0);
    }

    /// Makes every write to a file fail, or work again.
    #[cfg(target_os = "linux")]
    pub fn fill_disk(&self, is_full: bool) {
        let limits = (if is_full { 0 } else { rlimit::INFINITY }, rlimit::INFINITY);
        rlimit::prlimit(self.pid().cast_signed(), rlimit::Resource::FSIZE, Some(limits), None).unwrap();
    }

    /// Sends SIGTERM and waits for the end.
    pub async fn stop(&mut self) -> ExitStatus {
        self.signal("TERM").await;
        tokio::time::timeout(PATIENCE, self.child.wait()).await.expect("the server did not stop").unwrap()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<&str> = log.lines().collect();
            eprintln!(
                "--- the end of the log of {} ---\n{}",
                self.url,
                lines[lines.len().saturating_sub(40)..].join("\n")
            );
        }
    }
}
