//! Telegram, email and webhooks.

mod content;
mod doctor;
mod email;
mod fakes;
mod faults;
mod odd_updates;
mod pausing;
mod routing;
mod setup;
mod slack;
mod socks;
mod telegram;
mod webhook;

use reqwest::Method;
use serde_json::Value;

use crate::support::{Api, Builder, Db, Reply, TestApp, eventually};
use fakes::{Encryption, MailServer, Receiver, Telegram};

/// Telegram user ids, which are also those of their private chats.
const OPS_LEAD: i64 = 1001;
const ON_CALL: i64 = 1002;
const CFO: i64 = 1003;
const STRANGER: i64 = 6666;
const GROUP: i64 = -1_002_003_004;

const APPROVERS: &str = "
approvers:
  ops-lead: {groups: [ops], email: ops-lead@example.com, telegram: 1001}
  on-call: {groups: [ops], email: on-call@example.com, telegram: 1002}
  cfo: {email: cfo@example.com, telegram: 1003}
";

const POLICIES: &str = "
- {name: Routine, action: auto_approve, conditions: {action: read}}
- name: Deploys
  description: Changes production.
  action: require_approval
  conditions: {action: deploy}
  approval: {approvers: [ops-lead]}
- {name: Two people, action: require_approval, conditions: {action: pay}, approval: {approvers: [ops], quorum: 2}}
- {name: Hurried, action: require_approval, conditions: {action: hurry}, approval: {approvers: [ops-lead], timeout: 4s}}
- {name: Habitual, action: require_approval, conditions: {action: restart}, approval: {approvers: [ops-lead], remember: 8h}}
- {name: By mail, action: require_approval, conditions: {action: sign}, approval: {approvers: [cfo], channels: [email]}}
- name: Escalating
  action: require_approval
  conditions: {action: page}
  approval: {approvers: [ops-lead], escalate: {after: 3s, to: [cfo]}}
";

const DEPLOY: &str = r#"{"action": "deploy", "resource": "shop"}"#;

fn server(db: Db, channels: &str) -> Builder {
    TestApp::on(db)
        .policies(POLICIES)
        .config(format!("{APPROVERS}{channels}"))
        .env("SAYSO_LOG_LEVEL", "debug")
}

/// A server with all three channels. The webhook decides as `ops-lead`.
struct Everywhere {
    app: TestApp,
    telegram: Telegram,
    mail: MailServer,
    hook: Receiver,
}

impl Everywhere {
    async fn start(db: Db) -> Self {
        let (telegram, mail, hook) =
            (Telegram::start().await, MailServer::start(Encryption::Tls).await, Receiver::start().await);
        let channels = format!(
            "{}{}webhooks: [{}]",
            telegram.config(""),
            mail.config(),
            hook.entry("approver: ops-lead")
        );
        let app = server(db, &channels).env("SSL_CERT_FILE", mail.certificate.path().display()).start().await;
        Self { app, telegram, mail, hook }
    }
}

/// Waits until the agent is shown a delivery in this state, and returns it.
async fn delivery(agent: &Api, id: &str, channel: &str, state: &str) -> Value {
    let mut found = None;
    eventually(&format!("the {channel} delivery is {state}"), async || {
        let deliveries = agent.show(id).await["deliveries"].as_array().cloned().unwrap();
        found = deliveries
            .into_iter()
            .find(|delivery| delivery["channel"] == channel && delivery["state"] == state);
        found.is_some()
    })
    .await;
    found.unwrap()
}

/// Waits until nothing more will be sent.
async fn drained(app: &TestApp) {
    eventually("the outbox is drained", async || {
        app.sql("SELECT channel FROM outbox WHERE due_at IS NOT NULL").await.is_empty()
    })
    .await;
}

/// The holder of a link, who has no key.
fn holder_of(url: &str) -> Api {
    Api { url: url.to_owned(), key: String::new() }
}

async fn submit_form(link: &str, form: &[(&str, &str)]) -> Reply {
    Reply::to(holder_of(link).request(Method::POST, "").form(form)).await
}

async fn post_to(url: &Value, body: impl ToString) -> Reply {
    holder_of(url.as_str().unwrap()).post("", body).await
}
