//! The floors: an axum handler that only parses the body, and a commit of one row.

use std::process::Command;
use std::time::Instant;

use axum::serve::ListenerExt as _;
use axum::{Json, Router};
use serde_json::{Value, json};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use sqlx::{ConnectOptions as _, Connection as _, PgConnection, SqliteConnection};

use super::process::{Sayso, Server, Store, scratch};
use super::{free_port, median};

const PORT_VARIABLE: &str = "BARE_HANDLER_PORT";
const ROW_BYTES: usize = 500;

/// The handler runs in a second copy of this program, as Sayso runs in a process of its own.
pub async fn start() -> anyhow::Result<Server> {
    let port = free_port();
    Server::start(
        Command::new(std::env::current_exe()?).env(PORT_VARIABLE, port.to_string()),
        port,
        scratch()?.path(),
    )
    .await
}

/// In that copy, serves until killed.
pub fn serve_if_asked() -> anyhow::Result<()> {
    let Ok(port) = std::env::var(PORT_VARIABLE) else { return Ok(()) };
    let handler = async |Json(request): Json<Value>| Json(json!({"action": request.get("action")}));
    tokio::runtime::Runtime::new()?.block_on(async {
        let listener = tokio::net::TcpListener::bind(format!("127.0.0.1:{port}")).await?;
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        Ok(axum::serve(listener, Router::new().route("/v1/evaluate", axum::routing::post(handler))).await?)
    })
}

pub enum Table {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

impl Table {
    /// On the same server or disk as Sayso's tables, and as durable.
    pub async fn beside(sayso: &Sayso, store: Store) -> anyhow::Result<Self> {
        if store == Store::Postgres {
            let mut connection = PgConnection::connect(&sayso.database).await?;
            sqlx::query("CREATE TABLE bare (id BIGSERIAL PRIMARY KEY, body TEXT)")
                .execute(&mut connection)
                .await?;
            return Ok(Self::Postgres(connection));
        }
        let options =
            SqliteConnectOptions::new().filename(sayso.folder.path().join("bare.db")).create_if_missing(true);
        let mut connection = options
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .connect()
            .await?;
        sqlx::query("CREATE TABLE bare (id INTEGER PRIMARY KEY, body TEXT)").execute(&mut connection).await?;
        Ok(Self::Sqlite(connection))
    }

    /// The median seconds for a commit.
    pub async fn latency(&mut self, commits: usize) -> anyhow::Result<f64> {
        const INSERT: &str = "INSERT INTO bare (body) VALUES ($1)";
        let (row, mut samples): (String, Vec<f64>) = ("x".repeat(ROW_BYTES), Vec::new());
        for _ in 0..commits {
            let start = Instant::now();
            match self {
                Self::Postgres(connection) => {
                    sqlx::query(INSERT).bind(&row).execute(connection).await?.rows_affected()
                }
                Self::Sqlite(connection) => {
                    sqlx::query(INSERT).bind(&row).execute(connection).await?.rows_affected()
                }
            };
            samples.push(start.elapsed().as_secs_f64());
        }
        Ok(median(samples))
    }
}
