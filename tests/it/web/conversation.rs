//! A conversation's page, and what the other pages show of its past.

use serde_json::json;

use super::browser::Browser;
use super::visitor::{Visitor, assert_has, field, find_all, words};
use super::{email_link, team};
use crate::conversations::Chat;
use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(an_admin_sees_it_all_in_order, an_approver_sees_only_their_calls, a_long_one_is_paged);

const POLICIES: &str = "
- name: Refundable
  priority: 10
  earlier:
    said: {action: user.message}
    booking: {action: tool.get_booking, ok: true, scope.args.id: {equals: {field: scope.args.id}}}
  conditions:
    action: tool.cancel
    earlier.booking.0.result.owner: {appears_in: {field: earlier.said.*.result}}
    any_of:
      - earlier.booking.0.result.cabin: business
      - earlier.booking.0.result.created_at: {greater_than_or_equal: {ago: 24h}}
      - earlier.booking.0.result.insurance: full
  action: auto_approve
- {name: Ask, priority: 5, conditions: {action: {in: [tool.cancel, tool.mail]}}, action: require_approval, approval: {approvers: [ops]}}
- {name: Never, priority: 5, conditions: {action: tool.wipe}, action: deny}
- {name: Rest, conditions: {action: {exists: true}}, action: auto_approve}";

/// What only a result or a message holds.
const PRIVATE: [&str; 4] = ["ann_7", "basic_economy", "2020-05-01", "not_insured"];

/// A look-up of a booking that is not refundable. Gives its id and that of the cancellation, which waits.
async fn cancelling(db: Db) -> (TestApp, Chat, [String; 2]) {
    let app = team(db).policies(POLICIES).start().await;
    let chat = Chat::new(&app.agent, "chat <img/1>");
    chat.say("I am ann_7.\n<img/src=x> safe\u{202E}txt").await;
    let booking = json!({
        "owner": "ann_7", "cabin": "basic_economy", "created_at": "2020-05-01T10:00:00Z",
        "insurance": "not_insured <img/2>", "unread": "passport",
    });
    let look_up = chat.run("tool.get_booking", json!({"id": "B1"}), booking).await;
    let cancel = chat.call("tool.cancel", json!({"id": "B1"})).await.expect(202).id();
    (app, chat, [look_up, cancel])
}

/// Where a request's page says that its conversation is.
pub async fn link_from(visitor: &Visitor, id: &str) -> String {
    let page = visitor.page(&format!("/requests/{id}")).await;
    format!(
        "/{}",
        find_all(&page, r##"href="(conversations/[^"#]*)"##).pop().expect("no link to a conversation")
    )
}

fn assert_lacks(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(!text.contains(phrase), "`{phrase}` is in:\n{text}");
    }
}

/// The words of each entry.
fn entries(page: &str) -> Vec<String> {
    find_all(page, "(?s)<li [^>]*>(.*?)</li>").iter().map(|entry| words(entry)).collect()
}

async fn go_on(app: &TestApp, chat: &Chat) {
    chat.call("tool.wipe", json!({})).await.expect(403);
    app.agent.post("/v1/gaps", json!({"session": chat.session})).await.expect(200);
    let failed = chat.call("tool.weather", json!({"city": "Oslo"})).await.expect(200).id();
    app.agent.act("result", &failed, json!({"ok": false, "result": "no sky"})).await.expect(200);
    chat.call("tool.slow", json!({})).await.expect(200);
}

async fn an_admin_sees_it_all_in_order(db: Db) {
    let (app, chat, [_, cancel]) = cancelling(db).await;
    go_on(&app, &chat).await;
    Chat::new(&app.agent, "another").call("tool.elsewhere", json!({})).await.expect(200);
    let admin = Visitor::signed_in(&app.admin).await;
    let page = admin.page(&link_from(&admin, &cancel).await).await;

    let expected: [&[&str]; 7] = [
        &["The user wrote", "Reported by my-agent", r"&lt;img/src=x&gt; safe\u{202E}txt"],
        &["tool.get_booking Used", "Succeeded Reported by my-agent", "passport"],
        &["tool.cancel Pending"],
        &["tool.wipe Denied", "Never"],
        &["A gap"],
        &["tool.weather Used", "Failed Reported by my-agent", "was not kept"],
        &["tool.slow Used", "No result has been reported"],
    ];
    assert_eq!(entries(&page).len(), expected.len(), "{page}");
    entries(&page).iter().zip(expected).for_each(|(entry, phrases)| assert_has(entry, phrases));
    assert_lacks(&page, &["<img/", "<details open"]);
    admin.get(&format!("/conversations/{}", "0".repeat(64))).await.expect(404);

    let alone = app.agent.open(json!({"action": "tool.mail"})).await;
    assert_lacks(&admin.page(&format!("/requests/{alone}")).await, &["conversations/", "from the past"]);
}

async fn an_approver_sees_only_their_calls(db: Db) {
    let (app, chat, [_, cancel]) = cancelling(db).await;
    go_on(&app, &chat).await;
    let approver = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    let link = link_from(&approver, &cancel).await;
    let page = approver.page(&link).await;
    assert_eq!(entries(&page).len(), 1, "{page}");
    assert_has(&words(&page), &["only the calls that were put to you", "tool.cancel Pending"]);
    assert_lacks(&page, &PRIVATE);
    Visitor::signed_in(&app.key("director", "approver").await).await.get(&link).await.expect(404);
}

#[tokio::test]
async fn an_approver_does_not_see_the_result_of_a_call_that_they_approved() {
    let policies = "
- {name: Ask, conditions: {action: tool.read}, action: require_approval}
- {name: Reads, earlier: {read: {action: tool.read}}, conditions: {action: x, earlier.read.0.result: a}, action: deny}";
    let app = team(Db::Sqlite).policies(policies).start().await;
    let id = app.agent.open(Chat::new(&app.agent, "a").request("tool.read", json!({}))).await;
    let approver = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    approver.post(&format!("/requests/{id}"), &[("verdict", "approve")]).await.expect(303);
    app.agent.spend(&app.agent.show(&id).await.token()).await.expect(200);
    assert_eq!(app.agent.act("result", &id, json!({"ok": true, "result": "passport"})).await["kept"], true);

    let link = link_from(&approver, &id).await;
    let page = approver.read(&link).await;
    assert_has(&page, &["decided by ops-lead", "Succeeded"]);
    assert_lacks(&page, &["passport", "not kept"]);
    assert_has(&Visitor::signed_in(&app.admin).await.read(&link).await, &["passport"]);
}

async fn a_long_one_is_paged(db: Db) {
    let (app, chat, [look_up, _]) = cancelling(db).await;
    for _ in 0..50 {
        chat.say(&"\"".repeat(4_000)).await;
    }
    let last = chat.call("tool.last", json!({})).await.expect(200).id();
    let admin = Visitor::signed_in(&app.admin).await;
    let first = admin.page(&link_from(&admin, &look_up).await).await;
    assert_eq!(entries(&first).len(), 50);
    assert!(first.len() < 1 << 20 && first.contains("the rest is not shown here"), "{}", first.len());

    let later = admin.page(&format!("/{}", find_all(&first, r#"href="([^"]*)">Later"#)[0])).await;
    assert_eq!(entries(&later).len(), 4);
    assert_has(&later, &["tool.last", "?skip=0\">Earlier"]);
    assert_eq!(entries(&admin.page(&link_from(&admin, &last).await).await), entries(&later));
}

#[tokio::test]
async fn the_facts_are_only_for_those_who_sign_in() {
    let (app, _, [look_up, cancel]) = cancelling(Db::Sqlite).await;
    let approver = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    let path = format!("/requests/{cancel}");
    let page = approver.page(&path).await;
    let (above_the_form, _) = page.split_once(r#"id="decision""#).unwrap();
    assert_has(
        &words(above_the_form).replace("&quot;", "'"),
        &[&look_up, "cabin 'basic_economy'", "created_at '2020-05-01T10:00:00Z'", "insurance 'not_insured"],
    );
    assert_lacks(&page, &["<img/", "passport", "worked out again"]);

    let (reader, link) = (Visitor::stranger(&app.admin), email_link::link(&cancel, "ops-lead"));
    assert_has(&reader.read(&link).await, &["Sign in to see what they read"]);
    for page in
        [reader.page(&link).await, approver.page(&link).await, reader.page(&(link + "?whole=true")).await]
    {
        assert_lacks(&page, &PRIVATE);
        assert_lacks(&page, &["conversations/"]);
    }

    approver.post(&path, &[("verdict", "deny")]).await.expect(303);
    assert_has(&approver.read(&path).await, &["basic_economy", "worked out again from what is still kept"]);
}

#[tokio::test]
async fn a_request_with_facts_is_approved_only_on_its_own_page() {
    let (app, chat, [_, cancel]) = cancelling(Db::Sqlite).await;
    let mail = chat.call("tool.mail", json!({})).await.expect(202).id();
    let approver = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    let inbox = approver.page("/").await;
    let tick = |id: &str| find_all(&inbox, &format!(r#"name="(request\.{id}[^"]*)""#)).remove(0);

    let seen = field(&approver.page(&format!("/requests/{cancel}")).await, "seen");
    for name in [tick(&cancel), format!("request.{cancel}.{seen}")] {
        approver.post("/decide-several", &[(&name, "on"), ("verdict", "approve")]).await.expect(400);
    }
    approver.post("/decide-several", &[(&tick(&mail), "on"), ("verdict", "approve")]).await.expect(303);
    approver.post("/decide-several", &[(&tick(&cancel), "on"), ("verdict", "deny")]).await.expect(303);
    assert_eq!(app.admin.show(&mail).await["status"], "approved");
    assert_eq!(app.admin.show(&cancel).await["status"], "denied");
}

#[tokio::test]
async fn the_playground_names_the_event_and_the_policies_page_the_lists() {
    let (app, chat, [look_up, _]) = cancelling(Db::Sqlite).await;
    let booking = json!({"owner": "ann_7", "cabin": "business"});
    let refundable = chat.run("tool.get_booking", json!({"id": "B2"}), booking).await;
    let admin = Visitor::signed_in(&app.admin).await;
    assert_has(
        &admin.read("/policies").await,
        &["earlier.said is the events with", "earlier.booking is the events with"],
    );
    assert_has(&admin.read("/playground").await, &["name an agent, and give the request a context.session"]);
    for (id, outcome, event) in
        [("B1", "Refundable skipped", look_up), ("B2", "Refundable matched", refundable)]
    {
        let request = chat.request("tool.cancel", json!({"id": id})).to_string();
        let page = admin.post("/playground", &[("request", &request), ("agent_id", "my-agent")]).await;
        assert_has(&words(&page.expect(200).text), &[outcome, &event]);
    }
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn the_pages_fit_a_phone() {
    let (app, chat, [_, cancel]) = cancelling(Db::Sqlite).await;
    go_on(&app, &chat).await;
    let phone =
        json!({"mobileEmulation": {"deviceMetrics": {"width": 390, "height": 1400, "pixelRatio": 1}}});
    let browser = Browser::start_with(phone).await;
    browser.sign_in_as_admin(&app).await;
    let fits = async |selector: &str| {
        browser.find(selector).await;
        browser
            .run("document.querySelectorAll('.conversation details').forEach(fold => fold.open = true)")
            .await;
        assert_eq!(browser.run("return document.documentElement.scrollWidth").await, 390, "{selector}");
    };
    browser.client.goto(&format!("{}/requests/{cancel}", app.node.url)).await.unwrap();
    fits("#past").await;
    browser.click("a[href^=conversations]").await;
    fits(".conversation :target").await;
    browser.client.goto(&format!("{}/policies", app.node.url)).await.unwrap();
    fits(".conditions").await;
    browser.client.goto(&format!("{}/playground", app.node.url)).await.unwrap();
    let request = json!(chat.request("tool.cancel", json!({"id": "B1"})).to_string());
    browser
        .run(&format!("trial.elements.request.value = {request}; trial.elements.agent_id.value = 'my-agent'"))
        .await;
    browser.click("#trial button.primary").await;
    fits("#result .events").await;
}
