//! Channels that fail or hang, and nodes that die.

use serde_json::json;

use super::fakes::{BOT_TOKEN, PASSWORD, Receiver, Telegram, URL_SECRET, WEBHOOK_SECRET};
use super::{DEPLOY, Everywhere, OPS_LEAD, delivery, drained, post_to, server, submit_form};
use crate::support::{Db, Proxy, TestApp, eventually, on_both_stores};

on_both_stores!(
    every_channel_recovers_from_an_outage_and_leaks_nothing,
    a_settled_request_is_offered_no_more
);

const CHANNELS: [&str; 3] = ["telegram", "email", "webhook"];

impl Everywhere {
    fn links(&self) -> [&Proxy; 3] {
        [&self.telegram.link, &self.mail.link, &self.hook.link]
    }
}

/// Everything that the database holds.
async fn dump(app: &TestApp) -> String {
    if app.db == Db::Sqlite {
        let read = |name: &str| std::fs::read(app.path(name)).unwrap();
        return String::from_utf8_lossy(&[read(".sayso/sayso.db"), read(".sayso/sayso.db-wal")].concat())
            .into_owned();
    }
    let tables = app.sql("SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'").await;
    app.sql(tables.iter().map(|table| format!("SELECT t::text FROM {table} t;")).collect::<String>())
        .await
        .concat()
}

async fn every_channel_recovers_from_an_outage_and_leaks_nothing(db: Db) {
    let mut all = Everywhere::start(db).await;
    all.links().into_iter().for_each(Proxy::cut);
    all.mail.refuse_next(&[451]);
    all.hook.answer_next(&[500]);
    let (mut ids, mut exposed) = (Vec::new(), String::new());
    for channel in CHANNELS {
        ids.push(all.app.agent.open(json!({"action": "deploy", "resource": format!("by-{channel}")})).await);
    }
    for (id, channel) in ids.iter().zip(CHANNELS) {
        exposed += delivery(&all.app.agent, id, channel, "retrying").await["error"].as_str().unwrap();
    }
    exposed += &dump(&all.app).await;
    all.app.restart().await;
    all.links().into_iter().for_each(Proxy::mend);

    let Everywhere { app, telegram, mail, hook } = &all;
    telegram.tap(OPS_LEAD, &telegram.message(OPS_LEAD, "by-telegram").await, "Approve").await;
    let letter = mail.mail("ops-lead", "by-email").await;
    submit_form(letter.link(), &[("verdict", "approve")]).await;
    let url = &hook.event(&ids[2], "pending").await["approve_url"];
    post_to(url, "").await.expect(200);
    for id in &ids {
        app.agent.spend(&app.agent.show(id).await.token()).await.expect(200);
    }

    exposed += &(app.node.log() + &dump(app).await);
    assert!(exposed.contains("cannot reach Telegram") && exposed.contains("by-webhook"));
    let links =
        [letter.link().rsplit('/').next().unwrap(), url.as_str().unwrap().rsplit('/').nth(1).unwrap()];
    for secret in [&BOT_TOKEN[5..], PASSWORD, "real%23password", &WEBHOOK_SECRET[6..], URL_SECRET]
        .into_iter()
        .chain(links)
    {
        assert!(!exposed.contains(secret), "`{secret}` is exposed");
    }
}

async fn a_settled_request_is_offered_no_more(db: Db) {
    let all = Everywhere::start(db).await;
    all.links().into_iter().for_each(Proxy::cut);
    let id = all.app.agent.open(DEPLOY).await;
    for channel in CHANNELS {
        delivery(&all.app.agent, &id, channel, "retrying").await;
    }
    all.app.admin.deny(&id, "no").await.expect(200);
    let dead = async || all.app.sql("SELECT channel FROM outbox WHERE state = 'dead' ORDER BY channel").await;
    eventually("the messages to people are given up", async || dead().await == ["email", "telegram"]).await;
    all.links().into_iter().for_each(Proxy::mend);
    drained(&all.app).await;
    assert_eq!((all.telegram.world().messages.len(), all.mail.offered()), (0, 0));
    assert_eq!(all.hook.types(), ["permission.denied"]);
}

async fn a_hung_channel_holds_up_nothing_else(hung: usize) {
    let all = Everywhere::start(Db::Sqlite).await;
    let agent = &all.app.agent;
    all.links()[hung].stall();
    let (id, hurried) = (agent.open(DEPLOY).await, agent.open(json!({"action": "hurry"})).await);
    for channel in CHANNELS.into_iter().filter(|channel| *channel != CHANNELS[hung]) {
        delivery(agent, &id, channel, "sent").await;
    }
    agent.ask(json!({"action": "read"})).await.expect(200);
    assert_eq!(agent.wait(&hurried).await.unwrap()["status"], "expired");
    // All of that happened while the first call was still hanging.
    assert_eq!(delivery(agent, &id, CHANNELS[hung], "queued").await["attempts"], 0);

    all.links()[hung].mend();
    assert_eq!(delivery(agent, &id, CHANNELS[hung], "sent").await["attempts"], 2);
}

#[tokio::test]
async fn hung_telegram_holds_up_nothing_else() {
    a_hung_channel_holds_up_nothing_else(0).await;
}

#[tokio::test]
async fn a_hung_mail_server_holds_up_nothing_else() {
    a_hung_channel_holds_up_nothing_else(1).await;
}

#[tokio::test]
async fn a_hung_receiver_holds_up_nothing_else() {
    a_hung_channel_holds_up_nothing_else(2).await;
}

#[tokio::test]
async fn a_hung_receiver_holds_up_neither_another_nor_a_shutdown() {
    let (hung, healthy) = (Receiver::start().await, Receiver::start().await);
    let mut app =
        server(Db::Sqlite, &format!("webhooks: [{}, {}]", hung.entry(""), healthy.entry(""))).start().await;
    hung.link.stall();
    for number in 0..20 {
        healthy.event(&app.agent.open(json!({"action": "deploy", "number": number})).await, "pending").await;
    }
    assert!(app.node.stop().await.success());
    assert!(!app.node.log().contains("left for the next node"));
    hung.link.mend();
    app.restart().await;
    drained(&app).await;
    assert_eq!(hung.calls().len(), 20);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn another_node_takes_over_the_poll_and_a_held_delivery() {
    let (telegram, hook) = (Telegram::start().await, Receiver::start().await);
    let mut app =
        server(Db::Postgres, &format!("{}webhooks: [{}]", telegram.config(""), hook.entry(""))).start().await;
    hook.link.stall();
    let id = app.agent.open(DEPLOY).await;
    let message = telegram.message(OPS_LEAD, "deploy").await;
    delivery(&app.agent, &id, "telegram", "sent").await;
    let held = async || app.sql("SELECT channel FROM outbox WHERE holder IS NOT NULL").await;
    eventually("the first node holds the delivery and polls", async || {
        held().await == ["webhook"] && telegram.world().polls > 0
    })
    .await;

    let survivor = app.add_node().await;
    assert!(telegram.tap(super::STRANGER, &message, "Approve").await.contains("no approver"));
    assert!(!survivor.log().contains("now polls Telegram"));
    app.node.kill().await;
    hook.link.mend();

    hook.event(&id, "pending").await;
    assert_eq!(telegram.tap(OPS_LEAD, &message, "Approve").await, "Approved.");
    let agent = app.agent.on(&survivor);
    agent.spend(&agent.show(&id).await.token()).await.expect(200);
    assert_eq!(telegram.message(OPS_LEAD, "Approved").await.id, message.id);
}

#[tokio::test]
async fn a_tap_is_not_lost_while_the_database_refuses_writes() {
    let telegram = Telegram::start().await;
    let app = server(Db::Sqlite, &telegram.config("")).start().await;
    let id = app.agent.open(DEPLOY).await;
    let message = telegram.message(OPS_LEAD, "deploy").await;
    app.sql("CREATE TRIGGER full BEFORE UPDATE ON permissions BEGIN SELECT RAISE(ABORT, 'disk full'); END")
        .await;
    telegram.push("callback_query", message.tap(OPS_LEAD, "Approve"));
    eventually("the vote fails", async || app.node.log().contains("the database could not be used")).await;
    app.sql("DROP TRIGGER full").await;
    assert_eq!(app.agent.wait(&id).await.unwrap()["status"], "approved");
}
