//! Throwaway PostgreSQL clusters, from the installed binaries.

use std::os::unix::fs::MetadataExt as _;
use std::os::unix::process::CommandExt as _;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};

use sqlx::{AssertSqlSafe, Connection as _, PgConnection};
use tokio::sync::OnceCell;

use super::free_port;

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65_534;

pub struct Cluster {
    pub port: u16,
    pub folder: PathBuf,
    /// Stops the server and removes the folder when its input closes, however this process ends.
    janitor: Child,
}

impl Cluster {
    /// For tests that need only a database of their own.
    pub async fn shared() -> &'static Self {
        static SHARED: OnceCell<Cluster> = OnceCell::const_new();
        SHARED.get_or_init(async || Self::new()).await
    }

    pub fn new() -> Self {
        let cluster = Self::empty();
        cluster.run(
            "initdb",
            &["-D", "data", "-U", "sayso", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C"],
        );
        cluster.start("");
        cluster
    }

    /// A read-only copy that follows this cluster.
    pub fn standby(&self) -> Self {
        let (standby, port) = (Self::empty(), self.port.to_string());
        let source = ["-h", "127.0.0.1", "-p", &port, "-U", "sayso"];
        standby.run(
            "pg_basebackup",
            &[&source[..], &["-D", "data", "-R", "--checkpoint=fast", "--no-sync"]].concat(),
        );
        standby.start("");
        standby
    }

    pub fn promote(&self) {
        self.run("pg_ctl", &["promote", "-D", "data"]);
    }

    /// Runs one statement in the cluster's own database.
    pub fn sql(&self, statement: &str) -> String {
        self.run("psql", &["-Atc", statement, &format!("postgres://sayso@127.0.0.1:{}/postgres", self.port)])
    }

    fn empty() -> Self {
        let folder = tempfile::Builder::new().prefix("sayso-postgres").tempdir().unwrap().keep();
        if folder.metadata().unwrap().uid() == 0 {
            std::os::unix::fs::chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let mut janitor = as_owner("sh".into(), &folder);
        janitor
            .args(["-c", r#"read _; "$0" stop -D data -m immediate; rm -rf "$PWD""#])
            .arg(binary("pg_ctl"));
        let janitor = janitor
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        Self { port: free_port(), folder, janitor }
    }

    /// `options` are more flags for the server.
    pub fn start(&self, options: &str) {
        let options = format!("-h 127.0.0.1 -p {} -k '' -c max_connections=400 {options}", self.port);
        self.run("pg_ctl", &["start", "-D", "data", "-l", "server.log", "-o", &options]);
    }

    /// Stops as a crash would, with no checkpoint.
    pub fn crash(&self) {
        self.run("pg_ctl", &["stop", "-D", "data", "-m", "immediate"]);
    }

    /// Returns the new database's URL.
    pub async fn create_database(&self) -> String {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("sayso_{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let server = format!("postgres://sayso@127.0.0.1:{}", self.port);
        let mut connection = PgConnection::connect(&format!("{server}/postgres")).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}")))
            .execute(&mut connection)
            .await
            .unwrap();
        format!("{server}/{name}")
    }

    /// Runs one of PostgreSQL's programs in the cluster's folder, and returns its output.
    pub fn run(&self, program: &str, arguments: &[&str]) -> String {
        let output =
            as_owner(binary(program), &self.folder).args(arguments).stdin(Stdio::null()).output().unwrap();
        assert!(output.status.success(), "{program} failed: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Waiting closes its input.
        self.janitor.wait().unwrap();
    }
}

fn as_owner(program: PathBuf, folder: &Path) -> Command {
    let mut command = Command::new(program);
    if folder.metadata().unwrap().uid() == NOBODY {
        command.uid(NOBODY).gid(NOBODY);
    }
    command.current_dir(folder);
    command
}

/// On the path, or where Debian keeps its newest version.
fn binary(name: &str) -> PathBuf {
    let mut versions: Vec<PathBuf> = std::fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path().join("bin"))
        .collect();
    versions.sort();
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut folders = std::env::split_paths(&path).chain(versions.into_iter().rev());
    let initdb = folders.find_map(|folder| folder.join("initdb").canonicalize().ok());
    initdb.expect("PostgreSQL's `initdb` is not installed").with_file_name(name)
}
