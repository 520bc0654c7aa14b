//! Starts servers, and reads their memory.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context as _, bail, ensure};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection as _, PgConnection, SqliteConnection};
use tempfile::TempDir;

use super::free_port;
use super::load::{self, Call, Connection};
use super::postgres::Cluster;

const PATIENCE: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, PartialEq, strum::Display)]
pub enum Store {
    #[strum(to_string = "PostgreSQL")]
    Postgres,
    #[strum(to_string = "SQLite")]
    Sqlite,
}

pub const STORES: [Store; 2] = [Store::Postgres, Store::Sqlite];

/// On the build's disk, since a temporary folder may be in memory, where a sync costs nothing.
pub fn scratch() -> anyhow::Result<TempDir> {
    Ok(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?)
}

pub async fn until(what: &str, mut is_true: impl AsyncFnMut() -> anyhow::Result<bool>) -> anyhow::Result<()> {
    let start = Instant::now();
    while !is_true().await? {
        ensure!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    Ok(())
}

/// The most resident memory that a process has had, in MiB. Linux only.
pub fn peak_mib(pid: u32) -> anyhow::Result<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status"))?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"));
    Ok(kib.context("no VmHWM")?.parse::<f64>()? / 1024.0)
}

/// Killed on drop.
pub struct Server {
    pub port: u16,
    child: Child,
}

impl Server {
    pub async fn start(command: &mut Command, port: u16, folder: &Path) -> anyhow::Result<Self> {
        let log = folder.join("log");
        let output = File::create(&log)?;
        let mut server = Self { port, child: command.stdout(output.try_clone()?).stderr(output).spawn()? };
        until("the server listens", async || match server.child.try_wait()? {
            Some(_) => bail!("the server stopped:\n{}", fs::read_to_string(&log)?),
            None => Ok(Connection::open(port).await.is_ok()),
        })
        .await?;
        Ok(server)
    }

    pub fn peak_mib(&self) -> anyhow::Result<f64> {
        peak_mib(self.child.id())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// `sayso serve` with its defaults, but for the limits that would refuse the load.
pub struct Sayso {
    pub server: Server,
    pub agent: String,
    pub admin: String,
    pub database: String,
    pub folder: TempDir,
    _cluster: Option<Cluster>,
}

impl Sayso {
    pub async fn start(store: Store, policies: &str) -> anyhow::Result<Self> {
        Self::start_with(store, policies, "").await
    }

    /// `settings` are further entries of the configuration, in YAML's flow style.
    pub async fn start_with(store: Store, policies: &str, settings: &str) -> anyhow::Result<Self> {
        let (folder, cluster) = (scratch()?, (store == Store::Postgres).then(Cluster::new));
        let database = match &cluster {
            Some(cluster) => cluster.create_database().await,
            None => format!("sqlite:{}", folder.path().join("sayso.db").display()),
        };
        let port = free_port();
        let limits = "{requests_per_second: 10000000, pending_per_agent: 1000000}";
        let config = format!(
            "{{listen: '127.0.0.1:{port}', policies: policies.yaml, database: '{database}', limits: {limits}, {settings}}}"
        );
        fs::write(folder.path().join("sayso.yaml"), config)?;
        fs::write(folder.path().join("policies.yaml"), policies)?;
        let server = Server::start(command(folder.path()).arg("serve"), port, folder.path()).await?;
        Connection::open(port).await?.json(&load::get("/readyz", "")).await?;
        let key = |name: &str| {
            fs::read_to_string(folder.path().join(".sayso").join(name)).map(|key| key.trim().to_owned())
        };
        Ok(Self {
            server,
            agent: key("agent.key")?,
            admin: key("admin.key")?,
            database,
            folder,
            _cluster: cluster,
        })
    }

    pub fn command(&self) -> Command {
        command(self.folder.path())
    }

    pub async fn connect(&self) -> anyhow::Result<Connection> {
        Connection::open(self.server.port).await
    }

    pub fn ask(&self, request: &Value) -> Call {
        load::post("/v1/permissions/request", &self.agent, request)
    }

    /// Returns its key.
    pub fn new_agent(&self, name: &str) -> anyhow::Result<String> {
        let made = self.command().args(["key", "create", name, "--role", "agent"]).output()?;
        ensure!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
        Ok(String::from_utf8(made.stdout)?.trim().to_owned())
    }

    pub async fn until_sealed(&self) -> anyhow::Result<()> {
        let unsealed = "SELECT (SELECT max(seq) FROM audit) - coalesce(max(last_seq), 0) FROM audit_seals";
        until("the trail is sealed", async || Ok(self.count(unsealed).await? == 0)).await
    }

    /// Runs a query that gives one number.
    pub async fn count(&self, query: &str) -> anyhow::Result<usize> {
        let query = AssertSqlSafe(query);
        let count: i64 = if self.database.starts_with("sqlite:") {
            sqlx::query_scalar(query).fetch_one(&mut SqliteConnection::connect(&self.database).await?).await?
        } else {
            sqlx::query_scalar(query).fetch_one(&mut PgConnection::connect(&self.database).await?).await?
        };
        Ok(count.try_into()?)
    }
}

/// The program that is measured: this build's, or the one that `BENCH_BINARY` names by its absolute path.
pub fn binary() -> PathBuf {
    std::env::var_os("BENCH_BINARY").map_or_else(|| env!("CARGO_BIN_EXE_sayso").into(), PathBuf::from)
}

fn command(folder: &Path) -> Command {
    let mut command = Command::new(binary());
    command.env_clear().current_dir(folder);
    command
}
