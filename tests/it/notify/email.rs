//! Deciding by email.

use reqwest::Method;
use serde_json::json;

use super::fakes::{Encryption, MailServer};
use super::{DEPLOY, delivery, drained, holder_of, server, submit_form};
use crate::support::{Db, Reply, TestApp, on_both_stores};

on_both_stores!(
    a_link_carries_a_request_to_its_token_across_a_restart,
    a_flood_of_cancellations_is_one_notice
);

async fn start(db: Db, encryption: Encryption) -> (TestApp, MailServer) {
    let mail = MailServer::start(encryption).await;
    (server(db, &mail.config()).env("SSL_CERT_FILE", mail.certificate.path().display()).start().await, mail)
}

async fn a_link_carries_a_request_to_its_token_across_a_restart(db: Db) {
    let (mut app, server) = start(db, Encryption::None).await;
    let id = app.agent.open(DEPLOY).await;
    let mail = server.mail("ops-lead", "  | Action: deploy\n  | Resource: shop").await;
    assert!(mail.headers.contains("Subject: Approval needed: my-agent asks for deploy"), "{}", mail.headers);
    assert!(mail.html.contains(&format!("href=\"{}\" rel=\"noreferrer\"", mail.link())), "{}", mail.html);
    drained(&app).await;
    app.restart().await;

    // A mail scanner follows every link.
    for method in [Method::GET, Method::HEAD] {
        Reply::to(holder_of(mail.link()).request(method, "?verdict=approve")).await;
    }
    assert_eq!(app.agent.show(&id).await["status"], "pending");
    let page = holder_of(mail.link()).get("").await.expect(200);
    assert!(page.text.contains("shop"));

    let waiting = app.agent.wait(&id);
    submit_form(mail.link(), &[("verdict", "approve"), ("reason", "go on")]).await;
    let approved = waiting.await.unwrap();
    assert_eq!(
        (&approved["reason"], &approved["votes"][0]["via"]),
        (&json!("approved by ops-lead: go on"), &json!("email"))
    );
    submit_form(mail.link(), &[("verdict", "deny")]).await;
    app.agent.spend(&approved.token()).await.expect(200);
    drained(&app).await;
    assert_eq!(server.offered(), 1);
}

#[tokio::test]
async fn each_approver_has_a_link_of_their_own() {
    let (app, server) = start(Db::Sqlite, Encryption::StartTls).await;
    let id = app.agent.open(json!({"action": "pay"})).await;
    for (approver, status) in [("on-call", "pending"), ("on-call", "pending"), ("ops-lead", "approved")] {
        submit_form(server.mail(approver, "Approvals: ").await.link(), &[("verdict", "approve")]).await;
        assert_eq!(app.agent.show(&id).await["status"], status);
    }
}

#[tokio::test]
async fn a_passing_refusal_is_retried_and_a_permanent_one_is_not() {
    let (app, server) = start(Db::Sqlite, Encryption::Tls).await;
    server.refuse_next(&[451, 550]);
    let id = app.agent.open(DEPLOY).await;
    let dead = delivery(&app.agent, &id, "email", "dead").await;
    let error = dead["error"].as_str().unwrap();
    assert!(error.contains("550") && error.ends_with("/decide/…") && !error.contains("ops-lead@"), "{error}");
    app.agent.act("cancel", &id, json!({})).await.expect(200);
    drained(&app).await;
    assert_eq!((server.offered(), &dead["attempts"]), (2, &json!(2)));
}

#[tokio::test]
async fn nothing_is_sent_to_a_server_that_is_not_trusted() {
    let mail = MailServer::start(Encryption::StartTls).await;
    let app = server(Db::Sqlite, &mail.config()).start().await;
    let failing = delivery(&app.agent, &app.agent.open(DEPLOY).await, "email", "retrying").await;
    assert!(failing["error"].as_str().unwrap().contains("certificate"), "{failing}");
    assert_eq!(mail.offered(), 0);
}

#[tokio::test]
async fn an_action_cannot_rewrite_the_subject() {
    let mail = MailServer::start(Encryption::None).await;
    let app = server(Db::Sqlite, &mail.config())
        .policies("{name: All, action: require_approval, conditions: {}}")
        .start()
        .await;
    app.agent.open(json!({"action": "=?utf-8?q?read?="})).await;
    let headers = mail.mail("cfo", "").await.headers;
    assert!(headers.contains("asks for = ?utf-8?q?read?="), "{headers}");
}

#[tokio::test]
async fn a_server_that_is_slow_to_acknowledge_gets_one_copy() {
    let (app, server) = start(Db::Sqlite, Encryption::None).await;
    server.dawdle(std::time::Duration::from_secs(16));
    let id = app.agent.open(DEPLOY).await;
    assert_eq!(delivery(&app.agent, &id, "email", "sent").await["attempts"], 1);
    assert_eq!(server.offered(), 1);
}

#[tokio::test]
async fn a_refused_login_is_tried_again() {
    let (app, server) = start(Db::Sqlite, Encryption::Tls).await;
    server.refuse_logins(true);
    let id = app.agent.open(DEPLOY).await;
    assert!(delivery(&app.agent, &id, "email", "retrying").await["error"].as_str().unwrap().contains("535"));
    server.refuse_logins(false);
    server.mail("ops-lead", "deploy").await;
}

async fn a_flood_of_cancellations_is_one_notice(db: Db) {
    let (app, server) = start(db, Encryption::None).await;
    for _ in 0..40 {
        let id = app.agent.open(DEPLOY).await;
        app.agent.act("cancel", &id, json!({})).await.expect(200);
    }
    drained(&app).await;
    let notices = server.mails().iter().filter(|mail| mail.text.contains("Flood: ")).count();
    assert!(notices == 1 && server.offered() <= 11, "{notices} of {}", server.offered());

    // What really waits is held back, and then sent.
    let id = app.agent.open(json!({"action": "deploy", "resource": "meant"})).await;
    let held = format!(
        "SELECT CAST((due_at - created_at) / 60000000 AS TEXT) FROM outbox JOIN permissions ON id = permission_id WHERE id = '{id}'"
    );
    assert_eq!(app.sql(held).await, ["1"]);
    app.sql("UPDATE outbox SET due_at = due_at - 60000000").await;
    server.mail("ops-lead", "Resource: meant").await;
}
