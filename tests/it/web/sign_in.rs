//! Sessions and one-time links.

use futures_util::future::join_all;
use reqwest::Method;

use super::team;
use super::visitor::{Visitor, assert_has, header};
use crate::support::{Db, PATIENCE, Reply, TestApp, eventually, on_both_stores};

on_both_stores!(a_link_signs_in_once, a_session_works_on_any_node_until_its_key_is_revoked, passes_expire);

async fn new_link(app: &TestApp, arguments: &[&str]) -> String {
    let printed = app.run(&[&["sign-in"], arguments].concat()).await.expect(0).stdout;
    printed.trim().strip_prefix(&app.node.url).unwrap().to_owned()
}

async fn a_link_signs_in_once(db: Db) {
    let app = team(db).start().await;
    let (stranger, link) = (Visitor::stranger(&app.admin), new_link(&app, &[]).await);
    for method in [Method::GET, Method::HEAD] {
        let reply = Reply::to(stranger.request(method, &link)).await.expect(200);
        assert_eq!((header(&reply, "set-cookie"), header(&reply, "referrer-policy")), ("", "no-referrer"));
    }
    let mut pretender = stranger.clone();
    pretender.cookie = format!("sayso_session={}", link.rsplit('/').next().unwrap());
    pretender.get("/").await.expect(303);

    let mut replies = join_all((0..8).map(|_| stranger.post(&link, &[]))).await;
    replies.sort_by_key(|reply| reply.status);
    assert_eq!(
        replies.iter().map(|reply| reply.status).collect::<Vec<_>>(),
        [303, 410, 410, 410, 410, 410, 410, 410]
    );
    assert_has(header(&replies[0], "set-cookie"), &["; HttpOnly", "; SameSite=Lax"]);
    stranger.admitted_by(replies.remove(0)).await.page("/history").await;
    assert!(!app.node.log().contains(&link));
}

async fn a_session_works_on_any_node_until_its_key_is_revoked(db: Db) {
    let mut app = team(db).start().await;
    let visitor = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    let link = new_link(&app, &["ops-lead"]).await;
    app.restart().await;
    let rival = app.rival().await;
    let visitor = visitor.on(rival.as_ref().unwrap_or(&app.node));
    assert_has(&visitor.read("/").await, &["ops-lead"]);

    let stream = visitor.request(Method::GET, "/events").send().await.unwrap();
    app.run(&["key", "revoke", "ops-lead"]).await.expect(0);
    visitor.get("/").await.expect(303);
    visitor.post(&link, &[]).await.expect(410);
    assert_has(&tokio::time::timeout(PATIENCE, stream.text()).await.unwrap().unwrap(), &["data: changed"]);
}

async fn passes_expire(db: Db) {
    let app = team(db).start().await;
    let (visitor, link) = (Visitor::signed_in(&app.admin).await, new_link(&app, &[]).await);
    app.sql("UPDATE passes SET expires_at = 1").await;
    visitor.get("/").await.expect(303);
    visitor.post(&link, &[]).await.expect(410);

    Visitor::signed_in(&app.admin).await;
    assert_eq!(app.sql("SELECT kind FROM passes").await, ["session"]);
}

#[tokio::test]
async fn signing_out_ends_the_session_itself() {
    let app = team(Db::Sqlite).start().await;
    let visitor = Visitor::signed_in(&app.admin).await;
    assert_has(header(&visitor.post("/sign-out", &[]).await, "set-cookie"), &["Max-Age=0"]);
    visitor.get("/").await.expect(303);
}

#[tokio::test]
async fn sign_in_leads_back_only_to_this_site() {
    let app = team(Db::Sqlite).start().await;
    let stranger = Visitor::stranger(&app.admin);
    for (next, location) in [
        ("history?status=denied", "/history?status=denied"),
        ("/elsewhere.example", "/"),
        ("\\elsewhere.example", "/"),
        ("a\r\nset-cookie: x", "/"),
        ("https://elsewhere.example", "/https://elsewhere.example"),
    ] {
        let reply = stranger.post("/sign-in", &[("key", &app.admin.key), ("next", next)]).await;
        assert_eq!(header(&reply, "location"), location);
    }
}

#[tokio::test]
async fn wrong_keys_are_limited() {
    let app = TestApp::on(Db::Sqlite).config("limits: {failed_sign_ins_per_minute: 2}").start().await;
    for status in [401, 401, 429] {
        let page =
            Visitor::stranger(&app.admin).post("/sign-in", &[("key", "a-wrong-key")]).await.expect(status);
        assert!(!page.text.contains("a-wrong-key"));
    }
}

#[tokio::test]
async fn the_command_says_whom_it_cannot_sign_in() {
    let app = team(Db::Sqlite).start().await;
    assert_has(
        &app.run(&["sign-in", "my-agent"]).await.expect(2).stderr,
        &["no working approver or admin key"],
    );
    app.key("second", "admin").await;
    assert_has(&app.run(&["sign-in"]).await.expect(2).stderr, &["`admin`, `second`"]);

    let log = app.node.log();
    assert!(log.contains("sign-in --url") && !log.contains("/sign-in/"), "{log}");
}

#[tokio::test]
async fn an_open_stream_ends_cleanly_when_the_server_stops() {
    let mut app = team(Db::Sqlite).start().await;
    let stream = Visitor::signed_in(&app.admin).await.request(Method::GET, "/events").send().await.unwrap();
    let (status, text) = tokio::join!(app.node.stop(), stream.text());
    assert!(status.success() && text.is_ok());
}

#[tokio::test]
async fn the_greeting_under_other_policies_promises_nothing_of_the_starters_requests() {
    let app = team(Db::Sqlite).start().await;
    eventually("the greeting is printed", async || app.node.log().contains("approve ID")).await;
    let greeting = app.node.log();
    assert!(greeting.contains("/playground") && !greeting.contains("bank.transfer"), "{greeting}");
}
