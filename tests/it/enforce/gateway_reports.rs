//! What `sayso mcp` tells the server of a conversation. Behind it is `cat`, so each test plays the MCP server too.

use reqwest::Method;
use serde_json::{Value, json};

use super::gateway::{Session, call};
use super::remote::gateway;
use super::stage::{Stage, Who::*, id};
use crate::support::{Api, Reply, free_port};

const POLICIES: &str = "
earlier:
  booking: {action: mcp.db.look_up, scope.args.id: {equals: {field: scope.args.id}}}
  web: {action: mcp.db.browse}
policies:
  - {name: Reads, conditions: {action: {in: [mcp.db.look_up, mcp.db.browse, mcp.db.send]}}, action: auto_approve}
  - name: Refundable
    conditions: {action: mcp.db.cancel, earlier.booking.0.ok: true, earlier.booking.0.result.refundable: true}
    action: auto_approve
  - {name: Failed, conditions: {action: mcp.db.retry, earlier.booking.0.ok: false}, action: auto_approve}
  - name: After the web
    priority: 10
    conditions: {action: mcp.db.send, earlier.web: {length: {greater_than: 0}}}
    action: require_approval
  - {name: Others, priority: -1, conditions: {}, action: deny}";

const IN_CONVERSATION: [&str; 7] = ["mcp", "--name", "db", "--session", "s", "--", "cat"];

async fn is_forwarded(session: &mut Session, call: Value) -> bool {
    session.exchange(call).await["method"] == "tools/call"
}

#[tokio::test]
async fn a_booking_is_cancelled_only_after_a_look_up_that_allows_it() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::with(&stage, &IN_CONVERSATION);
    let text = |text: &str| json!([{"type": "text", "text": text}]);
    let (yes, no) = (text(r#"{"refundable": true}"#), text(r#"{"refundable": false}"#));
    let padded = json!({"refundable": true, "padding": "a".repeat(2_000_000)});
    for (number, (mut answer, may_cancel, has_failed)) in (0..).zip([
        (json!({"result": {"content": yes}}), true, false),
        (json!({"result": {"content": no}}), false, false),
        (json!({"result": {"content": no, "structuredContent": {"refundable": true}}}), true, false),
        (json!({"result": {"content": yes, "isError": true}}), false, true),
        (json!({"result": {"content": [], "structuredContent": padded, "isError": true}}), false, true),
        (json!({"error": {"code": -32603, "message": "no"}}), false, true),
        (json!({"result": {"content": yes, "resultType": "input_required"}}), false, false),
        (json!({"result": {"task": {"taskId": "t"}}}), false, false),
    ]) {
        let about = |step: u32, tool: &str| call(number * 4 + step, tool, json!({"id": number}));
        assert!(!is_forwarded(&mut session, about(0, "cancel")).await);
        assert!(is_forwarded(&mut session, about(1, "look_up")).await);
        answer["id"] = json!(number * 4 + 1);
        assert_eq!(session.exchange(&answer).await, answer);
        assert_eq!(is_forwarded(&mut session, about(2, "cancel")).await, may_cancel, "{number}");
        assert_eq!(is_forwarded(&mut session, about(3, "retry")).await, has_failed, "{number}");
    }
}

#[tokio::test]
async fn after_the_web_sending_asks_in_that_conversation_only() {
    let stage = Stage::start(POLICIES).await;
    let mut session = Session::open(&stage);
    let within = |conversation: Value, number: u32, tool: &str| {
        let mut call = call(number, tool, json!({}));
        call["params"]["_meta"] = json!({"sayso/session": conversation});
        call
    };
    assert!(is_forwarded(&mut session, within(json!("a"), 1, "send")).await);
    assert!(is_forwarded(&mut session, within(json!("a"), 2, "browse")).await);
    assert!(is_forwarded(&mut session, within(json!("b"), 3, "send")).await);
    // With no id, the past is unknown.
    for (number, conversation) in [(4, json!("a")), (5, Value::Null)] {
        session.send(within(conversation.clone(), number, "send")).await;
        let pending = stage.one_pending().await;
        assert_eq!(pending["request"]["context"]["session"], conversation);
        stage.run(Approver, &["approve", id(&pending)], "").await.expect(0);
        assert!(session.line().await.contains("tools/call"));
    }
    assert_eq!(session.exchange(within(json!(7), 6, "send")).await["error"]["code"], -32602);

    let mut pinned = Session::with(&stage, &IN_CONVERSATION);
    assert!(is_forwarded(&mut pinned, within(json!("a"), 1, "send")).await);
    assert_eq!(stage.permissions("used").await[0]["request"]["context"]["session"], "s");
}

#[tokio::test]
async fn an_answer_that_is_not_surely_the_calls_is_not_reported() {
    let mut stage = Stage::start(POLICIES).await;
    let mut session = Session::with(&stage, &IN_CONVERSATION);
    let answer = |id: u32| json!({"id": id, "result": {"structuredContent": {"refundable": true}}});
    for (number, booking) in [(1, "a"), (1, "b"), (2, "c")] {
        assert!(is_forwarded(&mut session, call(number, "look_up", json!({"id": booking}))).await);
    }
    assert_eq!(session.exchange(answer(1)).await, answer(1));
    stage.app.node.kill().await;
    assert_eq!(session.exchange(answer(2)).await, answer(2));
    stage.app.restart().await;
    for booking in ["a", "b", "c"] {
        assert!(!is_forwarded(&mut session, call(3, "cancel", json!({"id": booking}))).await);
    }

    let nowhere = format!("http://127.0.0.1:{}", free_port());
    let mut remote =
        Session::with(&stage, &["mcp", "--name", "db", "--session", "s", "--upstream", &nowhere]);
    assert!(remote.exchange(call(1, "look_up", json!({"id": "d"}))).await["error"].is_object());
    assert!(!is_forwarded(&mut session, call(4, "retry", json!({"id": "d"}))).await);
}

#[tokio::test]
async fn over_http_a_header_names_the_conversation_and_the_transports_session_does_not() {
    let stage = Stage::start(POLICIES).await;
    let answer =
        r#"while read -r line; do echo '{"id":1,"result":{"structuredContent":{"refundable":true}}}'; done"#;
    let (_gateway, url) = gateway(&stage, &["--", "sh", "-c", answer]).await;
    let request = || Api { url: url.clone(), key: stage.key(Agent).to_owned() }.request(Method::POST, "");
    let opened = Reply::to(request().json(&json!({"id": 1, "method": "initialize"}))).await;
    let transport = opened.headers["mcp-session-id"].to_str().unwrap();
    for (header, is_blocked) in [(("mcp-session-id", transport), true), (("sayso-session", "s"), false)] {
        let send =
            |tool| Reply::to(request().header(header.0, header.1).json(&call(1, tool, json!({"id": "a"}))));
        send("look_up").await.expect(200);
        assert_eq!(send("cancel").await.text.contains("Sayso blocked"), is_blocked);
    }
}
