//! Deciding in Slack.

use reqwest::Method;
use serde_json::{Value, json};
use tokio::process::Command;

use super::fakes::slack::{APP_TOKEN, BOT_TOKEN, SIGNING_SECRET, Slack, signature};
use super::{DEPLOY, POLICIES, drained};
use crate::support::{Api, Db, Ran, Reply, TestApp, on_both_stores};

on_both_stores!(
    a_click_brings_the_token_across_a_restart_and_a_dropped_socket,
    a_signed_click_brings_the_token_on_any_node
);

const APPROVERS: &str = "approvers: {ops-lead: {groups: [ops], slack: U1}, on-call: {groups: [ops], slack: U2}, admin: {slack: U3}}\n";

async fn start(db: Db, settings: &str) -> (TestApp, Slack) {
    let slack = Slack::start().await;
    (
        TestApp::on(db)
            .policies(POLICIES)
            .config(APPROVERS.to_owned() + &slack.config(settings))
            .start()
            .await,
        slack,
    )
}

async fn post(site: &Api, payload: &Value, age: i64, sign: fn(i64, &str) -> String) -> Reply {
    let body = serde_urlencoded::to_string([("payload", payload.to_string())]).unwrap();
    let (time, request) =
        (jiff::Timestamp::now().as_second() - age, site.request(Method::POST, "/v1/slack/interactions"));
    Reply::to(
        request
            .header("x-slack-request-timestamp", time)
            .header("x-slack-signature", sign(time, &body))
            .body(body),
    )
    .await
}

async fn a_click_brings_the_token_across_a_restart_and_a_dropped_socket(db: Db) {
    let (mut app, slack) = start(db, "").await;
    let id = app.agent.open(json!({"action": "pay"})).await;
    let (first, second) =
        (slack.message("U1", "Approval needed").await, slack.message("U2", "Approval needed").await);
    drained(&app).await;
    app.node.kill().await;
    slack.until_connected(0).await;
    app.restart().await;
    slack.until_connected(1).await;
    slack.world().sockets.clear();

    // A click may be delivered twice.
    for _ in 0..2 {
        slack.send(slack.click("U1", &first, "Approve")).await;
    }
    slack.message("U2", "Approvals: 1 of 2 (ops-lead)").await;
    slack.world().sockets[0].send(json!({"type": "disconnect", "reason": "warning"})).unwrap();
    slack.until_connected(2).await;
    slack.send(slack.click("U2", &second, "Approve")).await;

    let approved = app.agent.wait(&id).await.unwrap();
    assert_eq!(approved["votes"][1]["via"], "slack");
    app.agent.spend(&approved.token()).await.expect(200);
    for member in ["U1", "U2"] {
        assert!(slack.message(member, "approved by ops-lead, on-call").await.buttons.is_empty());
    }
    assert_eq!(slack.world().messages.len(), 2);
}

async fn a_signed_click_brings_the_token_on_any_node(db: Db) {
    let (mut app, slack) = start(db, &format!("mode: http, signing_secret: {SIGNING_SECRET}")).await;
    let id = app.agent.open(DEPLOY).await;
    let click = slack.click("U1", &slack.message("U1", "deploy").await, "Approve");
    app.restart().await;
    let rival = app.rival().await;
    let site = rival.as_ref().map_or(app.stranger(), |node| app.stranger().on(node));
    post(&site, &click, 301, signature).await.refused(403, "forbidden");
    post(&site, &click, 0, |time, _| signature(time, "other")).await.refused(403, "forbidden");
    assert_eq!(app.agent.show(&id).await["status"], "pending");
    post(&site, &click, 0, signature).await.expect(200);
    app.agent.spend(&app.agent.wait(&id).await.unwrap().token()).await.expect(200);
    assert!(slack.world().sockets.is_empty());
}

#[tokio::test]
async fn in_a_channel_only_the_approvers_decide_and_a_dialog_takes_the_reason() {
    let (app, slack) = start(Db::Sqlite, "channel: C1").await;
    slack.world().next_retry_after = Some(2);
    let id = app.agent.open(DEPLOY).await;
    let message = slack.message("C1", "deploy").await;
    for (member, label, why) in [
        ("U9", "Approve", "belongs to no approver"),
        ("U2", "Deny with a reason", "not an approver of this request"),
    ] {
        slack.send(slack.click(member, &message, label)).await;
        slack.whisper(member, why).await;
    }
    assert!(slack.world().dialogs.is_empty());
    slack.send(slack.click("U1", &message, "Deny with a reason")).await;
    assert_eq!(slack.send(slack.submission("U9", "mine")).await["response_action"], "errors");
    assert_eq!(slack.send(slack.submission("U1", "not <!here> today")).await, Value::Null);
    assert_eq!(app.agent.show(&id).await["reason"], "denied by ops-lead: not <!here> today");
    assert_eq!(app.events(&id).await.iter().filter(|event| *event == "vote.refused").count(), 3);
}

#[tokio::test]
async fn the_agents_text_stays_text_and_what_might_not_cannot_be_approved() {
    let (app, slack) = start(Db::Sqlite, "").await;
    let hostile = "<!channel> <https://x.test|click> *bold* ```";
    app.agent.open(json!({"action": "restart", "resource": hostile})).await;
    slack.send(slack.click("U1", &slack.message("U1", hostile).await, "Approve for an hour")).await;
    app.agent.ask(json!({"action": "restart", "resource": hostile})).await.expect(200);

    for (resource, words) in
        [("a &lt; b".to_owned(), "may not show here"), ("x".repeat(5_000), "has been cut")]
    {
        let id = app.agent.open(json!({"action": "deploy", "resource": resource})).await;
        let mut click = slack.click("U1", &slack.message("U1", words).await, "Deny");
        click["actions"][0]["value"] = json!(format!("approve:{id}"));
        slack.send(click).await;
        assert_eq!(app.agent.show(&id).await["status"], "pending");
    }
    assert_eq!(slack.message("U1", "has been cut").await.buttons.len(), 2);
}

#[tokio::test]
async fn an_admin_pauses_by_command_and_the_doctor_tries_the_tokens() {
    let (app, slack) = start(Db::Sqlite, "").await;
    for (member, line, status) in
        [("U1", "pause", 200), ("U3", "pause my-agent it loops", 403), ("U3", "resume my-agent", 200)]
    {
        assert_eq!(
            slack.send(json!({"command": "/sayso", "user_id": member, "text": line})).await["response_type"],
            "ephemeral"
        );
        app.agent.ask(json!({"action": "read"})).await.expect(status);
    }
    assert!(
        app.run(&["doctor", "--send-test"]).await.expect(0).stdout.contains("the bot is sayso in Example")
    );
    slack.message("U2", "This is a test").await;
    let report = Ran::of(app.command().arg("doctor").env("SAYSO_SLACK_APP_TOKEN", "xapp-wrong"))
        .await
        .expect(1)
        .stdout;
    assert!(report.contains("invalid_auth") && !report.contains("xapp-wrong"), "{report}");
    let manifest: Value =
        app.run(&["slack", "manifest", "--url", "https://sayso.example.com"]).await.stdout.parse().unwrap();
    assert_eq!(
        manifest["settings"]["interactivity"]["request_url"],
        "https://sayso.example.com/v1/slack/interactions"
    );
}

#[tokio::test]
#[ignore = "needs Node.js and Python, and npm and pip to install Slack's SDKs"]
async fn slacks_own_sdks_agree_with_the_fake() {
    let (mut app, slack) = start(Db::Sqlite, "").await;
    app.agent.open(json!({"action": "restart", "scope": {"command": "a\nb"}})).await;
    let message = slack.message("U1", "restart").await;
    slack.send(slack.click("U1", &message, "Deny with a reason")).await;
    app.node.kill().await;
    slack.until_connected(0).await;

    let script = "cp \"$0\"/* . && npm install --silent --ignore-scripts && python3 -m venv venv && venv/bin/pip install --quiet slack_sdk==3.53.0";
    let run = async |command: &mut Command| {
        let output = command.current_dir(app.path("")).output().await.unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    };
    run(Command::new("sh").args([
        "-c",
        script,
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/notify/slack_sdk"),
    ]))
    .await;
    let time = jiff::Timestamp::now().as_second();
    let given = json!({
        "blocks": message.blocks, "dialog": slack.world().dialogs[0], "token": BOT_TOKEN, "api_url": slack.api_url,
        "secret": SIGNING_SECRET, "time": time, "signature": signature(time, "payload=%7B%7D"),
    });
    run(Command::new(app.path("venv/bin/python")).args(["check.py", &given.to_string()]).env_clear()).await;
    slack.message("U2", "restart").await;

    let _client = Command::new("node")
        .args(["listen.mjs", &slack.api_url, APP_TOKEN])
        .current_dir(app.path(""))
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    let click = slack.click("U1", &message, "Approve");
    assert_eq!(slack.send(click.clone()).await["heard"], click["actions"][0]["value"]);
}
