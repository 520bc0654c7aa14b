//! One agent, within every limit on size, cannot take a node's time or disk from the rest.

use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt as _, StreamExt as _};
use serde_json::{Value, json};
use sha2::{Digest as _, Sha256};
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::TcpStream;

use crate::support::{Db, Reply, TestApp, on_both_stores};

on_both_stores!(
    reading_a_large_request_back_counts_as_sending_it,
    an_agent_stores_no_more_in_a_day_than_it_may
);

const PACK: &str = include_str!("../../../packs/coding-agent/coding-agent.yaml");
const TOO_LARGE: &str = "too large to decide";

fn reading(folder: &str, files: usize, parts: usize) -> Value {
    let names: Vec<String> = (0..files).map(|number| format!("file{number}.txt")).collect();
    let mut scope = json!({"command": format!("cat {}", names.join(" "))});
    if parts > 0 {
        scope["along_with"] = json!(vec![json!({"action": "shell.execute"}); parts]);
    }
    json!({"action": "shell.execute", "resource": format!("cwd:{folder}"), "scope": scope, "context": {"project": "/srv/app"}})
}

async fn evaluations(app: &TestApp, batch: &Value) -> Reply {
    Reply::to(app.agent.request(reqwest::Method::POST, "/access/v1/evaluations").json(batch)).await
}

fn padded(action: &str, bytes: usize) -> Value {
    json!({"action": action, "context": {"padding": "x".repeat(bytes)}})
}

#[tokio::test]
async fn parts_effects_and_paths_do_not_multiply() {
    let app = TestApp::on(Db::Sqlite).policies(PACK).start().await;
    for folder in [format!("/srv/app/{}", "a".repeat(40_000)), "/srv/app".to_owned()] {
        let request = reading(&folder, 500, 256);
        let (first, second, health) =
            tokio::join!(app.agent.ask(&request), app.agent.ask(&request), app.admin.get("/healthz"));
        health.expect(200);
        for answer in [first, second] {
            assert!(answer.expect(403).string("reason").contains(TOO_LARGE));
        }
    }
    let mut loops = reading("/srv/app", 1, 255);
    loops["scope"]["command"] = "for a in {1,2,3,4}{1,2,3,4}; do for b in {1,2,3,4}{1,2,3,4}; do for c in 1 2 3 4; do cat $a$b$c; done; done; done".into();
    assert!(app.agent.ask(loops).await.expect(403).string("reason").contains(TOO_LARGE));
    let search = json!({"action": "file.read", "resource": "file:/srv/app", "scope": {"pattern": "KEY", "glob": "{a,{b,.env}}"}, "context": {"project": "/srv/app"}});
    app.agent.open(search).await;

    // The largest that hooks really send: a line of many files, a patch of many, and one long file.
    let paths =
        |count| (0..count).map(|number| format!("packages/web/src/components/settings/Panel{number}.tsx"));
    let note = "a line of text\n".repeat(70);
    for line in [
        format!("cat {}", Vec::from_iter(paths(500)).join(" ")),
        format!("git add {}", Vec::from_iter(paths(500)).join(" ")),
        paths(50).map(|path| format!("git mv {path} {path}.old\n")).collect(),
        paths(75).map(|path| format!("mkdir -p {path} && cat > {path}/a <<'EOF'\n{note}EOF\n")).collect(),
    ] {
        let mut request = reading("/srv/app", 1, 0);
        request["scope"]["command"] = line.into();
        app.agent.ask(request).await.expect(200);
    }
    // More commands than the shell reader follows go to a person.
    let mut moves = reading("/srv/app", 1, 0);
    moves["scope"]["command"] =
        String::from_iter(paths(200).map(|path| format!("git mv {path} {path}.old\n"))).into();
    app.agent.open(moves).await;
    let edit = |number: usize, bytes: usize| {
        let (resource, scope) =
            (format!("file:/srv/app/src/{number}.rs"), json!({"content": "x".repeat(bytes)}));
        json!({"action": "file.write", "resource": resource, "scope": scope, "context": {"project": "/srv/app"}})
    };
    let mut patch = edit(0, 3_000);
    patch["scope"]["along_with"] = (1..256).map(|number| edit(number, 3_000)).collect();
    for request in [patch, edit(0, 1_000_000)] {
        app.agent.ask(request).await.expect(200);
    }
}

#[tokio::test]
async fn no_other_product_of_sizes_escapes_the_budget() {
    let policies = "
- {name: Scan, action: deny, conditions: {action: shell.execute, scope.note: {exists: true, matches: 'secret\\d'}, effect: {does: read}}}
- {name: Rest, action: auto_approve, conditions: {}, scope_template: {tags: [a]}}";
    let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
    let with = |key: &str, value: Value, mut request: Value| {
        request["scope"][key] = value;
        request
    };
    // A test on the body runs once, however many effects there are.
    app.agent.ask(with("note", "x".repeat(1_000_000).into(), reading("/srv", 500, 0))).await.expect(200);
    for request in [
        with("note", "x".repeat(1_000_000).into(), reading("/srv", 1, 256)),
        with("tags", json!(vec![0; 30_000]), reading("/srv", 500, 0)),
        with("shared", json!(vec![json!({}); 100_000]), reading("/srv", 1, 256)),
    ] {
        assert!(app.agent.ask(request).await.expect(403).string("reason").contains(TOO_LARGE));
    }
}

#[tokio::test]
async fn what_is_refused_unread_is_kept_as_a_digest_and_an_excerpt() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let token = app.agent.ask(json!({"action": "auto.x"})).await.token();
    app.admin.post("/v1/pause", json!({"agent": "my-agent"})).await.expect(200);
    let long = padded("auto.x", 1_000_000).to_string();
    let kept = app.admin.show(&app.agent.ask(&long).await.expect(403).id()).await;
    let summary =
        json!({"bytes": long.len(), "sha256": hex::encode(Sha256::digest(&long)), "excerpt": long[..256]});
    assert_eq!(kept["request"], json!({"action": "auto.x", "abridged": summary}));
    assert_eq!(app.agent.ask(padded("auto.x", 9)).await.expect(403)["request"], padded("auto.x", 9));
    app.agent
        .post("/v1/tokens/use", json!({"token": token, "details": long}))
        .await
        .refused(403, "token_paused");

    let sizes = "SELECT CAST((SELECT sum(length(request) + length(scope)) FROM permissions) + sum(length(detail)) AS TEXT) FROM audit";
    assert!(app.sql(sizes).await[0].parse::<usize>().unwrap() < 5_000);
    app.run(&["audit", "verify"]).await.expect(0);
}

/// A key's large requests wait for room, so while its room is taken, only small calls are answered.
async fn reading_a_large_request_back_counts_as_sending_it(db: Db) {
    let app = TestApp::on(db).start().await;
    let (large, small) =
        (app.agent.ask(padded("auto.x", 50_000)).await, app.agent.ask(padded("auto.x", 9)).await);
    let pending = app.agent.open(padded("ask.x", 50_000)).await;
    let waiter = app.agent.wait(&pending);
    app.until_waiting(1).await;

    let key = std::fs::read_to_string(app.path(".sayso/agent.key")).unwrap();
    let head = format!(
        "POST /v1/permissions/request HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {}\r\n\
         Content-Length: 1048576\r\nExpect: 100-continue\r\n\r\n",
        key.trim()
    );
    let mut uploads = Vec::new();
    for _ in 0..4 {
        let mut upload = TcpStream::connect(("127.0.0.1", app.node.port)).await.unwrap();
        upload.write_all(head.as_bytes()).await.unwrap();
        upload.read_exact(&mut [0; "HTTP/1.1 100".len()]).await.unwrap();
        uploads.push(upload);
    }
    app.admin.approve(&pending).await.expect(200);
    let (id, token) = (large.id(), large.token());
    let batch = json!({"subject": {"type": "u", "id": "1"}, "action": {"name": ""}, "resource": {"type": "r", "id": "1"},
        "context": {"a": "x".repeat(1_000)}, "evaluations": vec![json!({}); 100]});
    let mut held = FuturesUnordered::from_iter([
        app.agent.show(&id).boxed(),
        app.agent.get("/v1/permissions").boxed(),
        app.agent.post("/v1/tokens/verify", json!({"token": token})).boxed(),
        app.agent.spend(&token).boxed(),
        evaluations(&app, &batch).boxed(),
        waiter.map(Result::unwrap).boxed(),
    ]);
    let small_calls = async {
        for _ in 0..20 {
            app.agent.show(&small.id()).await.expect(200);
        }
        app.agent.spend(&small.token()).await.expect(200);
    };
    tokio::select! {
        reply = held.next() => panic!("it did not wait for room: {:.200}", reply.unwrap().text),
        () = small_calls => {}
    }
    drop(uploads);
    assert!(held.all(async |reply| reply.status == 200).await);
}

#[tokio::test]
async fn padding_is_not_stored_and_a_batch_pays_for_items_that_fail() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let id = app.agent.open(format!(r#"{{"action": "ask.x", "now": {:?}}}"#, vec![0; 9_000])).await;
    assert_eq!(app.sql("SELECT request FROM permissions").await, [r#"{"action":"ask.x"}"#]);
    assert_eq!(app.agent.open(json!({"action": "ask.x"})).await, id);

    let batch = json!({"subject": {"type": "u", "id": "1"}, "action": {"name": ""}, "resource": {"type": "r", "id": "1"},
        "context": {"a": "x".repeat(100_000)}, "evaluations": vec![json!({}); 256]});
    assert!(evaluations(&app, &batch).await.expect(400).text.contains("with their defaults"));
}

async fn an_agent_stores_no_more_in_a_day_than_it_may(db: Db) {
    let app = TestApp::on(db).config("limits: {stored_bytes_per_day: 120000}").start().await;
    // A repeat joins the first, and stores next to nothing.
    for _ in 0..8 {
        app.agent.open(padded("ask.x", 20_000)).await;
    }
    let token = app.agent.ask(json!({"action": "auto.x"})).await.token();
    let rival = app.rival().await;
    let callers =
        [app.agent.clone(), rival.as_ref().map_or_else(|| app.agent.clone(), |node| app.agent.on(node))];
    let replies =
        join_all(callers.iter().cycle().take(10).map(|api| api.ask(padded("auto.x", 30_000)))).await;
    let (stored, refused): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 200);
    assert!((2..=3).contains(&stored.len()), "{}", stored.len());
    refused.iter().for_each(|reply| drop(reply.refused(429, "storage_limit")));
    let details = json!({"token": token, "details": "x".repeat(60_000)});
    app.agent.post("/v1/tokens/use", details).await.refused(429, "storage_limit");

    app.key("other", "agent").await.ask(padded("auto.x", 30_000)).await.expect(200);
    app.sql("UPDATE spending SET at = at - 86400000000").await;
    app.agent.ask(padded("auto.x", 30_000)).await.expect(200);
}
