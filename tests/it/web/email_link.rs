//! The page behind an email's link.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit as _, Mac as _};
use reqwest::Method;
use serde_json::json;

use super::visitor::{Visitor, assert_has, header, words};
use super::{SECRET, team};
use crate::support::{Db, Reply};

pub fn link(id: &str, approver: &str) -> String {
    format!("/decide/{}", signed("email_link", id, approver))
}

/// Made here as the server makes it, so that links already sent must go on working.
pub fn signed(purpose: &str, id: &str, approver: &str) -> String {
    let id = id.parse::<uuid::Uuid>().unwrap().into_bytes();
    let mut mac = Hmac::<sha2::Sha256>::new_from_slice(SECRET.as_bytes()).unwrap();
    for part in [purpose.as_bytes(), &id[..], approver.as_bytes()] {
        mac.update(&(part.len() as u64).to_be_bytes());
        mac.update(part);
    }
    let bytes = [&id[..], &mac.finalize().into_bytes(), approver.as_bytes()].concat();
    URL_SAFE_NO_PAD.encode(bytes)
}

#[tokio::test]
async fn only_a_post_decides_and_then_the_link_is_dead() {
    let app = team(Db::Sqlite).env("SAYSO_LOG_LEVEL", "debug").start().await;
    let command = format!("{}harm at the end", "x ".repeat(2_500));
    let id = app.agent.open(json!({"action": "ask.run", "scope": {"command": command}})).await;
    let (reader, link) = (Visitor::stranger(&app.admin), link(&id, "ops-lead"));

    for method in [Method::GET, Method::HEAD] {
        let reply = Reply::to(reader.request(method, &format!("{link}?verdict=approve"))).await.expect(200);
        assert_eq!(
            (header(&reply, "referrer-policy"), header(&reply, "cache-control")),
            ("no-referrer", "no-store")
        );
    }
    assert_has(&reader.read(&link).await, &[&command, "as ops-lead"]);
    reader.post(&link, &[]).await.expect(400);
    assert_eq!(app.agent.show(&id).await["status"], "pending");

    let form = reader.form(&link, &[("verdict", "approve"), ("reason", "harmless")]).header("origin", "null");
    let answer = Reply::to(form).await.expect(200);
    let vote = &app.agent.show(&id).await["votes"][0];
    assert_eq!((&vote["approver"], &vote["via"]), (&json!("ops-lead"), &json!("email")));
    let late = reader.post(&link, &[("verdict", "deny")]).await.expect(409);
    for page in [answer.text, late.text, reader.page(&link).await] {
        assert_has(&words(&page), &["approved by ops-lead"]);
        assert!(!page.contains("ask.run") && !page.contains("harm") && !page.contains("<form"), "{page}");
    }
    assert!(!app.node.log().contains(&link));
}

#[tokio::test]
async fn a_link_works_only_for_a_configured_approver_of_the_request() {
    let mut app = team(Db::Sqlite).start().await;
    let for_anyone = app.agent.open(json!({"action": "ask.x"})).await;
    let for_ops = app.agent.open(json!({"action": "pair.x"})).await;
    let reader = Visitor::stranger(&app.admin);
    reader.page(&link(&for_anyone, "on-call")).await;

    std::fs::write(app.path("sayso.yaml"), "approvers: {ops-lead: {groups: [ops]}, director: {}}").unwrap();
    app.restart().await;
    for link in [link(&for_anyone, "on-call"), link(&for_ops, "director"), link(&for_ops, "ops-lead") + "A"] {
        reader.get(&link).await.expect(404);
        reader.post(&link, &[("verdict", "deny")]).await.expect(404);
    }
    assert_eq!(app.admin.get("/v1/permissions").await.each("status"), ["pending", "pending"]);
}
