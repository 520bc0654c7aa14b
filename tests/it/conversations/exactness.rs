//! Every grant is judged against the past as it is then.

use futures_util::future::join_all;
use serde_json::json;

use super::language::AFTER_THE_WEB;
use super::{Chat, REST};
use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(racing_calls_get_one_grant, a_vote_and_a_repeat_meet_the_past_as_it_is_then);

const ONCE: &str = "
- name: At most once
  earlier: {done: {action: tool.exchange, scope.args.id: {equals: {field: scope.args.id}}, ok: true}}
  conditions: {action: tool.exchange, earlier.done: {length: 0}}
  action: auto_approve";

async fn racing_calls_get_one_grant(db: Db) {
    let anywhere = "
- name: Large ones, once in any conversation
  priority: 1
  earlier: {done: {scope.args.id: {equals: {field: scope.args.id}}, across_conversations: 1h}}
  conditions: {scope.args.id: {greater_than: 99}, earlier.done: {length: {greater_than: 0}}}
  action: deny";
    let app = TestApp::on(db).policies([ONCE, anywhere].concat()).start().await;
    let rival = app.rival().await;
    let callers =
        [app.agent.clone(), rival.as_ref().map_or_else(|| app.agent.clone(), |node| app.agent.on(node))];
    let granted = async |session: &dyn Fn(usize) -> String, id: &dyn Fn(usize) -> usize| {
        let chats: Vec<Chat> =
            (0..16).map(|number| Chat::new(&callers[number % 2], &session(number))).collect();
        let calls = chats
            .iter()
            .enumerate()
            .map(|(number, chat)| chat.call("tool.exchange", json!({"id": id(number)})));
        let replies = join_all(calls).await;
        assert!(replies.iter().all(|reply| [200, 403].contains(&reply.status)));
        replies.iter().filter(|reply| reply.status == 200).count()
    };
    for round in 0..5 {
        assert_eq!(granted(&|_| "a".into(), &|_| round).await, 1);
    }
    assert_eq!(granted(&|_| "b".into(), &|number| number).await, 16);
    assert_eq!(granted(&|number| format!("c{number}"), &|_| 0).await, 16);
    for round in 100..103 {
        assert_eq!(granted(&|number| format!("d{number}"), &|_| round).await, 1);
    }
}

async fn a_vote_and_a_repeat_meet_the_past_as_it_is_then(db: Db) {
    let policies = [
        &AFTER_THE_WEB.replace("require_approval", "deny").replace("tool.send", "tool.exchange"),
        &ONCE.replace("auto_approve", "require_approval"),
        "\n- {name: Fetching, action: auto_approve, conditions: {action: web.fetch}}",
    ];
    let app = TestApp::on(db).policies(policies.concat()).start().await;
    let exchange = async |chat: &Chat, n: u32| chat.call("tool.exchange", json!({"id": 1, "n": n})).await;

    // Both wait, and the first approval is in the second's past.
    let chat = Chat::new(&app.agent, "a");
    let (first, second) =
        (exchange(&chat, 1).await.expect(202).id(), exchange(&chat, 2).await.expect(202).id());
    assert_eq!(app.admin.approve(&first).await.expect(200)["status"], "approved");
    assert_eq!(app.admin.approve(&second).await.expect(200)["status"], "denied");
    // A repeat collects its own approval, which is no earlier event for it until it is spent.
    assert_eq!(exchange(&chat, 1).await.expect(200).id(), first);
    exchange(&chat, 1).await.expect(403);

    let chat = Chat::new(&app.agent, "b");
    let approved = exchange(&chat, 1).await.expect(202).id();
    app.admin.approve(&approved).await.expect(200);
    let token = app.agent.show(&approved).await.token();
    chat.fetch().await;
    assert_eq!(exchange(&chat, 1).await.expect(403)["policy"], "After the web");
    // The token was granted before, and lasts its time.
    app.agent.spend(&token).await.expect(200);
    app.run(&["audit", "verify"]).await.expect(0);
}

#[tokio::test]
async fn a_standing_approval_and_an_unspent_one_do_not_answer_what_the_past_asks() {
    let usual = "\n- {name: Sending, action: require_approval, conditions: {action: tool.send}, approval: {remember: 1h}}";
    let app = TestApp::on(Db::Sqlite).policies([AFTER_THE_WEB, usual, REST].concat()).start().await;
    let chat = Chat::new(&app.agent, "a");
    let remembered = chat.call("tool.send", json!({"n": 1})).await.expect(202).id();
    app.admin.act("approve", &remembered, json!({"remember": "1h"})).await.expect(200);
    chat.call("tool.send", json!({"n": 1})).await.expect(200);
    chat.call("tool.send", json!({"n": 1})).await.expect(200);
    let unspent = chat.call("tool.send", json!({"n": 2})).await.expect(202).id();
    app.admin.approve(&unspent).await.expect(200);

    chat.fetch().await;
    for n in [1, 2] {
        assert_eq!(chat.call("tool.send", json!({"n": n})).await.expect(202)["policy"], "After the web");
    }
}

#[tokio::test]
async fn a_vote_is_refused_once_for_a_doubt_that_its_approver_has_not_seen() {
    let policies = "
- name: Not twice
  earlier: {done: {action: tool.refund, ok: true}}
  conditions: {action: tool.refund, earlier.done: {length: {greater_than: 0}}}
  action: deny
- {name: Refunds, action: require_approval, conditions: {action: tool.refund}}";
    let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
    let chat = Chat::new(&app.agent, "a");
    let refund = async |n: u32| chat.call("tool.refund", json!({"n": n})).await;
    let (first, second) = (refund(1).await.expect(202).id(), refund(2).await.expect(202).id());
    app.admin.approve(&first).await.expect(200);
    app.admin.approve(&second).await.refused(409, "scope_changed");
    assert_eq!(app.admin.show(&second).await["doubts"][0]["policy"], "Not twice");
    assert_eq!(app.admin.approve(&second).await.expect(200)["status"], "approved");
    assert_eq!(refund(2).await.expect(200).id(), second);
    app.run(&["audit", "verify"]).await.expect(0);
}

#[tokio::test]
async fn padding_another_list_does_not_hide_a_denial_from_a_vote() {
    let others = "
- {name: Sending, action: require_approval, conditions: {action: tool.send}}
- {name: Agreed, earlier: {said: {action: user.message}}, conditions: {action: tool.pay, earlier.said.0.result: 'yes'}, action: auto_approve}";
    let policies = [&AFTER_THE_WEB.replace("require_approval", "deny"), others, REST].concat();
    let app = TestApp::on(Db::Sqlite)
        .policies(policies.replace("effect: {does: fetch}", "action: web.fetch"))
        .start()
        .await;
    let chat = Chat::new(&app.agent, "a");
    let id = chat.call("tool.send", json!({})).await.expect(202).id();
    chat.fetch().await;
    for _ in 0..17 {
        chat.say(&"x".repeat(260_000)).await;
    }
    assert_eq!(app.admin.approve(&id).await.expect(200)["status"], "denied");
}
