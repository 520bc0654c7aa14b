//! `sayso ask`, `pending`, `approve`, `deny` and `standing`.

use serde_json::json;

use super::stage::{Printed, Stage, Who::*, id};

const POLICIES: &str = "
- {name: Reads, conditions: {action: read}, action: auto_approve}
- {name: No wiping, description: Backups are kept., conditions: {action: wipe}, action: deny}
- {name: Payments, conditions: {action: pay}, action: require_approval, approval: {remember: 1h}}
- {name: Launches, conditions: {action: launch}, action: require_approval, approval: {quorum: 2}}
";

#[tokio::test]
async fn ask_prints_the_token_alone_or_the_reason() {
    let stage = Stage::start(POLICIES).await;
    let approved =
        stage.run(Agent, &["ask", "read", "--resource", "file:/a", "--ttl", "90s"], "").await.expect(0);
    let token = approved.stdout.strip_suffix('\n').unwrap();
    let grant = stage.service.spend(token).await.expect(200);
    assert_eq!((&grant["valid"], &grant["resource"]), (&json!(true), &json!("file:/a")));

    let denied = stage.run(Agent, &["ask", "wipe"], "").await.expect(1).complains("No wiping");
    assert_eq!(denied.complains("Backups are kept.").stdout, "");
}

#[tokio::test]
async fn ask_takes_a_whole_request_and_loses_no_digit() {
    let stage = Stage::start(POLICIES).await;
    let request = "\u{FEFF}{\"action\": \"read\",\r\n \"scope\": {\"n\": 0.10000000000000000001}}\r\n";
    let file = stage.folder().join("request.json");
    std::fs::write(&file, request).unwrap();
    for source in ["-", file.to_str().unwrap()] {
        let run = stage.run(Agent, &["ask", source, "--json"], request).await.expect(0);
        assert!(run.stdout.contains(r#""scope":{"n":0.10000000000000000001"#), "{}", run.stdout);
        assert_eq!(run.stdout.lines().count(), 1);
    }
}

#[tokio::test]
async fn ask_waits_through_a_restart_for_a_narrowed_approval() {
    let mut stage = Stage::start(POLICIES).await;
    let asking = stage.spawn(Agent, &["ask", "pay", "--scope", r#"{"amount": 500}"#], "");
    let pending = stage.one_pending().await;
    stage.app.until_waiting(1).await;
    stage.app.node.stop().await;
    // Longer than a single call is retried for.
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;
    stage.app.restart().await;
    stage.run(Approver, &["approve", id(&pending), "--scope", r#"{"amount": 900}"#], "").await.expect(2);
    stage.run(Approver, &["approve", id(&pending), "--scope", r#"{"amount": 50}"#], "").await.expect(0);
    let asked = asking.await.unwrap().expect(0).complains(r#"granted less than was asked: {"amount":50"#);
    let grant = stage.service.spend(asked.stdout.trim()).await.expect(200);
    assert_eq!(grant["scope"]["amount"], 50);
}

#[tokio::test]
async fn a_denial_reaches_the_agent_and_a_late_vote_is_negative() {
    let stage = Stage::start(POLICIES).await;
    stage.run(Agent, &["ask", "pay", "--wait", "1"], "").await.expect(1).complains("still pending");
    let pending = stage.one_pending().await;
    stage.run(Approver, &["deny", id(&pending), "--reason", "not today"], "").await.expect(0);
    stage.run(Agent, &["ask", "pay"], "").await.expect(1).complains("not today");
    stage.run(Approver, &["approve", id(&pending)], "").await.expect(1);
}

#[tokio::test]
async fn a_vote_short_of_the_quorum_says_so() {
    let stage = Stage::start(POLICIES).await;
    stage.run(Agent, &["ask", "launch", "--no-wait"], "").await.expect(1);
    let vote = stage.run(Approver, &["approve", id(&stage.one_pending().await)], "").await.expect(0);
    assert!(vote.stdout.contains("still pending, with 1 of 2 approvals"), "{}", vote.stdout);
}

#[tokio::test]
async fn pending_shows_everything_and_lets_no_escape_through() {
    let stage = Stage::start(POLICIES).await;
    stage.run(Approver, &["pending"], "").await.expect(0).complains("nothing is waiting");
    let hostile = "a\u{1b}[2J\u{9b}\u{202E}\n  agent      admin";
    let request = json!({"action": "pay", "resource": hostile, "scope": {"to": hostile}, "amount": 7});
    stage.run(Agent, &["ask", "-", "--no-wait"], &request.to_string()).await.expect(1);

    let text = stage.run(Approver, &["pending"], "").await.expect(0).stdout;
    let listed = stage.run(Approver, &["pending", "--json"], "").await.expect(0);
    for output in [&text, &listed.stdout] {
        assert!(output.chars().all(|character| matches!(character, ' '..='~' | '\n')), "{output:?}");
    }
    assert_eq!(text.lines().filter(|line| line.starts_with("  agent")).count(), 1, "{text}");
    assert!(text.contains(r"\u{202E}") && text.contains(r#"{"amount":7}"#), "{text}");
    assert_eq!(listed.document()[0]["resource"], hostile);
}

#[tokio::test]
async fn a_remembered_approval_is_listed_and_revoked() {
    let stage = Stage::start(POLICIES).await;
    let asking = stage.spawn(Agent, &["ask", "pay"], "");
    stage
        .run(Approver, &["approve", id(&stage.one_pending().await), "--remember", "30m"], "")
        .await
        .expect(0);
    let token = asking.await.unwrap().expect(0).stdout;
    stage.service.spend(token.trim()).await.expect(200);
    let token = stage.run(Agent, &["ask", "pay", "--no-wait"], "").await.expect(0).stdout;
    stage.service.spend(token.trim()).await.expect(200);

    assert!(stage.run(Admin, &["standing", "list"], "").await.expect(0).stdout.contains("Payments"));
    let standing = stage.run(Admin, &["standing", "list", "--json"], "").await.expect(0).document();
    stage.run(Admin, &["standing", "revoke", id(&standing[0])], "").await.expect(0);
    stage.run(Agent, &["ask", "pay", "--no-wait"], "").await.expect(1).complains("still pending");
}

#[tokio::test]
async fn a_command_that_cannot_run_names_the_cause() {
    let mut stage = Stage::start(POLICIES).await;
    stage.run(Nobody, &["ask", "read"], "").await.expect(2).complains("SAYSO_KEY holds no key");
    stage.run(Approver, &["ask", "read"], "").await.expect(2).complains("agent");
    stage
        .run(Agent, &["ask", "read", "--scope", "[]"], "")
        .await
        .expect(2)
        .complains("expected a JSON object");
    stage.run(Agent, &["ask", "two words"], "").await.expect(2).complains("white space");
    stage
        .run(Agent, &["pending", "--url", "localhost:8080"], "")
        .await
        .expect(2)
        .complains("expected an address");
    stage.app.node.kill().await;
    stage.run(Agent, &["ask", "read"], "").await.expect(2).complains("no answer from the Sayso server");
}
