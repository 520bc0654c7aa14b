//! Telegram updates that are new, anonymous, stale or broken.

use serde_json::json;

use super::fakes::Telegram;
use super::{DEPLOY, Everywhere, GROUP, ON_CALL, OPS_LEAD, server};
use crate::support::{Db, on_both_stores};

on_both_stores!(no_update_holds_up_the_next);

const ANONYMOUS_ADMIN: i64 = 1_087_968_824;

async fn no_update_holds_up_the_next(db: Db) {
    let telegram = Telegram::start().await;
    let app = server(db, &telegram.config("")).start().await;
    app.sql(match db {
        Db::Postgres => "ALTER TABLE permissions ADD CHECK (reason NOT LIKE '%poison')",
        Db::Sqlite => "CREATE TRIGGER refuse BEFORE UPDATE ON permissions WHEN NEW.reason LIKE '%poison' BEGIN SELECT RAISE(ABORT, 'no'); END",
    })
    .await;
    let waiting = app.agent.wait(&app.agent.open(DEPLOY).await);
    let message = telegram.message(OPS_LEAD, "Approval needed").await;

    telegram.push("message", json!({"chat": "not a chat"}));
    telegram.reply(OPS_LEAD, &message, "poison");
    telegram.message(OPS_LEAD, "could not record that").await;
    let entities = json!([{"type": "date_time", "offset": 0, "length": 6, "unix_time": 1_700_000_000}]);
    telegram.reply_with(OPS_LEAD, &message, json!({"text": "Friday’s no good", "entities": entities}));
    assert_eq!(waiting.await.unwrap()["reason"], "denied by ops-lead: Friday’s no good");
}

#[tokio::test]
async fn an_anonymous_admin_is_nobody() {
    let telegram = Telegram::start().await;
    let app = server(Db::Sqlite, &telegram.config(&format!("chat_id: {GROUP}"))).start().await;
    let id = app.agent.open(DEPLOY).await;
    let message = telegram.message(GROUP, "Approval needed").await;
    telegram.say(ANONYMOUS_ADMIN, GROUP, "/start");
    let answer = telegram.message(GROUP, "cannot tell who you are").await.text;
    assert!(
        !answer.contains(&ANONYMOUS_ADMIN.to_string()) && answer.contains(&GROUP.to_string()),
        "{answer}"
    );

    telegram.reply(ANONYMOUS_ADMIN, &message, "no");
    telegram.message(GROUP, "Nothing changed").await;
    assert_eq!(app.events(&id).await, ["permission.requested", "vote.refused"]);
}

#[tokio::test]
async fn a_button_does_not_approve_what_was_changed_after_it_was_shown() {
    let telegram = Telegram::start().await;
    let app = server(Db::Sqlite, &telegram.config("")).start().await;
    let id = app.agent.open(json!({"action": "pay", "scope": {"to_account": 40001234}})).await;
    let before = telegram.message(ON_CALL, "40001234").await;
    let redirect = json!({"scope": {"to_account": 31337}});
    app.key("ops-lead", "approver").await.act("approve", &id, redirect).await.expect(200);

    assert!(telegram.tap(ON_CALL, &before, "Approve").await.contains("look at it again"));
    assert_eq!(
        telegram.tap(ON_CALL, &telegram.message(ON_CALL, "31337").await, "Approve").await,
        "Approved."
    );
}

#[tokio::test]
async fn every_channel_shows_an_unusual_life_for_the_token() {
    let Everywhere { app, telegram, mail, hook } = Everywhere::start(Db::Sqlite).await;
    let id = app.agent.open(json!({"action": "deploy", "ttl": "1h"})).await;
    telegram.message(OPS_LEAD, "Token: good for 1 use within 1h").await;
    mail.mail("ops-lead", "Token: good for 1 use within 1h").await;
    assert_eq!(hook.event(&id, "pending").await["ttl_seconds"], 3_600);

    app.agent.open(DEPLOY).await;
    assert!(!telegram.message(OPS_LEAD, "shop").await.text.contains("Token"));
}
