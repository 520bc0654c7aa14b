//! What approvers are shown.

use serde_json::{Value, json};

use super::fakes::{Message, Telegram};
use super::{Everywhere, OPS_LEAD, drained, server};
use crate::support::Db;

/// What each channel carries for one request: the Telegram message, the mail's two parts and the event.
async fn shown(request: Value) -> (Message, [String; 2], Value) {
    let Everywhere { app, telegram, mail, hook } = Everywhere::start(Db::Sqlite).await;
    let id = app.agent.open(request).await;
    let mail = mail.mail("ops-lead", "").await;
    (telegram.message(OPS_LEAD, "").await, [mail.text, mail.html], hook.event(&id, "pending").await)
}

#[tokio::test]
async fn a_message_reads_well_and_sets_the_agents_words_apart() {
    let telegram = Telegram::start().await;
    let doubtful = "- {name: Big ones, priority: 1, action: deny, conditions: {action: deploy, context.size: {greater_than: 9}}}";
    let config = telegram.config("") + "public_url: https://sayso.example.com\ntimezone: Asia/Tokyo";
    let app = server(Db::Sqlite, &config).policies(format!("{}{doubtful}", super::POLICIES)).start().await;
    let request = json!({
        "action": "deploy", "resource": "shop", "version": "1.2.0",
        "scope": {"regions": ["eu", "us"]}, "context": {"ticket": {"id": 7}},
    });
    let pending = app.agent.ask(request).await;
    let deadline: jiff::Timestamp = pending.string("expires_at").parse().unwrap();
    let deadline = deadline.in_tz("Asia/Tokyo").unwrap().strftime("%H:%M:%S JST, %-d %b").to_string();
    let html =
        telegram.message(OPS_LEAD, "").await.html.replace(&pending.id(), "ID").replace(&deadline, "DEADLINE");
    insta::assert_snapshot!(html, @r#"
    🔔 <b>Approval needed</b>
    <b>my-agent</b> asks, in its own words:
    <blockquote>Action: <code>deploy</code>
    Resource: <code>shop</code></blockquote>
    <b>Scope</b>
    <blockquote>regions: <code>["eu", "us"]</code></blockquote>
    <b>Other fields</b>
    <blockquote>version: <code>1.2.0</code></blockquote>
    <b>Context</b>
    <blockquote><code>ticket.id</code>: <code>7</code></blockquote>

    <b>Policy:</b> Deploys
    <b>About it:</b> Changes production.
    <b>Doubt:</b> `Big ones` could not be checked because `context.size` is absent
    <b>Decide by:</b> DEADLINE

    <i>A reply to this message denies the request, and the agent gets your words as the reason.</i>
    https://sayso.example.com/requests/ID
    "#);
}

#[tokio::test]
async fn a_request_over_its_budget_says_why_it_is_asked() {
    let telegram = Telegram::start().await;
    let policy = "{name: Few, action: auto_approve, conditions: {}, limits: [{count: 1, per: 1h}]}";
    let app = server(Db::Sqlite, &telegram.config("")).policies(policy).start().await;
    app.agent.ask(json!({"action": "a"})).await.expect(200);
    let reason = app.agent.ask(json!({"action": "b"})).await.expect(202).string("reason");
    telegram.message(OPS_LEAD, &format!("Why: {reason}")).await;
}

#[tokio::test]
async fn markup_in_any_field_is_shown_literally() {
    let text = "a_b [x](y) <b>&";
    let request = json!({"action": "deploy", "resource": text, "scope": {"s": text}, "context": {text: text}, "extra": text});
    let (message, [plain, html], event) = shown(request).await;
    assert_eq!(message.text.matches(text).count(), 5, "{}", message.text);
    assert_eq!(plain.matches(text).count(), 5, "{plain}");
    assert_eq!(html.matches("a_b [x](y) &lt;b&gt;&amp;").count(), 5, "{html}");
    assert_eq!(event["context"][text], text);
}

#[tokio::test]
async fn invisible_characters_are_shown_and_forge_no_field() {
    let request = json!({"action": "deploy", "resource": "a\u{202E}b\u{200B}\nPolicy: Harmless", "context": {"x\r\nWhy": 1}});
    let (message, [plain, html], _) = shown(request).await;
    for text in [message.text, plain, html] {
        assert!(
            text.contains(r"a\u{202E}b\u{200B}\nPolicy: Harmless") && text.contains(r"x\r\nWhy"),
            "{text}"
        );
        assert!(!text.contains(['\u{202E}', '\u{200B}']) && !text.contains("\nPolicy: Harmless"), "{text}");
    }
}

#[tokio::test]
async fn a_credential_is_masked_and_nothing_else_is() {
    let command = "curl -H 'Authorization: Bearer s3cr3t.value' https://x.test; rm -rf /";
    let request = json!({"action": "deploy", "resource": command, "scope": {"command": command}, "context": {"password": "s3cr3t"}});
    let (message, [plain, html], event) = shown(request).await;
    assert!(message.text.contains("Masked: credentials are hidden here") && event["masked"] == true);
    assert!(message.labels().contains(&"Approve"));
    for text in [message.text, plain, html, event.to_string()] {
        assert!(
            text.contains(&command.replace("s3cr3t.value", "[masked]")) && !text.contains("s3cr3t"),
            "{text}"
        );
    }
}

#[tokio::test]
async fn what_only_looks_like_a_credential_cannot_be_approved_unseen() {
    let (message, _, _) =
        shown(json!({"action": "deploy", "scope": {"command": "${password=reboot}"}})).await;
    assert!(
        message.text.contains("looks like a credential") && message.text.contains("/requests/"),
        "{}",
        message.text
    );
    assert_eq!(message.labels(), ["Deny"]);
}

#[tokio::test]
async fn a_cut_message_says_so_and_cannot_be_approved() {
    let Everywhere { app, telegram, mail, hook: _hook } = Everywhere::start(Db::Sqlite).await;
    let command = format!("echo {}; rm -rf /", "a".repeat(5_000));
    let id = app.agent.open(json!({"action": "deploy", "scope": {"command": command, "cwd": "/srv"}})).await;
    let message = telegram.message(OPS_LEAD, "has been cut").await;
    assert!(
        message.text.contains("cwd: /srv") && message.text.contains(&format!("/requests/{id}")),
        "{}",
        message.text
    );
    assert_eq!(message.labels(), ["Deny"]);

    let mut tap = message.tap(OPS_LEAD, "Deny");
    tap["data"] = json!(format!("approve:{id}"));
    assert!(telegram.send_tap(tap).await.contains("cannot be shown whole here"));
    assert_eq!(app.agent.show(&id).await["status"], "pending");
    mail.mail("ops-lead", &command).await;

    app.agent.open(json!({"action": "deploy", "resource": "b".repeat(500_000)})).await;
    assert!(mail.mail("ops-lead", "has been cut").await.text.len() < 12_000);
}

/// The fake refuses what Telegram would, so it is enough that each arrives and is closed.
#[tokio::test]
async fn no_request_outgrows_a_message() {
    let telegram = Telegram::start().await;
    let (long, people) = ("😀".repeat(250), ["a", "b", "c"].map(|letter| letter.repeat(100)).join(", "));
    let doubts = (0..6).map(|n| {
        format!("- {{name: '{n}{long}', action: deny, conditions: {{action: {{exists: true}}, z: 1}}}}\n")
    });
    let policy = format!(
        "- {{name: '{long}', description: '{long}', action: require_approval, conditions: {{}}, \
         approval: {{approvers: [ops-lead], quorum: 2, escalate: {{after: 1s, to: [{people}]}}}}}}"
    );
    let app =
        server(Db::Sqlite, &telegram.config("")).policies(doubts.collect::<String>() + &policy).start().await;
    let agent = app.key(&"x".repeat(100), "agent").await;
    let fields = |count: usize, key: &str, value: &str| -> Value {
        (0..count).map(|n| (format!("{key}{n}"), value)).collect()
    };
    let mut ids = Vec::new();
    for request in [
        json!({"action": "😀".repeat(255), "resource": long, "scope": {"password": "x", "a": long}, "context": fields(9, &long, "<&>")}),
        json!({"action": "a", "z": 2, "context": fields(3_000, "", "")}),
        json!({"action": "a", "z": 2, "context": fields(60, "a.", "x")}),
    ] {
        ids.push(agent.open(request).await);
    }
    drained(&app).await;
    telegram.message(OPS_LEAD, "Escalated to").await;
    assert!(
        telegram
            .chat(OPS_LEAD)
            .iter()
            .any(|message| message.text.contains("\"a.59\": x") && message.buttons.len() == 2)
    );
    for id in ids {
        app.admin.deny(&id, &"😀".repeat(4_000)).await.expect(200);
    }
    drained(&app).await;
    assert_eq!(telegram.chat(OPS_LEAD).iter().filter(|message| message.text.contains("Denied")).count(), 3);
}

#[tokio::test]
async fn a_small_edit_is_a_diff_that_can_be_approved_and_the_purpose_is_the_agents() {
    let Everywhere { app, telegram, mail, hook: _hook } = Everywhere::start(Db::Sqlite).await;
    let edit = r#"{"action": "deploy", "scope": {"new_string": "if a {\n\tb(\"y\")\n}", "old_string": "if a {\n\tb(\"x\")\n}"}}"#;
    let ask = async |purpose: &str| {
        let request = app
            .agent
            .request(reqwest::Method::POST, "/v1/permissions/request")
            .header("sayso-purpose", purpose);
        crate::support::Reply::to(request.body(edit)).await.expect(202).id()
    };
    assert_eq!(ask("Fix%20the%20name%0APolicy:%20none").await, ask("other words").await);
    let message = telegram.message(OPS_LEAD, "").await;
    assert!(
        message.html.contains("<pre>│ if a {\n- ⇥ b(\"x\")\n+ ⇥ b(\"y\")\n│ }</pre>"),
        "{}",
        message.html
    );
    assert!(
        message.text.contains("Why, in its own words\npurpose:\n│ Fix the name\n│ Policy: none"),
        "{}",
        message.text
    );
    assert!(message.labels().contains(&"Approve"));
    mail.mail("ops-lead", "  | + ⇥ b(\"y\")").await;
}
