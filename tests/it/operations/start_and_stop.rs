//! The first run, start-ups that must fail, and the drain.

use std::os::unix::fs::PermissionsExt as _;
use std::path::Path;

use serde_json::{Value, json};
use tokio::process::Command;

use crate::support::{Api, Db, Node, Ran, TestApp, eventually, free_port, on_both_stores, sayso};

on_both_stores!(
    sigterm_answers_waiters_with_their_current_state,
    a_node_with_another_secret_refuses_to_start,
    commands_that_read_leave_the_schema_alone
);

async fn initialised() -> (tempfile::TempDir, Node) {
    let folder = tempfile::Builder::new().prefix("it's new ").tempdir().unwrap();
    Ran::of(sayso(folder.path()).arg("init")).await.expect(0);
    let node = Node::start(sayso(folder.path()), folder.path(), free_port()).await;
    eventually("the greeting is printed", async || node.log().contains("approve ID")).await;
    (folder, node)
}

#[tokio::test]
async fn the_first_run_keeps_its_secrets_in_private_files() {
    let (folder, node) = initialised().await;
    let data = folder.path().join(".sayso");
    for name in ["secret", "agent.key", "admin.key", "sayso.db", "sayso.db-wal"] {
        assert_eq!(data.join(name).metadata().unwrap().permissions().mode() & 0o777, 0o600, "{name}");
    }
    for name in ["secret", "agent.key", "admin.key"] {
        assert!(!node.log().contains(std::fs::read_to_string(data.join(name)).unwrap().trim()), "{name}");
    }
    assert_eq!(std::fs::read_to_string(data.join(".gitignore")).unwrap(), "*\n");
}

#[tokio::test]
#[ignore = "needs curl"]
async fn the_greetings_commands_do_what_it_says() {
    let (folder, node) = initialised().await;
    let log = node.log().replace("\\\n", "");
    let curls: Vec<&str> = log.lines().map(str::trim).filter(|line| line.starts_with("curl")).collect();
    let paste = async |line: &str| -> Value {
        let output =
            Ran::of(Command::new("sh").args(["-c", line]).env("no_proxy", "*")).await.expect(0).stdout;
        serde_json::from_str(&output).unwrap()
    };
    assert_eq!(paste(curls[0]).await["status"], "approved");
    assert_eq!(paste(curls[1]).await["status"], "denied");

    let key = std::fs::read_to_string(folder.path().join(".sayso/admin.key")).unwrap();
    let admin = Api { url: node.url.clone(), key: key.trim().to_owned() };
    let answer = async {
        let pending = async || admin.get("/v1/permissions?status=pending").await.each("id");
        eventually("it waits", async || !pending().await.is_empty()).await;
        let line = |start: &str| log.lines().find(|line| line.contains(start)).unwrap();
        let script = format!(
            "{}\n{}",
            line("export SAYSO_URL"),
            line("approve ID").replace(" ID", &format!(" {}", pending().await[0]))
        );
        Ran::of(Command::new("sh").args(["-c", &script])).await.expect(0);
    };
    assert_eq!(tokio::join!(paste(curls[2]), answer).0["status"], "approved");
}

#[tokio::test]
async fn init_writes_every_starter_file_and_overwrites_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let run = async |arguments: &[&str]| Ran::of(sayso(folder.path()).args(arguments)).await.expect(0);
    let names = |path: &Path| {
        std::fs::read_dir(path)
            .unwrap()
            .map(|entry| entry.unwrap().file_name())
            .collect::<std::collections::BTreeSet<_>>()
    };
    for (pack, source) in [("starter", "packs/starter"), ("coding-agent", "packs/coding-agent")] {
        run(&["init", pack, "--pack", pack]).await;
        assert_eq!(
            names(&folder.path().join(pack).join("policies")),
            names(&Path::new(env!("CARGO_MANIFEST_DIR")).join(source))
        );
    }
    std::fs::write(folder.path().join("starter/policies/bank.yaml"), "# mine").unwrap();
    std::fs::remove_file(folder.path().join("starter/policies/files.yaml")).unwrap();
    assert!(!run(&["init", "starter"]).await.stdout.contains("wrote"));
    assert_eq!(std::fs::read_to_string(folder.path().join("starter/policies/bank.yaml")).unwrap(), "# mine");
    assert!(run(&["completions", "bash"]).await.stdout.contains("--fail-on-dangerous"));
}

#[tokio::test]
async fn a_start_that_cannot_work_says_what_to_do() {
    let app = TestApp::on(Db::Sqlite).start().await;
    std::fs::write(
        app.path("bad.yaml"),
        "name: x\naction: deny\nconditions: {scope.amount: {greater_then: 5}}",
    )
    .unwrap();
    let nowhere = format!("postgres://sayso:hunter2@127.0.0.1:{}/sayso", free_port());
    let taken = format!("127.0.0.1:{}", app.node.port);
    for (flag, value, expected) in [
        ("--listen", taken.as_str(), ["in use", "`--listen`"]),
        ("--policies", "missing", ["`missing`", "sayso init"]),
        ("--policies", "bad.yaml", ["bad.yaml:3", "greater_than"]),
        ("--database", &nowhere, ["refused", "check that PostgreSQL is running"]),
        ("--database", "mysql://x", ["--database", "postgres://"]),
        ("--data-dir", "bad.yaml/data", ["bad.yaml/data", "--data-dir"]),
        ("--config", "missing.yaml", ["missing.yaml", "cannot read"]),
    ] {
        let ran = Ran::of(app.command().env("SAYSO_LISTEN", "127.0.0.1:0").args(["serve", flag, value]))
            .await
            .expect(2);
        assert!(
            expected.iter().all(|text| ran.stderr.contains(text)) && !ran.stderr.contains("hunter2"),
            "{}",
            ran.stderr
        );
    }
    assert!(
        app.run(&["audit", "verify", "--data-dir", "elsewhere"])
            .await
            .expect(2)
            .stderr
            .contains("there is no such file")
    );
}

async fn sigterm_answers_waiters_with_their_current_state(db: Db) {
    let mut app = TestApp::on(db).start().await;
    let id = app.agent.open(json!({"action": "ask.x"})).await;
    let waiting = app.agent.wait(&id);
    app.until_waiting(1).await;

    assert!(app.node.stop().await.success());
    assert_eq!(waiting.await.unwrap().expect(200)["status"], "pending");
    let report: Value =
        serde_json::from_str(&app.run(&["audit", "verify", "--json"]).await.expect(0).stdout).unwrap();
    assert_eq!(report["unsealed"], 0);
}

async fn a_node_with_another_secret_refuses_to_start(db: Db) {
    let app = TestApp::on(db).start().await;
    let serve = || {
        let mut command = app.command();
        command.args(["serve", "--listen", "127.0.0.1:0", "--database", &app.database_url()]);
        command
    };
    let different = Ran::of(serve().env("SAYSO_SECRET", "b".repeat(32))).await.expect(2);
    assert!(different.stderr.contains("this secret differs"), "{}", different.stderr);
    let none = Ran::of(serve().args(["--data-dir", "fresh"])).await.expect(2);
    assert!(none.stderr.contains("SAYSO_SECRET") && !app.path("fresh/secret").exists(), "{}", none.stderr);
}

async fn commands_that_read_leave_the_schema_alone(db: Db) {
    let app = TestApp::on(db).start().await;
    let replay = async || app.run(&["replay", "--policies", "policies"]).await.expect(2).stderr;
    app.sql("UPDATE _sqlx_migrations SET version = version + 1000").await;
    assert!(replay().await.contains("another version of Sayso"));
    assert!(app.run(&["serve", "--listen", "127.0.0.1:0"]).await.expect(2).stderr.contains("a newer Sayso"));
    app.sql("DROP TABLE _sqlx_migrations").await;
    assert!(replay().await.contains("Sayso's tables cannot be read"));
}
