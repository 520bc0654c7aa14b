//! Pausing and resuming from a chat.

use serde_json::json;

use super::fakes::Telegram;
use super::fakes::slack::Slack;
use super::{CFO, DEPLOY, OPS_LEAD, POLICIES, STRANGER, server};
use crate::support::{Db, TestApp, eventually};

#[derive(Clone, Copy)]
enum Person {
    /// `cfo`, who also holds an admin's key.
    Admin,
    Approver,
    Stranger,
}

/// `say` sends a command, and gives the answer.
async fn only_an_admin_pauses_and_resumes(app: &TestApp, say: impl AsyncFn(Person, &str) -> String) {
    app.key("cfo", "admin").await.get("/v1/me").await.expect(200);
    let (other, read) = (app.key("other", "agent").await, json!({"action": "read"}));
    for (person, command, answer, statuses) in [
        (Person::Stranger, "pause", "Nothing changed", [200, 200]),
        (Person::Approver, "pause my-agent", "Nothing changed", [200, 200]),
        (Person::Admin, "pause my-agnet", "no such agent", [200, 200]),
        (Person::Admin, "pause my-agent it loops", "is paused by cfo: it loops", [403, 200]),
        (Person::Admin, "pause my-agent it leaks", "is paused by cfo: it leaks", [403, 200]),
        (Person::Admin, "pause * a drill", "all agents are paused by cfo: a drill", [403, 403]),
        (Person::Approver, "resume", "Nothing changed", [403, 403]),
        (Person::Admin, "resume", "it leaks", [403, 200]),
        (Person::Admin, "resume my-agent", "no agent is paused", [200, 200]),
    ] {
        let answered = say(person, command).await;
        assert!(answered.contains(answer), "{command}: {answered}");
        assert_eq!([app.agent.ask(&read).await.status, other.ask(&read).await.status], statuses, "{command}");
    }
    assert_eq!(app.admin.get("/v1/audit?event=agent.paused").await.each("actor"), ["cfo"; 3]);
    assert_eq!(app.admin.get("/v1/audit?event=agent.resumed").await.each("actor"), ["cfo"; 2]);
}

#[tokio::test]
async fn from_telegram() {
    let telegram = Telegram::start().await;
    let app = server(Db::Sqlite, &telegram.config("")).start().await;
    let say = async |person: Person, command: &str| {
        let chat = match person {
            Person::Admin => CFO,
            Person::Approver => OPS_LEAD,
            Person::Stranger => STRANGER,
        };
        let earlier = telegram.chat(chat).len();
        telegram.say(chat, chat, &format!("/{command}"));
        eventually("the bot answers", async || telegram.chat(chat).len() > earlier).await;
        telegram.chat(chat).remove(earlier).text
    };
    only_an_admin_pauses_and_resumes(&app, &say).await;

    app.agent.open(DEPLOY).await;
    let message = telegram.message(OPS_LEAD, "shop").await;
    say(Person::Admin, "pause").await;
    assert!(telegram.tap(OPS_LEAD, &message, "Approve").await.contains("resume it before approving"));
}

#[tokio::test]
async fn from_slack() {
    let slack = Slack::start().await;
    let config = format!("approvers: {{ops-lead: {{slack: U1}}, cfo: {{slack: U2}}}}\n{}", slack.config(""));
    let app = TestApp::on(Db::Sqlite).policies(POLICIES).config(config).start().await;
    let say = async |person: Person, command: &str| {
        let member = match person {
            Person::Approver => "U1",
            Person::Admin => "U2",
            Person::Stranger => "U9",
        };
        slack.send(json!({"command": "/sayso", "user_id": member, "text": command})).await["text"].to_string()
    };
    only_an_admin_pauses_and_resumes(&app, &say).await;

    app.agent.open(DEPLOY).await;
    let message = slack.message("U1", "shop").await;
    say(Person::Admin, "pause").await;
    slack.send(slack.click("U1", &message, "Approve")).await;
    slack.whisper("U1", "resume it before approving").await;
}
