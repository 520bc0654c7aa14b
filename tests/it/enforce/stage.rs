//! A server, a key for each role, and a working folder for the programs under test.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use serde_json::Value;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;
use tokio::task::JoinHandle;

use crate::support::{Api, Db, PATIENCE, Ran, TestApp, eventually, npm_install};

#[derive(Clone, Copy)]
pub enum Who {
    Agent,
    Approver,
    Admin,
    Service,
    Nobody,
}

pub struct Stage {
    pub app: TestApp,
    pub service: Api,
    approver: Api,
    folder: PathBuf,
}

impl Stage {
    pub async fn start(policies: &str) -> Self {
        let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
        let (approver, service) =
            (app.key("ops-lead", "approver").await, app.key("payments", "service").await);
        std::fs::create_dir(app.path("work")).unwrap();
        Self { folder: app.path("work").canonicalize().unwrap(), app, service, approver }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn key(&self, who: Who) -> &str {
        match who {
            Who::Agent => &self.app.agent.key,
            Who::Approver => &self.approver.key,
            Who::Admin => &self.app.admin.key,
            Who::Service => &self.service.key,
            Who::Nobody => "",
        }
    }

    pub fn program(&self, who: Who, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env("SAYSO_URL", &self.app.node.url).env("SAYSO_KEY", self.key(who));
        command.current_dir(&self.folder).kill_on_drop(true);
        command
    }

    /// `sayso`, with a proxy configured that loopback calls must not use.
    pub fn command(&self, who: Who, arguments: &[&str]) -> Command {
        let mut command = self.program(who, env!("CARGO_BIN_EXE_sayso"));
        command
            .args(arguments)
            .env("HTTP_PROXY", format!("http://127.0.0.1:{}", crate::support::free_port()));
        command.env("HOME", self.app.path("home")).env_remove("SAYSO_SESSION");
        command.env_remove("CLAUDE_PROJECT_DIR").env_remove("NO_PROXY").env_remove("no_proxy");
        command
    }

    pub fn spawn(&self, who: Who, arguments: &[&str], input: &str) -> JoinHandle<Ran> {
        finish(&mut self.command(who, arguments), input)
    }

    pub async fn run(&self, who: Who, arguments: &[&str], input: &str) -> Ran {
        self.spawn(who, arguments, input).await.unwrap()
    }

    /// Newest first.
    pub async fn permissions(&self, status: &str) -> Vec<Value> {
        let list =
            self.app.admin.get(&format!("/v1/permissions?status={status}&limit=500")).await.expect(200);
        list["data"].as_array().unwrap().clone()
    }

    pub async fn until(&self, status: &str, count: usize) {
        eventually(&format!("{count} are {status}"), async || self.permissions(status).await.len() == count)
            .await;
    }

    pub async fn one_pending(&self) -> Value {
        self.until("pending", 1).await;
        self.permissions("pending").await.remove(0)
    }

    /// Copies the files of one of the repository's folders into the working folder.
    pub fn copy(&self, source: &str) {
        let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join(source).read_dir().unwrap();
        for entry in entries.map(Result::unwrap).filter(|entry| entry.path().is_file()) {
            std::fs::copy(entry.path(), self.folder.join(entry.file_name())).unwrap();
        }
    }

    /// Copies an npm package and installs its dependencies.
    pub async fn install(&self, source: &str) {
        self.copy(source);
        npm_install(&self.folder).await;
    }
}

/// Starts the command now with `input`; await the handle for its end.
pub fn finish(command: &mut Command, input: &str) -> JoinHandle<Ran> {
    let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let (mut child, input) = (command.kill_on_drop(true).spawn().unwrap(), input.to_owned());
    tokio::spawn(async move {
        // A command that fails early does not read its input.
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes()).await;
        let output = tokio::time::timeout(PATIENCE, child.wait_with_output()).await.unwrap().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { code: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
    })
}

pub fn id(document: &Value) -> &str {
    document["id"].as_str().unwrap()
}

pub trait Printed {
    /// Expects `text` on standard error.
    fn complains(self, text: &str) -> Self;
    fn document(&self) -> Value;
}

impl Printed for Ran {
    #[track_caller]
    fn complains(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no `{text}` in {self:?}");
        self
    }

    #[track_caller]
    fn document(&self) -> Value {
        self.stdout.parse().unwrap_or_else(|error| panic!("{error} in {self:?}"))
    }
}
