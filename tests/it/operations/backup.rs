//! `sayso backup`, and restoring from it.

use std::cell::{Cell, RefCell};
use std::os::unix::fs::PermissionsExt as _;

use serde_json::json;
use sqlx::{Connection as _, Executor as _, SqliteConnection};

use crate::support::{Db, Ran, TestApp, eventually};

fn names_in(app: &TestApp, folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(app.path(folder)).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

async fn with_a_request() -> TestApp {
    let app = TestApp::on(Db::Sqlite).start().await;
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);
    std::fs::create_dir(app.path("copies")).unwrap();
    app
}

/// The manual's steps.
async fn restore(app: &mut TestApp, database: &[u8]) {
    app.node.kill().await;
    let secret = std::fs::read(app.path(".sayso/secret")).unwrap();
    std::fs::remove_dir_all(app.path(".sayso")).unwrap();
    std::fs::create_dir(app.path(".sayso")).unwrap();
    std::fs::write(app.path(".sayso/sayso.db"), database).unwrap();
    std::fs::write(app.path(".sayso/secret"), secret).unwrap();
}

#[tokio::test]
async fn a_backup_made_under_writes_restores() {
    let mut app = with_a_request().await;
    let token = app.agent.ask(json!({"action": "auto.kept"})).await.token();
    let pending = app.agent.open(json!({"action": "ask.x"})).await;
    let (answered, is_done) = (RefCell::new(Vec::new()), Cell::new(false));
    let writing = async {
        while !is_done.get() {
            let reply = app.agent.ask(json!({"action": "auto.x", "note": "x".repeat(5_000)})).await;
            answered.borrow_mut().push(reply.expect(200).id());
        }
    };
    let backing_up = async {
        eventually("writes are under way", async || answered.borrow().len() >= 20).await;
        let earlier = answered.borrow().clone();
        let said = app.run(&["backup", "copies/a.db"]).await.expect(0).stdout;
        is_done.set(true);
        (earlier, said)
    };
    let ((), (earlier, said)) = tokio::join!(writing, backing_up);
    assert!(said.contains("the trail is intact") && said.contains(".sayso/secret"), "{said}");
    assert_eq!(names_in(&app, "copies"), ["a.db"]);
    assert_eq!(app.path("copies/a.db").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let copy = std::fs::read(app.path("copies/a.db")).unwrap();
    restore(&mut app, &copy).await;
    app.run(&["audit", "verify"]).await.expect(0);
    app.restart().await;
    for id in earlier {
        app.agent.show(&id).await.expect(200);
    }
    app.agent.spend(&token).await.expect(200);
    app.admin.approve(&pending).await.expect(200);
    assert_eq!(app.admin.get("/v1/permissions?action=auto.kept").await.each("status"), ["used"]);
    app.run(&["audit", "verify"]).await.expect(0);
    assert!(!app.node.log().contains("no server has run"));
}

#[tokio::test]
async fn a_backup_that_fails_leaves_nothing_and_replaces_nothing() {
    let app = with_a_request().await;
    std::fs::write(app.path("empty.db"), "").unwrap();
    for (arguments, cause) in [
        (&["backup", ".sayso/sayso.db"][..], "exists already"),
        (&["backup", "copies"], "exists already"),
        (&["backup", "copies/unmounted/a.db"], "no folder"),
        (&["backup", "copies/a.db", "--data-dir", "elsewhere"], "there is no SQLite database"),
        (&["backup", "copies/a.db", "--database", "sqlite:empty.db"], "tables cannot be read"),
        (&["backup", "copies/a.db", "--database", "sqlite:policies/main.yaml"], "not a database"),
        (&["backup", "copies/a.db", "--database", "postgres://sayso@127.0.0.1:1/sayso"], "pg_dump"),
    ] {
        let said = app.run(arguments).await.expect(2).stderr;
        assert!(said.contains(cause), "{said}");
    }
    let mut short_of_room = tokio::process::Command::new("sh");
    short_of_room.args(["-c", "ulimit -f 16; exec \"$0\" backup copies/a.db", env!("CARGO_BIN_EXE_sayso")]);
    Ran::of(short_of_room.current_dir(app.path("")).env_clear()).await.expect(2);
    assert_eq!(names_in(&app, "copies"), [""; 0]);
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);
}

#[tokio::test]
async fn a_backup_says_what_it_could_not_verify() {
    let app = with_a_request().await;
    let said =
        app.run(&["backup", "copies/a.db", "--data-dir", "none", "--database", &app.database_url()]).await;
    assert!(said.expect(0).stdout.contains("not verified: this database is used with a secret"));

    app.sql("UPDATE audit SET actor = 'intern'").await;
    assert!(app.run(&["backup", "copies/b.db"]).await.expect(1).stdout.contains("tampered"));

    let url = format!("sqlite:{}?mode=rwc", app.path("old.db").display());
    let mut old = SqliteConnection::connect(&url).await.unwrap();
    old.execute(include_str!("../../cases/stored/3-sqlite.sql")).await.unwrap();
    old.close().await.unwrap();
    let before = std::fs::read(app.path("old.db")).unwrap();
    let said = app.run(&["backup", "copies/c.db", "--database", &url]).await.expect(0).stdout;
    assert!(said.contains("not verified: another version"), "{said}");
    assert!(std::fs::read(app.path("old.db")).unwrap() == before);
    assert_eq!(names_in(&app, "copies").len(), 3);
}

#[tokio::test]
async fn an_empty_file_with_no_secret_beside_it_is_a_new_database() {
    let mut app = with_a_request().await;
    restore(&mut app, &[]).await;
    std::fs::remove_file(app.path(".sayso/secret")).unwrap();
    app.restart().await;
    app.key("late", "agent").await.ask(json!({"action": "auto.x"})).await.expect(200);
}

#[tokio::test]
async fn a_cut_or_missing_copy_does_not_pass_for_a_new_database() {
    let mut app = with_a_request().await;
    app.run(&["backup", "copies/a.db"]).await.expect(0);
    let whole = std::fs::read(app.path("copies/a.db")).unwrap();
    for length in [0, 1, 2_048, 8_192, whole.len() - 2_048, whole.len() - 1] {
        restore(&mut app, &whole[..length]).await;
        for (arguments, code) in [
            (&["doctor"][..], 1),
            (&["key", "create", "late", "--role", "agent"], 2),
            (&["serve", "--listen", "127.0.0.1:0"], 2),
            (&["audit", "verify"], 2),
        ] {
            let ran = app.run(arguments).await.expect(code);
            assert!((ran.stdout.clone() + &ran.stderr).contains("a whole backup"), "{length}: {ran:?}");
        }
    }
    std::fs::remove_file(app.path(".sayso/sayso.db")).unwrap();
    app.restart().await;
    assert!(app.node.log().contains("no server has run on the SQLite database"));
}
