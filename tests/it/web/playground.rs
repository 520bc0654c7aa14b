//! Trial decisions, in the playground and through the API.

use serde_json::{Value, json};

use super::browser::Browser;
use super::team;
use super::visitor::{Visitor, assert_has, find_all, words};
use crate::support::{Db, eventually, on_both_stores};

on_both_stores!(a_trial_says_what_the_real_call_then_meets);

const POLICIES: &str = "
- {name: Once, action: auto_approve, conditions: {action: once}, limits: {count: 1, per: 1h, over: deny}}
- {name: Tips, action: auto_approve, conditions: {action: tip}, limits: {sum: scope.amount, max: 10, per: 1h}}
- {name: Search, action: require_approval, conditions: {action: search}, approval: {remember: 1h, remember_kinds: tool}}";

#[tokio::test]
async fn the_playground_explains_and_stores_nothing() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let page = admin.post("/playground", &[("request", r#"{"action": "ask.x"}"#)]).await.expect(200).text;
    assert_has(&words(&page), &["require_approval", "Routine skipped", "Ask a person matched"]);
    let page = admin.post("/playground", &[("request", "{oops")]).await.expect(400).text;
    assert_has(&page, &["Invalid JSON", "{oops</textarea>"]);
    assert!(app.admin.get("/v1/permissions").await.each("id").is_empty());
}

async fn a_trial_says_what_the_real_call_then_meets(db: Db) {
    let app = team(db).policies(POLICIES).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    // Tries the request twice, which must charge nothing, and then asks for real.
    let compare = async |request: Value, alone: &str, meets: Value, heading: &str| {
        let trial = app.admin.post("/v1/evaluate?agent_id=my-agent", &request).await.expect(200);
        let page =
            admin.post("/playground", &[("request", &request.to_string()), ("agent_id", "my-agent")]).await;
        assert_eq!(words(&find_all(&page.text, "<h2>(.*?)</h2>")[0]), heading);
        let real = app.agent.ask(&request).await;
        let decision = match real.status {
            200 => "auto_approve",
            202 => "require_approval",
            _ => "deny",
        };
        assert_eq!(trial["decision"], alone);
        assert_eq!(
            trial["real_call"],
            json!({"decision": decision, "meets": meets, "reason": real["reason"]})
        );
        real
    };
    let (once, tip) =
        (json!({"action": "once"}), |amount: u32| json!({"action": "tip", "scope": {"amount": amount}}));
    let search = |words: &str| json!({"action": "search", "scope": {"q": words}});

    compare(once.clone(), "auto_approve", Value::Null, "Approve auto_approve").await;
    let over = compare(once.clone(), "auto_approve", json!("budget"), "Deny Over a budget").await;
    assert_has(&over.string("reason"), &["limit of 1 request per"]);
    compare(tip(7), "auto_approve", Value::Null, "Approve auto_approve").await;
    compare(tip(4), "auto_approve", json!("budget"), "Ask a person Over a budget").await;
    let asked = compare(search("a"), "require_approval", Value::Null, "Ask a person require_approval").await;
    app.admin.act("approve", &asked.id(), json!({"remember": "1h", "covering": "similar"})).await.expect(200);
    compare(search("b"), "require_approval", json!("standing_approval"), "Approve Standing approval").await;

    app.admin.post("/v1/pause", json!({"agent": "my-agent"})).await.expect(200);
    compare(tip(1), "auto_approve", json!("pause"), "Deny Paused").await;
    assert_eq!(app.admin.post("/v1/evaluate", &once).await["real_call"], Value::Null);
    app.admin.post("/v1/pause", "").await.expect(200);
    assert_eq!(app.admin.post("/v1/evaluate", &once).await["real_call"]["meets"], "pause");
}

#[tokio::test]
async fn a_name_with_no_key_is_refused_and_names_are_suggested() {
    let app = team(Db::Sqlite).start().await;
    let (admin, request) = (Visitor::signed_in(&app.admin).await, r#"{"action": "auto.x"}"#);
    let meets = async |name: &str| {
        app.admin.post(&format!("/v1/evaluate?agent_id={name}"), request).await["real_call"]["meets"].clone()
    };
    app.key("new", "agent").await;
    assert_eq!(meets("new").await, Value::Null);
    assert_eq!(find_all(&admin.page("/playground").await, r#"<option value="(.*?)""#), ["my-agent", "new"]);
    app.run(&["key", "revoke", "new"]).await.expect(0);
    eventually("its key is gone", async || meets("new").await == "no_key").await;
    assert_eq!(meets("admin").await, "no_key");

    let page = admin.post("/playground", &[("request", request), ("agent_id", "my-agnet")]).await.text;
    assert_has(
        &words(&page),
        &["Refuse No such agent", "did you mean my-agent ?", "By the policies alone auto_approve"],
    );
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn back_shows_each_earlier_request_beside_its_result() {
    let app = team(Db::Sqlite).start().await;
    let trials =
        [(r#"{"action": "auto.x"}"#, ".good"), ("{oops", ".notice"), (r#"{"action": "ask.x"}"#, ".warn")];
    for flags in [json!([]), json!(["--disable-features=BackForwardCache"])] {
        let browser = Browser::start_with(json!({"args": flags})).await;
        browser.sign_in_as_admin(&app).await;
        browser.client.goto(&format!("{}/playground", app.node.url)).await.unwrap();
        for (request, result) in trials {
            let field = browser.find("textarea").await;
            field.clear().await.unwrap();
            field.send_keys(request).await.unwrap();
            browser.click("#trial button").await;
            browser.find(&format!("#result > {result}")).await;
        }
        browser.click(".heading a").await;
        browser.find(".policy").await;
        for (request, result) in trials.into_iter().rev() {
            browser.client.back().await.unwrap();
            browser.find(&format!("#result > {result}")).await;
            assert_eq!(browser.run("return document.querySelector('textarea').value").await, request);
        }
        browser.client.close().await.unwrap();
    }
}
