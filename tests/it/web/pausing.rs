//! Pausing and resuming from the pages.

use fantoccini::key::Key;
use serde_json::json;

use super::browser::Browser;
use super::team;
use super::visitor::{Visitor, assert_has, field, header};
use crate::support::{Db, on_both_stores};

on_both_stores!(a_newer_pause_is_recorded_and_outlasts_a_stale_resume);

async fn a_newer_pause_is_recorded_and_outlasts_a_stale_resume(db: Db) {
    let app = team(db).start().await;
    let (admin, routine) = (Visitor::signed_in(&app.admin).await, json!({"action": "auto.x"}));
    for (chosen, resumed) in [("my-agent", "my-agent"), ("*", "")] {
        let pause = async |reason: &str| {
            admin.post("/pause", &[("agent", chosen), ("reason", reason)]).await.expect(303);
            field(&admin.page("/").await, "paused_at")
        };
        let resume =
            async |shown: &str| admin.post("/resume", &[("agent", resumed), ("paused_at", shown)]).await;
        let (first, second) = (pause("it loops").await, pause("it leaks").await);
        assert_eq!(pause("it leaks").await, second, "a form that is sent twice makes one pause");

        assert_has(&resume(&first).await.expect(409).text, &["A newer pause", "it leaks"]);
        assert_has(&app.agent.ask(&routine).await.expect(403).string("reason"), &["it leaks"]);
        for _ in 0..2 {
            resume(&second).await.expect(303);
        }
        app.agent.ask(&routine).await.expect(200);
    }
    let recorded = app.admin.get("/v1/audit?event=agent.paused").await;
    let reasons: Vec<&str> = recorded["data"]
        .as_array()
        .unwrap()
        .iter()
        .map(|record| record["detail"]["reason"].as_str().unwrap())
        .collect();
    assert_eq!(reasons, ["it leaks", "it loops", "it leaks", "it loops"]);
    assert_eq!(app.admin.get("/v1/audit?event=agent.resumed").await.each("actor").len(), 2);
}

#[tokio::test]
async fn a_pause_that_names_nobody_is_refused_and_keeps_its_reason() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let page = admin.post("/pause", &[("agent", ""), ("reason", "it loops")]).await.expect(400).text;
    assert_has(&page, &["Nobody was paused", r#"value="it loops""#, "Tokens and deadlines run on"]);
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);
}

#[tokio::test]
async fn a_form_sent_after_the_sign_in_lapsed_says_so_and_leads_back() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let request = format!("/requests/{}", app.agent.open(json!({"action": "ask.x"})).await);
    app.sql("UPDATE passes SET expires_at = 0").await;
    for (form, notice, back) in [
        ("/pause", "nobody was paused", "/pause"),
        ("/resume", "nothing was done", "/"),
        (&request, "nothing was done", &request),
        (&format!("{request}/revoke"), "nothing was done", &request),
    ] {
        let sent = admin.post(form, &[("agent", "my-agent"), ("verdict", "deny")]).await.expect(303);
        let page = admin.page(header(&sent, "location")).await;
        assert_has(&page, &["Your sign-in had ended", notice]);
        let next = if back == "/" { String::new() } else { field(&page, "next") };
        let signed_in = admin.post("/sign-in", &[("key", &app.admin.key), ("next", &next)]).await;
        assert_eq!(header(&signed_in, "location"), back);
    }
    assert!(!admin.page("/sign-in?next=pause").await.contains("had ended"));
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn enter_in_the_reason_pauses_only_whoever_was_chosen() {
    let (app, browser) = (team(Db::Sqlite).start().await, Browser::start().await);
    browser.sign_in_as_admin(&app).await;
    browser.client.goto(&format!("{}/pause", app.node.url)).await.unwrap();
    let reason = browser.find("[name=reason]").await;
    reason.send_keys(&format!("it loops{}", Key::Enter)).await.unwrap();
    browser.find("select:invalid:focus").await.select_by_label("my-agent").await.unwrap();
    reason.send_keys(&Key::Enter.to_string()).await.unwrap();
    browser.find("#pauses form").await;
    assert_eq!(app.admin.get("/v1/pauses").await.each("agent"), ["my-agent"]);
    browser.client.close().await.unwrap();
}
