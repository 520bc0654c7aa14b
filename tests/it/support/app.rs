//! A server with its own folder, database, policies and keys.

use std::path::{Path, PathBuf};

use sqlx::{AssertSqlSafe, Connection as _, PgConnection, SqliteConnection};
use tempfile::TempDir;
use tokio::process::Command;

use super::node::{BINARY, sayso_at};
use super::{Api, Cluster, Node, Ran, eventually, free_port};

/// `auto.*` is approved, `ask.*` goes to anyone, and the rest is denied.
const POLICIES: &str = "
- {name: Routine, action: auto_approve, conditions: {action: {starts_with: auto.}}}
- {name: Ask a person, action: require_approval, conditions: {action: {starts_with: ask.}}}
";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Db {
    Sqlite,
    Postgres,
}

pub struct Builder {
    db: Db,
    binary: PathBuf,
    policies: String,
    config: String,
    env: Vec<(String, String)>,
}

impl Builder {
    /// Another build to run in place of the one that Cargo made for the tests.
    pub fn binary(self, binary: PathBuf) -> Self {
        Self { binary, ..self }
    }

    /// The text of `policies/main.yaml`.
    pub fn policies(self, yaml: impl ToString) -> Self {
        Self { policies: yaml.to_string(), ..self }
    }

    /// The text of `sayso.yaml`.
    pub fn config(self, yaml: impl ToString) -> Self {
        Self { config: yaml.to_string(), ..self }
    }

    /// A variable for the server and every command. `SAYSO_DATABASE` replaces the usual database.
    pub fn env(mut self, name: &str, value: impl ToString) -> Self {
        self.env.push((name.to_owned(), value.to_string()));
        self
    }

    pub async fn start(mut self) -> TestApp {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("policies")).unwrap();
        std::fs::write(folder.path().join("policies/main.yaml"), &self.policies).unwrap();
        std::fs::write(folder.path().join("sayso.yaml"), &self.config).unwrap();
        if self.db == Db::Postgres && !self.env.iter().any(|(name, _)| name == "SAYSO_DATABASE") {
            self = self.env("SAYSO_DATABASE", Cluster::shared().await.create_database().await);
        }
        let mut command = sayso_at(&self.binary, folder.path());
        command.envs(self.env.clone());
        let node = Node::start(command, folder.path(), free_port()).await;
        let api = |file: &str| {
            let key = std::fs::read_to_string(folder.path().join(".sayso").join(file)).unwrap();
            Api { url: node.url.clone(), key: key.trim().to_owned() }
        };
        let Self { db, binary, env, .. } = self;
        TestApp { agent: api("agent.key"), admin: api("admin.key"), db, binary, env, node, folder }
    }
}

pub struct TestApp {
    /// The first run's keys, named `my-agent` and `admin`.
    pub agent: Api,
    pub admin: Api,
    pub db: Db,
    pub node: Node,
    binary: PathBuf,
    env: Vec<(String, String)>,
    folder: TempDir,
}

impl TestApp {
    pub fn on(db: Db) -> Builder {
        Builder {
            db,
            binary: BINARY.into(),
            policies: POLICIES.to_owned(),
            config: String::new(),
            env: Vec::new(),
        }
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(relative)
    }

    /// The binary, with this server's folder and variables.
    pub fn command(&self) -> Command {
        let mut command = sayso_at(&self.binary, self.folder.path());
        command.envs(self.env.clone()).env("SAYSO_URL", &self.node.url);
        command
    }

    pub async fn run(&self, arguments: &[&str]) -> Ran {
        Ran::of(self.command().args(arguments)).await
    }

    pub async fn key(&self, name: &str, role: &str) -> Api {
        let key = self.run(&["key", "create", name, "--role", role]).await.expect(0).stdout;
        Api { url: self.node.url.clone(), key: key.trim().to_owned() }
    }

    pub fn stranger(&self) -> Api {
        Api { url: self.node.url.clone(), key: String::new() }
    }

    /// Kills the server if it runs, and starts it again on the same port.
    pub async fn restart(&mut self) {
        self.node.kill().await;
        self.node = self.start_node(self.node.port).await;
    }

    /// Another node on the same database.
    pub async fn add_node(&self) -> Node {
        self.start_node(free_port()).await
    }

    pub async fn start_node(&self, port: u16) -> Node {
        Node::start(self.command(), self.folder.path(), port).await
    }

    /// A second node where the store allows one, for races that should cross nodes.
    pub async fn rival(&self) -> Option<Node> {
        if self.db == Db::Postgres { Some(self.add_node().await) } else { None }
    }

    /// Replaces the policies, and returns when the first node has them live.
    pub async fn set_policies(&self, yaml: &str) {
        let revision = async || self.admin.get("/v1/policies").await.string("revision");
        let before = revision().await;
        std::fs::write(self.path("policies/main.yaml"), yaml).unwrap();
        self.node.signal("HUP").await;
        eventually("the policies reload", async || revision().await != before).await;
    }

    /// The events in a permission's audit trail, oldest first.
    pub async fn events(&self, id: &str) -> Vec<String> {
        self.admin
            .get(&format!("/v1/audit?permission_id={id}&limit=500"))
            .await
            .each("event")
            .into_iter()
            .rev()
            .collect()
    }

    /// The value of one line of `/metrics`; zero if there is none.
    pub async fn metric(&self, series: &str) -> f64 {
        let text = self.stranger().get("/metrics").await.text;
        text.lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
            .unwrap_or(0.0)
    }

    pub async fn until_waiting(&self, count: u32) {
        eventually("the agents wait", async || self.metric("sayso_waiters").await == f64::from(count)).await;
    }

    pub fn database_url(&self) -> String {
        let configured = self.env.iter().find(|(name, _)| name == "SAYSO_DATABASE");
        configured.map_or_else(
            || format!("sqlite:{}", self.path(".sayso/sayso.db").display()),
            |(_, url)| url.clone(),
        )
    }

    /// Runs SQL behind the server's back, and returns the first column, which must be text.
    pub async fn sql(&self, statements: impl ToString) -> Vec<String> {
        use sqlx::Row as _;
        let (url, query) = (self.database_url(), sqlx::raw_sql(AssertSqlSafe(statements.to_string())));
        match self.db {
            Db::Sqlite => {
                let mut connection = SqliteConnection::connect(&url).await.unwrap();
                let rows = query.fetch_all(&mut connection).await.unwrap();
                connection.close().await.unwrap();
                rows.iter().map(|row| row.get(0)).collect()
            }
            Db::Postgres => {
                let rows = query.fetch_all(&mut PgConnection::connect(&url).await.unwrap()).await.unwrap();
                rows.iter().map(|row| row.get(0)).collect()
            }
        }
    }
}
