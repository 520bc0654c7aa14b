//! Deciding by Telegram.

use reqwest::Method;
use serde_json::json;

use super::fakes::Telegram;
use super::{CFO, DEPLOY, GROUP, ON_CALL, OPS_LEAD, STRANGER, delivery, drained, holder_of, server};
use crate::support::{Db, Reply, TestApp, eventually, on_both_stores};

on_both_stores!(
    a_tap_wakes_the_agent_and_closes_the_message,
    a_button_outlives_a_restart,
    a_reply_denies_with_its_words
);

async fn start(db: Db, settings: &str) -> (TestApp, Telegram) {
    let telegram = Telegram::start().await;
    (server(db, &telegram.config(settings)).start().await, telegram)
}

async fn in_group() -> (TestApp, Telegram) {
    start(Db::Sqlite, &format!("chat_id: {GROUP}")).await
}

async fn a_tap_wakes_the_agent_and_closes_the_message(db: Db) {
    let (app, telegram) = start(db, "").await;
    let id = app.agent.open(DEPLOY).await;
    let waiting = app.agent.wait(&id);
    let message = telegram.message(OPS_LEAD, "Approval needed").await;
    assert_eq!(message.labels(), ["Approve", "Deny"]);
    let sent = delivery(&app.agent, &id, "telegram", "sent").await;
    assert_eq!(
        (&sent["recipient"], &sent["attempts"], &sent["error"]),
        (&json!("ops-lead"), &json!(1), &json!(null))
    );

    assert_eq!(telegram.tap(OPS_LEAD, &message, "Approve").await, "Approved.");
    let approved = waiting.await.unwrap();
    assert_eq!(
        (&approved["decided_by"], &approved["votes"][0]["via"]),
        (&json!("ops-lead"), &json!("telegram"))
    );
    app.agent.spend(&approved.token()).await.expect(200);

    let closed = telegram.message(OPS_LEAD, "Outcome: approved by ops-lead\nWhen: ").await;
    assert!(closed.text.contains("Action: deploy\nResource: shop"), "{}", closed.text);
    assert_eq!((closed.id, closed.buttons.len()), (message.id, 0));
    assert_eq!(
        telegram.tap(OPS_LEAD, &message, "Deny").await,
        "Nothing changed: this request is already approved."
    );
}

async fn a_button_outlives_a_restart(db: Db) {
    let (mut app, telegram) = start(db, "").await;
    let (id, hurried) = (app.agent.open(DEPLOY).await, app.agent.open(json!({"action": "hurry"})).await);
    let (message, late) =
        (telegram.message(OPS_LEAD, "deploy").await, telegram.message(OPS_LEAD, "hurry").await);
    drained(&app).await;
    app.node.kill().await;
    telegram.push("callback_query", message.tap(OPS_LEAD, "Approve"));
    // By the time the server is back, Telegram no longer takes an answer to the tap.
    telegram.world().taps_are_stale = true;
    app.restart().await;

    app.agent.spend(&app.agent.wait(&id).await.unwrap().token()).await.expect(200);
    assert_eq!(app.agent.wait(&hurried).await.unwrap()["status"], "expired");
    assert_eq!(telegram.tap(OPS_LEAD, &late, "Approve").await, "Nothing changed: this request has expired.");
    assert_eq!(telegram.message(OPS_LEAD, "Approved").await.id, message.id);
}

async fn a_reply_denies_with_its_words(db: Db) {
    let (app, telegram) = start(db, "").await;
    let id = app.agent.open(DEPLOY).await;
    let mut message = telegram.message(OPS_LEAD, "A reply to this message denies the request").await;
    drained(&app).await;
    // The stored message id is enough.
    message.buttons.clear();
    telegram.reply(OPS_LEAD, &message, "not on a <Friday> & not unasked");
    assert_eq!(
        app.agent.wait(&id).await.unwrap()["reason"],
        "denied by ops-lead: not on a <Friday> & not unasked"
    );
    assert!(
        telegram
            .message(OPS_LEAD, "Outcome: denied by ops-lead: not on a <Friday> &")
            .await
            .buttons
            .is_empty()
    );
    telegram.message(OPS_LEAD, "Denied.").await;
}

#[tokio::test]
async fn a_reply_counts_on_a_message_that_was_never_recorded() {
    let (app, telegram) = start(Db::Sqlite, "").await;
    let id = app.agent.open(DEPLOY).await;
    let mut message = telegram.message(OPS_LEAD, "deploy").await;
    message.id += 100;
    telegram.reply(OPS_LEAD, &message, "no");
    assert_eq!(app.agent.wait(&id).await.unwrap()["status"], "denied");
}

#[tokio::test]
async fn in_a_group_only_the_requests_approvers_decide() {
    let (app, telegram) = start(Db::Sqlite, &format!("chat_id: {GROUP}, topic_id: 7")).await;
    let id = app.agent.open(DEPLOY).await;
    let message = telegram.message(GROUP, "deploy").await;
    assert_eq!(message.topic, Some(7));

    assert!(telegram.tap(STRANGER, &message, "Approve").await.contains("6666 belongs to no approver"));
    assert!(telegram.tap(CFO, &message, "Deny").await.contains("`cfo` is not an approver of this request"));
    telegram.reply(STRANGER, &message, "no");
    telegram.message(GROUP, "Nothing changed").await;
    assert_eq!(app.agent.show(&id).await["status"], "pending");
    let refused = app.admin.get(&format!("/v1/audit?permission_id={id}")).await.each("actor");
    assert_eq!(refused[..3], ["telegram:6666", "cfo", "telegram:6666"]);

    assert_eq!(telegram.tap(OPS_LEAD, &message, "Approve").await, "Approved.");
    assert!(telegram.chat(OPS_LEAD).is_empty());
}

#[tokio::test]
async fn a_tap_that_matches_no_button_decides_nothing() {
    let (app, telegram) = start(Db::Sqlite, "").await;
    let (id, by_mail) = (app.agent.open(DEPLOY).await, app.agent.open(json!({"action": "sign"})).await);
    let message = telegram.message(OPS_LEAD, "deploy").await;
    telegram.push("a_kind_of_update_from_the_future", json!({}));
    for (by, data, answer) in [
        (OPS_LEAD, "approve:nonsense".to_owned(), "does not know this button"),
        (OPS_LEAD, "approve:00000000-0000-7000-8000-000000000000".to_owned(), "no such permission"),
        (OPS_LEAD, format!("approve:{id}:1h"), "cannot be remembered"),
        (CFO, format!("approve:{by_mail}"), "cannot be decided on Telegram"),
    ] {
        let mut tap = message.tap(by, "Approve");
        tap["data"] = json!(data);
        let toast = telegram.send_tap(tap).await;
        assert!(toast.contains(answer), "{toast}");
    }
    assert_eq!(app.agent.get("/v1/permissions").await.each("status"), ["pending", "pending"]);
}

#[tokio::test]
async fn every_copy_shows_the_progress_and_the_narrowed_scope() {
    let (app, telegram) = start(Db::Sqlite, "").await;
    let id = app.agent.open(json!({"action": "pay", "scope": {"amount": 500}})).await;
    let first = telegram.message(OPS_LEAD, "Approvals: 0 of 2").await;
    for _ in 0..2 {
        assert_eq!(
            telegram.tap(OPS_LEAD, &first, "Approve").await,
            "Counted. Approvals so far: 1 of 2 (ops-lead)."
        );
    }
    app.key("ops-lead", "approver")
        .await
        .act("approve", &id, json!({"scope": {"amount": 200}}))
        .await
        .expect(200);
    let second = telegram.message(ON_CALL, "Scope, narrowed by an approver\namount: 200\n").await;
    assert!(second.text.contains("Approvals: 1 of 2 (ops-lead)"), "{}", second.text);

    telegram.tap(ON_CALL, &second, "Approve").await;
    assert_eq!(app.agent.show(&id).await["scope"]["amount"], 200);
    for chat in [OPS_LEAD, ON_CALL] {
        assert!(telegram.message(chat, "approved by ops-lead, on-call").await.buttons.is_empty());
    }
}

#[tokio::test]
async fn approving_for_an_hour_covers_that_request_alone() {
    let (app, telegram) = start(Db::Sqlite, "").await;
    let request = json!({"action": "restart", "resource": "bash -lc whoami"});
    let id = app.agent.open(&request).await;
    telegram.tap(OPS_LEAD, &telegram.message(OPS_LEAD, "restart").await, "Approve for an hour").await;
    let approved = app.agent.show(&id).await;
    assert_eq!(approved["votes"][0]["remember_seconds"], 3_600);
    app.agent.spend(&approved.token()).await.expect(200);

    app.agent.ask(&request).await.expect(200);
    app.agent.open(json!({"action": "restart", "resource": "bash -lc reboot"})).await;
}

#[tokio::test]
async fn start_tells_the_id_and_pending_lists_what_waits() {
    let (app, telegram) = start(Db::Sqlite, "").await;
    telegram.say(STRANGER, STRANGER, "/start");
    telegram.message(STRANGER, "{telegram: 6666}").await;
    telegram.say(STRANGER, GROUP, "/start@sayso_test_bot");
    telegram.message(GROUP, &format!("chat_id: {GROUP}")).await;

    let id = app.agent.open(DEPLOY).await;
    for user in [OPS_LEAD, CFO] {
        telegram.say(user, user, "/pending");
    }
    let list = telegram.message(OPS_LEAD, "1 request waits for you").await.text;
    assert!(list.contains("my-agent: deploy shop") && list.contains(&id), "{list}");
    telegram.message(CFO, "Nothing waits for you").await;
    telegram.say(OPS_LEAD, GROUP, "/pending");
    telegram.message(GROUP, "Ask me in a private chat").await;
}

#[tokio::test]
async fn a_request_arrives_once_its_approver_presses_start() {
    let (app, telegram) = start(Db::Sqlite, "").await;
    telegram.world().not_started.insert(OPS_LEAD);
    let id = app.agent.open(json!({"action": "pay"})).await;
    telegram.message(ON_CALL, "pay").await;
    let failing = delivery(&app.agent, &id, "telegram", "retrying").await;
    assert!(failing["error"].as_str().unwrap().contains("can't initiate conversation"), "{failing}");
    telegram.world().not_started.clear();
    telegram.message(OPS_LEAD, "pay").await;
}

/// The fake fails the test if a call comes too soon.
#[tokio::test]
async fn a_burst_keeps_to_the_rate_limit_and_to_retry_after() {
    let (app, telegram) = start(Db::Sqlite, "").await;
    telegram.world().next_retry_after = Some(2);
    for number in 0..8 {
        app.agent.open(json!({"action": "deploy", "resource": format!("shop-{number}")})).await;
    }
    drained(&app).await;
    assert_eq!(telegram.chat(OPS_LEAD).len(), 8);
}

#[tokio::test]
async fn a_group_is_followed_when_it_becomes_a_supergroup() {
    let (mut app, telegram) = in_group().await;
    let supergroup = -1_009_000_000_000;
    let id = app.agent.open(json!({"action": "pay"})).await;
    let message = telegram.message(GROUP, "pay").await;
    telegram.world().migrations.insert(GROUP, supergroup);
    telegram.tap(OPS_LEAD, &message, "Approve").await;
    telegram.tap(ON_CALL, &telegram.message(supergroup, "1 of 2").await, "Approve").await;
    assert_eq!(app.agent.show(&id).await["status"], "approved");
    drained(&app).await;

    telegram.world().migrations.clear();
    app.restart().await;
    app.agent.open(DEPLOY).await;
    telegram.message(supergroup, "deploy").await;
}

#[tokio::test]
async fn an_escalation_is_a_new_message_in_the_group() {
    let (app, telegram) = in_group().await;
    let id = app.agent.open(json!({"action": "page"})).await;
    eventually("the group is told twice", async || telegram.chat(GROUP).len() == 2).await;
    assert_eq!(
        telegram.tap(CFO, &telegram.message(GROUP, "Escalated to: cfo").await, "Approve").await,
        "Approved."
    );
    assert_eq!(app.agent.show(&id).await["decided_by"], "cfo");
    drained(&app).await;
    assert!(telegram.chat(GROUP).iter().all(|message| message.buttons.is_empty()));
}

#[tokio::test]
async fn webhook_mode_takes_only_updates_with_the_secret() {
    let (mut app, telegram) = start(Db::Sqlite, "mode: webhook").await;
    eventually("the webhook is set", async || telegram.world().webhook.is_some()).await;
    let (url, secret) = telegram.world().webhook.clone().unwrap();
    let id = app.agent.open(DEPLOY).await;
    let update = json!({"update_id": 1, "callback_query": telegram.message(OPS_LEAD, "deploy").await.tap(OPS_LEAD, "Approve")});
    let post = async |secret: &str| {
        Reply::to(
            holder_of(&url)
                .request(Method::POST, "")
                .header("X-Telegram-Bot-Api-Secret-Token", secret)
                .json(&update),
        )
        .await
    };

    holder_of(&url).post("", &update).await.refused(403, "forbidden");
    post(&"0".repeat(64)).await.refused(403, "forbidden");
    assert_eq!(app.agent.show(&id).await["status"], "pending");
    let answer = post(&secret).await.expect(200);
    assert_eq!(
        (answer.string("method").as_str(), answer.string("text").as_str()),
        ("answerCallbackQuery", "Approved.")
    );
    app.agent.spend(&app.agent.show(&id).await.token()).await.expect(200);
    assert_eq!(telegram.world().polls, 0);

    std::fs::write(app.path("sayso.yaml"), telegram.config("")).unwrap();
    app.restart().await;
    eventually("polling removes Sayso's own webhook", async || telegram.world().webhook.is_none()).await;
    post(&secret).await.refused(404, "not_found");
}

#[tokio::test]
async fn another_programs_webhook_is_left_alone() {
    let telegram = Telegram::start().await;
    telegram.world().webhook = Some(("https://other.example/hook".to_owned(), String::new()));
    let app = server(Db::Sqlite, &telegram.config("")).start().await;
    eventually("the log says why", async || app.node.log().contains("another program's webhook")).await;
    assert!(telegram.world().webhook.is_some());
}

#[tokio::test]
async fn a_button_remembers_the_kind_that_the_message_names() {
    let telegram = Telegram::start().await;
    let policy = "{name: Tools, conditions: {}, action: require_approval, approval: {remember: 8h, remember_kinds: tool}}";
    let app = server(Db::Sqlite, &telegram.config("")).policies(policy).start().await;
    app.agent.open(json!({"action": "search", "scope": {"q": 1}})).await;
    let message = telegram.message(OPS_LEAD, "Kind 1: `search` with any arguments").await;
    assert_eq!(telegram.tap(OPS_LEAD, &message, "Allow kind 1 for 8h").await, "Approved.");
    app.agent.ask(json!({"action": "search", "scope": {"q": 2}})).await.expect(200);
}

#[tokio::test]
async fn only_an_admin_pauses_from_the_chat() {
    let (app, telegram) = start(Db::Sqlite, "").await;
    app.key("cfo", "admin").await.get("/v1/me").await.expect(200);
    for (person, line, answer, status) in [
        (OPS_LEAD, "/pause", "Nothing changed", 200),
        (CFO, "/pause", "all agents are paused by cfo", 403),
        (CFO, "/resume", "no agent is paused", 200),
    ] {
        telegram.say(person, person, line);
        telegram.message(person, answer).await;
        app.agent.ask(json!({"action": "read"})).await.expect(status);
    }
}
