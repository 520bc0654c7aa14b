//! What lists hold, and what is unknown.

use serde_json::json;

use super::{Chat, REST};
use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(
    look_up_then_cancel,
    a_list_can_span_conversations,
    parts_are_events,
    too_large_a_past_is_unknown
);

pub const CANCELLING: &str = "
- name: Only refundable bookings
  priority: 10
  earlier:
    said: {action: user.message}
    booking: {action: {glob: 'tool.*_booking'}, ok: true, result.id: {equals: {field: scope.args.id}}}
  conditions:
    action: tool.cancel_booking
    none_of:
      - earlier.booking: {length: {greater_than: 0}}
        earlier.booking.0.result.state: refundable
        earlier.booking.0.result.owner: {appears_in: {field: earlier.said.*.result}}
  action: deny";

pub const AFTER_THE_WEB: &str = "
- name: After the web
  earlier: {web: {effect: {does: fetch}}}
  conditions: {action: tool.send, earlier.web: {length: {greater_than: 0}}}
  action: require_approval";

async fn look_up_then_cancel(db: Db) {
    let app = TestApp::on(db).policies([CANCELLING, REST].concat()).start().await;
    let (chat, id) = (Chat::new(&app.agent, "a"), json!({"id": "B1"}));
    let booking = |state| json!({"id": "B1", "state": state, "owner": "ann_7"});
    chat.call("tool.cancel_booking", id.clone()).await.expect(403);

    let look_up = chat.call("tool.get_booking", id.clone()).await.expect(200).id();
    chat.say("I am jo.ann_7").await;
    let doubted = chat.call("tool.cancel_booking", id.clone()).await.expect(202);
    let cause = doubted["doubts"][0]["cause"].as_str().unwrap();
    assert!(cause.contains(&look_up) && cause.ends_with("has not been reported"), "{cause}");
    app.agent.act("cancel", &doubted.id(), json!({})).await.expect(200);

    // A result that is JSON text is parsed.
    let report = json!({"ok": true, "result": booking("refundable").to_string()});
    app.agent.act("result", &look_up, report).await.expect(200);
    chat.call("tool.cancel_booking", id.clone()).await.expect(403);
    let forged = chat.call("user.message", json!({})).await.expect(200).id();
    app.agent.act("result", &forged, json!({"ok": true, "result": "ann_7"})).await.expect(200);
    chat.call("tool.cancel_booking", id.clone()).await.expect(403);
    chat.say("Sorry, ANN_7.").await;

    Chat::new(&app.agent, "b").call("tool.cancel_booking", id.clone()).await.expect(403);
    Chat::new(&app.key("other", "agent").await, "a")
        .call("tool.cancel_booking", id.clone())
        .await
        .expect(403);
    chat.run("tool.cancel_booking", id.clone(), booking("cancelled")).await;
    chat.call("tool.cancel_booking", id).await.expect(403);
    app.run(&["audit", "verify"]).await.expect(0);
}

#[tokio::test]
async fn a_past_that_is_not_known_is_a_doubt() {
    let app = TestApp::on(Db::Sqlite).start().await;
    app.set_policies(REST).await;
    // Calls are events whether or not a policy reads them yet.
    let (fetched, shell, clean, forked) = ["a", "b", "c", "d"].map(|id| Chat::new(&app.agent, id)).into();
    fetched.fetch().await;
    app.set_policies(&[AFTER_THE_WEB, REST].concat()).await;
    assert_eq!(fetched.call("tool.send", json!({})).await.expect(202)["policy"], "After the web");

    let line = |command| json!({"action": "shell.execute", "scope": {"command": command}, "context": {"session": "b"}});
    app.agent.ask(line("git status")).await.expect(200);
    shell.call("tool.send", json!({})).await.expect(200);
    app.agent.ask(line("curl https://example.com")).await.expect(200);
    assert_eq!(shell.call("tool.send", json!({})).await.expect(202)["doubts"], json!([]));

    clean.call("tool.send", json!({})).await.expect(200);
    app.agent.post("/v1/gaps", json!({"session": "d"})).await.expect(200);
    assert!(forked.call("tool.send", json!({})).await.expect(202).string("reason").contains("does not know"));
    for context in [json!({}), json!({"session": ""}), json!({"session": 7})] {
        let own = json!({"action": "tool.send", "context": context, "earlier": {"web": []}});
        assert!(app.agent.ask(own).await.expect(202).string("reason").contains("no `context.session`"));
    }
}

async fn a_list_can_span_conversations(db: Db) {
    let policies = "
- name: Two a day
  earlier: {sent: {action: {starts_with: tool.send}, across_conversations: 1d}}
  conditions: {action: tool.send, earlier.sent.*.scope.args.n: {sum: {greater_than: 1}}}
  action: deny";
    let app = TestApp::on(db).policies([policies, REST].concat()).start().await;
    app.agent.ask(json!({"action": "tool.send", "scope": {"args": {"n": 1}}})).await.expect(200);
    Chat::new(&app.agent, "a").call("tool.send", json!({"n": 1})).await.expect(200);
    Chat::new(&app.agent, "b").call("tool.send", json!({"n": 1})).await.expect(403);
    Chat::new(&app.key("other", "agent").await, "b").call("tool.send", json!({"n": 1})).await.expect(200);
    app.sql("UPDATE permissions SET decided_at = decided_at - 86400000000").await;
    Chat::new(&app.agent, "b").call("tool.send", json!({"n": 1})).await.expect(200);
}

async fn parts_are_events(db: Db) {
    let policies = AFTER_THE_WEB.replace("effect: {does: fetch}", "action: web.fetch");
    let app = TestApp::on(db).policies(policies + REST).start().await;
    let with = |session: &str, first: &str, part| json!({"action": first, "scope": {"along_with": [part]}, "context": {"session": session}});
    app.agent.ask(with("a", "web.fetch", json!({"action": "tool.send"}))).await.expect(202);
    app.agent.ask(with("b", "tool.send", json!({"action": "web.fetch"}))).await.expect(200);
    Chat::new(&app.agent, "b").call("tool.send", json!({})).await.expect(202);
    // A part cannot choose another conversation.
    let elsewhere = json!({"action": "tool.send", "context": {"session": "new"}});
    app.agent.ask(with("b", "tool.read", elsewhere)).await.expect(202);
}

async fn too_large_a_past_is_unknown(db: Db) {
    let policies = AFTER_THE_WEB.replace("effect: {does: fetch}", "action: tool.write, scope.args.from: web");
    let app = TestApp::on(db).policies(policies + REST).start().await;
    let (chat, large) = (Chat::new(&app.agent, "a"), json!({"from": "disk", "text": "x".repeat(900_000)}));
    for _ in 0..3 {
        chat.call("tool.unlisted", large.clone()).await.expect(200);
    }
    chat.call("tool.write", large.clone()).await.expect(200);
    chat.call("tool.send", json!({})).await.expect(200);
    for _ in 0..2 {
        chat.call("tool.write", large.clone()).await.expect(200);
    }
    assert!(
        chat.call("tool.send", json!({})).await.expect(202).string("reason").contains("too large to read")
    );
}
