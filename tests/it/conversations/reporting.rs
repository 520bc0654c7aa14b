//! Who may report what, what is kept, and for how long.

use reqwest::Method;
use serde_json::json;

use super::language::CANCELLING;
use super::{Chat, REST};
use crate::support::{Db, Reply, TestApp, eventually, on_both_stores};

on_both_stores!(
    only_the_spender_reports_and_only_once,
    content_is_private_and_erased,
    a_pruned_past_is_unknown
);

const STORED: &str = "SELECT content FROM results WHERE content IS NOT NULL UNION ALL SELECT content FROM messages WHERE content IS NOT NULL";

async fn only_the_spender_reports_and_only_once(db: Db) {
    let policies = "
- name: A service vouches
  earlier: {checked: {action: tool.check, reporter.role: service, reporter.name: bank, result.fine: true}}
  conditions: {action: tool.pay, earlier.checked: {length: 0}}
  action: deny";
    let app = TestApp::on(db).policies([policies, REST].concat()).start().await;
    let (bank, other, chat) =
        (app.key("bank", "service").await, app.key("other", "agent").await, Chat::new(&app.agent, "a"));
    let report = json!({"ok": true, "result": {"fine": true, "n": 1}});
    chat.run("tool.check", json!({}), json!({"fine": true})).await;
    chat.call("tool.pay", json!({})).await.expect(403);

    // A part does not borrow the report of a call that the service saw.
    let carrier = json!({"action": "tool.balance", "scope": {"along_with": [{"action": "tool.check"}]}, "context": {"session": "b"}});
    let carrier = app.agent.ask(carrier).await.expect(200);
    bank.spend(&carrier.token()).await.expect(200);
    bank.act("result", &carrier.id(), report.clone()).await.expect(200);
    Chat::new(&app.agent, "b").call("tool.pay", json!({})).await.expect(202);

    let approved = app.agent.ask(chat.request("tool.check", json!({}))).await.expect(200);
    let id = approved.id();
    app.agent.act("result", &id, report.clone()).await.refused(409, "not_spent");
    assert_eq!(bank.spend(&approved.token()).await.expect(200)["report"], "result");
    app.agent.act("result", &id, report.clone()).await.refused(403, "forbidden");
    app.admin.act("result", &id, report.clone()).await.refused(403, "forbidden");
    app.key("shop", "service").await.act("result", &id, report.clone()).await.refused(403, "forbidden");
    other.act("result", &id, report.clone()).await.refused(404, "not_found");
    assert!(bank.act("result", &id, json!({"result": 1})).await.expect(400).text.contains("`ok`"));

    assert_eq!(bank.act("result", &id, report).await.expect(200)["kept"], true);
    bank.post(&format!("/v1/permissions/{id}/result"), r#"{"result": {"n": 1.0, "fine": true}, "ok": true}"#)
        .await
        .expect(200);
    bank.act("result", &id, json!({"ok": true})).await.refused(409, "result_conflict");
    assert_eq!(app.events(&id).await, ["permission.requested", "token.used", "result.reported"]);
    chat.call("tool.pay", json!({})).await.expect(200);
    app.run(&["audit", "verify"]).await.expect(0);
}

#[tokio::test]
async fn one_report_does_not_speak_for_several_uses() {
    let policies = "
- {name: Checks, conditions: {action: tool.check}, action: auto_approve, scope_template: {max_uses: 2}}
- {name: Checked, earlier: {checks: {action: tool.check}}, conditions: {earlier.checks.0.ok: true}, action: auto_approve}";
    let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
    let chat = Chat::new(&app.agent, "a");
    let approved = app.agent.ask(chat.request("tool.check", json!({}))).await.expect(200);
    assert_eq!(app.agent.spend(&approved.token()).await.expect(200)["report"], "outcome");
    app.agent.act("result", &approved.id(), json!({"ok": true})).await.expect(200);
    chat.call("tool.pay", json!({})).await.expect(200);
    app.agent.spend(&approved.token()).await.expect(200);
    chat.call("tool.pay", json!({})).await.expect(403);
}

#[tokio::test]
async fn a_message_belongs_to_the_agent_that_a_key_is_or_names() {
    let policies = "
- {name: Agreed, earlier: {said: {action: user.message}}, conditions: {earlier.said.0.result: 'yes'}, action: auto_approve}";
    let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
    let (desk, chat) = (app.key("desk", "service").await, Chat::new(&app.agent, "a"));
    let yes = |agent: &str| json!({"session": "a", "text": "yes", "agent_id": agent});
    app.key("other", "agent").await.post("/v1/messages", yes("my-agent")).await.refused(403, "forbidden");
    app.admin.post("/v1/messages", yes("my-agent")).await.refused(403, "forbidden");
    desk.post("/v1/messages", yes("my-agnet")).await.refused(404, "not_found");
    desk.post("/v1/messages", json!({"session": "a", "text": "yes"})).await.expect(400);
    app.agent.post("/v1/messages", json!({"session": "", "text": "yes"})).await.expect(400);
    chat.call("tool.x", json!({})).await.expect(403);

    let keyed =
        || desk.request(Method::POST, "/v1/messages").header("Idempotency-Key", "m1").json(&yes("my-agent"));
    // Another reporter's key is not the desk's.
    Reply::to(
        app.agent
            .request(Method::POST, "/v1/gaps")
            .header("Idempotency-Key", "m1")
            .json(&json!({"session": "a"})),
    )
    .await
    .expect(200);
    let first = Reply::to(keyed()).await.expect(200).id();
    chat.call("tool.x", json!({})).await.expect(200);
    // Words that are not known still come after the "yes", and a retry of that does not.
    app.agent.post("/v1/messages", json!({"session": "a"})).await.expect(200);
    assert_eq!(Reply::to(keyed()).await.expect(200).id(), first);
    chat.call("tool.x", json!({})).await.expect(403);
}

async fn content_is_private_and_erased(db: Db) {
    let config = "conversations: {max_bytes: 100}";
    let mut app = TestApp::on(db).config(config).policies([CANCELLING, REST].concat()).start().await;
    let chat = Chat::new(&app.agent, "a");
    let booking = |id: &str| json!({"id": id, "state": "refundable", "owner": "ann_7"});
    let unread = chat.call("tool.weather", json!({})).await.expect(200);
    assert!(!unread.text.contains("\"report\""));
    assert_eq!(
        app.agent.act("result", &unread.id(), json!({"ok": true, "result": "ann_7"})).await["kept"],
        false
    );
    assert_eq!(chat.say("ann_7").await["kept"], true);
    assert_eq!(chat.say(&"ann_7 ".repeat(20)).await["kept"], false);
    chat.run("tool.get_booking", json!({}), booking("B1")).await;
    assert_eq!(app.sql(STORED).await.len(), 2);
    let evaluate = "/v1/evaluate?agent_id=my-agent";
    let cancel = chat.request("tool.cancel_booking", json!({"id": "B1"}));
    assert_eq!(app.admin.post(evaluate, &cancel).await["decision"], "auto_approve");
    assert!(!app.admin.get("/v1/audit?limit=500").await.text.contains("ann_7"));
    assert!(!app.admin.get("/v1/permissions").await.text.contains("ann_7"));

    // A conversation that goes on keeps what is old in it.
    Chat::new(&app.agent, "b").say("ann_7").await;
    app.sql("UPDATE results SET at = at - 90000000000; UPDATE messages SET at = at - 90000000000").await;
    app.restart().await;
    eventually("the quiet one is erased", async || app.sql(STORED).await.len() == 2).await;
    assert_eq!(app.admin.post(evaluate, &cancel).await["decision"], "auto_approve");
    app.sql("UPDATE permissions SET created_at = created_at - 90000000000").await;
    app.restart().await;
    eventually("both are erased", async || app.sql(STORED).await.is_empty()).await;
    assert!(app.agent.ask(cancel).await.expect(202).string("reason").contains("not at hand"));
}

async fn a_pruned_past_is_unknown(db: Db) {
    let policies = [super::language::AFTER_THE_WEB, REST].concat();
    let app = TestApp::on(db).config("audit: {retention: 1s}").policies(policies).start().await;
    let (chat, other) = (Chat::new(&app.agent, "a"), Chat::new(&app.agent, "b"));
    let id = chat.fetch().await;
    eventually("it is pruned", async || {
        app.agent.post("/v1/permissions/request?use=true", json!({"action": "x"})).await.expect(200);
        app.agent.show(&id).await.status == 404
    })
    .await;
    assert!(chat.call("tool.send", json!({})).await.expect(202).string("reason").contains("does not know"));
    other.call("tool.send", json!({})).await.expect(200);
}
