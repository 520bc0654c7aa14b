//! Who hears of a request, how often, and until when.

use futures_util::future::join_all;
use serde_json::json;

use super::fakes::Telegram;
use super::{CFO, DEPLOY, Everywhere, OPS_LEAD, drained, post_to, server, submit_form};
use crate::support::{Api, Db, on_both_stores};

on_both_stores!(
    a_hundred_identical_requests_notify_each_recipient_once,
    a_time_out_wakes_the_agent_and_closes_every_message,
    an_escalation_notifies_the_new_people_across_a_restart,
);

async fn recipients(agent: &Api, action: &str) -> Vec<String> {
    let pending = agent.ask(json!({"action": action})).await.expect(202);
    let deliveries = pending["deliveries"].as_array().unwrap().iter();
    deliveries
        .map(|delivery| format!("{} {}", delivery["channel"], delivery["recipient"]).replace('"', ""))
        .collect()
}

#[tokio::test]
async fn the_policy_chooses_the_people_and_the_channels() {
    let all = Everywhere::start(Db::Sqlite).await;
    assert_eq!(
        recipients(&all.app.agent, "deploy").await,
        ["email ops-lead", "telegram ops-lead", "webhook webhook-1"]
    );
    assert_eq!(recipients(&all.app.agent, "sign").await, ["email cfo"]);
    // Nobody is asked to decide their own request.
    assert_eq!(
        recipients(&all.app.key("ops-lead", "agent").await, "pay").await,
        ["email on-call", "telegram on-call"]
    );
}

#[tokio::test]
async fn a_policy_that_reaches_nobody_is_named_at_start_up() {
    let telegram = Telegram::start().await;
    let app = server(Db::Sqlite, &telegram.config("")).start().await;
    assert!(app.node.log().contains("nobody is notified of requests under `By mail`:"));
    assert_eq!(recipients(&app.agent, "sign").await, [""; 0]);
}

async fn a_hundred_identical_requests_notify_each_recipient_once(db: Db) {
    let Everywhere { app, telegram, mail, hook } = Everywhere::start(db).await;
    let rival = app.rival().await;
    let agents = [app.agent.clone(), app.agent.on(rival.as_ref().unwrap_or(&app.node))];
    let ids = join_all(agents.iter().cycle().take(100).map(|agent| agent.open(DEPLOY))).await;
    drained(&app).await;
    assert_eq!((telegram.world().messages.len(), mail.offered(), hook.calls().len()), (1, 1, 1));

    // Asking again just after a denial notifies nobody.
    app.admin.deny(&ids[0], "not today").await.expect(200);
    assert!(app.agent.ask(DEPLOY).await.expect(403).string("reason").contains("not today"));
    drained(&app).await;
    assert_eq!((telegram.world().messages.len(), mail.offered()), (1, 1));
    assert_eq!(hook.types(), ["permission.pending", "permission.denied"]);
}

async fn a_time_out_wakes_the_agent_and_closes_every_message(db: Db) {
    let Everywhere { app, telegram, mail, hook } = Everywhere::start(db).await;
    let id = app.agent.open(json!({"action": "hurry"})).await;
    assert_eq!(app.agent.wait(&id).await.unwrap()["status"], "expired");
    let closed = telegram.message(OPS_LEAD, "Outcome: nobody decided before the deadline\nWhen: ").await;
    assert!(closed.text.starts_with("⌛ Expired") && closed.buttons.is_empty());
    hook.event(&id, "expired").await;

    post_to(&hook.event(&id, "pending").await["approve_url"], "").await.refused(409, "already_settled");
    submit_form(mail.mail("ops-lead", "hurry").await.link(), &[("verdict", "approve")]).await;
    assert_eq!(app.agent.show(&id).await["status"], "expired");
}

async fn an_escalation_notifies_the_new_people_across_a_restart(db: Db) {
    let Everywhere { mut app, telegram, mail, hook: _hook } = Everywhere::start(db).await;
    assert!(recipients(&app.agent, "page").await.iter().all(|recipient| !recipient.contains("cfo")));
    drained(&app).await;
    assert!(app.node.stop().await.success());
    app.restart().await;
    mail.mail("cfo", "Escalated to: cfo").await;
    assert_eq!(
        telegram.tap(CFO, &telegram.message(CFO, "Escalated to: cfo").await, "Approve").await,
        "Approved."
    );
    telegram.message(OPS_LEAD, "approved by cfo").await;
    assert_eq!(mail.offered(), 2);
}

#[tokio::test]
async fn a_change_made_from_the_command_line_closes_the_message_too() {
    let all = Everywhere::start(Db::Sqlite).await;
    all.app.agent.open(DEPLOY).await;
    all.telegram.message(OPS_LEAD, "deploy").await;
    all.app.run(&["key", "revoke", "my-agent"]).await.expect(0);
    assert!(all.telegram.message(OPS_LEAD, "Cancelled").await.buttons.is_empty());
}
