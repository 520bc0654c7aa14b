//! The pages in a real browser.

use std::process::Stdio;

use fantoccini::elements::Element;
use fantoccini::key::Key;
use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::json;
use tokio::process::{Child, Command};

use super::visitor::assert_has;
use super::{email_link, hostile_request, team};
use crate::support::{Db, PATIENCE, TestApp, eventually, free_port};

/// Headless, and with no calls to the outside. Over a pipe, Chromium ends when its driver does.
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server --remote-debugging-pipe";
const LOOPBACK_ONLY: &str = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1";

pub struct Browser {
    pub client: Client,
    _driver: Child,
    _profile: tempfile::TempDir,
}

impl Browser {
    pub async fn start() -> Self {
        Self::start_with(json!({})).await
    }

    pub async fn start_with(mut options: serde_json::Value) -> Self {
        let (port, profile) = (free_port(), tempfile::tempdir().unwrap());
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={port}")).stdout(Stdio::null()).stderr(Stdio::null()).kill_on_drop(true);
        let driver = command.spawn().expect("`chromedriver` must be on the PATH");
        eventually("the driver listens", async || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok())
            .await;

        let folder = format!("--user-data-dir={}", profile.path().display());
        let mut flags: Vec<&str> = FLAGS.split(' ').chain([LOOPBACK_ONLY, &folder]).collect();
        // Chromium refuses to start its sandbox as root.
        if Command::new("id").arg("-u").output().await.is_ok_and(|id| id.stdout == b"0\n") {
            flags.push("--no-sandbox");
        }
        let more: Vec<String> = serde_json::from_value(options["args"].take()).unwrap_or_default();
        flags.extend(more.iter().map(String::as_str));
        options["args"] = json!(flags);
        let capabilities = [("goog:chromeOptions".to_owned(), options)].into_iter().collect();
        let mut builder = ClientBuilder::new(HttpConnector::new());
        let client =
            builder.capabilities(capabilities).connect(&format!("http://127.0.0.1:{port}")).await.unwrap();
        Self { client, _driver: driver, _profile: profile }
    }

    pub async fn sign_in_as_admin(&self, app: &TestApp) {
        self.client.goto(app.run(&["sign-in"]).await.stdout.trim()).await.unwrap();
        self.click("button.primary").await;
        self.find("#inbox").await;
    }

    pub async fn find(&self, selector: &str) -> Element {
        let found = self.client.wait().at_most(PATIENCE).for_element(Locator::Css(selector)).await;
        found.unwrap_or_else(|error| panic!("no `{selector}`: {error}"))
    }

    pub async fn click(&self, selector: &str) {
        self.find(selector).await.click().await.unwrap();
    }

    pub async fn run(&self, script: &str) -> serde_json::Value {
        self.client.execute(script, Vec::new()).await.unwrap()
    }
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn a_person_sees_a_request_arrive_and_approves_less() {
    let app = team(Db::Sqlite).start().await;
    let browser = Browser::start().await;
    browser.client.goto(&app.node.url).await.unwrap();
    browser.find("[name=key]").await.send_keys(&app.key("ops-lead", "approver").await.key).await.unwrap();
    browser.click("button.primary").await;
    browser.find("#inbox .empty").await;

    browser.run("window.neverReloaded = true").await;
    let id = app.agent.open(hostile_request()).await;
    let waiting = app.agent.wait(&id);
    let row = browser.find("#inbox a.row").await;
    assert_eq!(
        browser.run("return [window.neverReloaded, document.title]").await,
        json!([true, "(1) Inbox · Sayso"])
    );
    row.click().await.unwrap();

    let text = browser.find(".request").await.text().await.unwrap();
    assert_has(&text, &[hostile_request()["resource"].as_str().unwrap(), r"safe\u{202E}txt"]);
    assert_eq!(browser.run("return document.querySelectorAll('main img').length").await, 0);

    browser.click(".narrowing summary").await;
    let amount = browser.find("input[placeholder='5000']").await;
    // Enter must not send the form, or the box below would still be ticked.
    amount.send_keys(&format!("1200{}", Key::Enter)).await.unwrap();
    browser.click(".choice:last-child input").await;
    app.until_waiting(1).await;
    browser.click("[value=approve]").await;

    let granted = waiting.await.unwrap();
    assert_eq!((&granted["scope"]["amount"], &granted["scope"]["to"]), (&json!(1200), &json!(["savings"])));
    browser.find(".ended.good").await;
    app.agent.spend(&granted.token()).await.expect(200);
    browser.client.close().await.unwrap();
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn an_open_page_follows_other_votes_and_keeps_what_is_typed() {
    let app = team(Db::Sqlite).start().await;
    let (on_call, _) = (app.key("on-call", "approver").await, app.key("ops-lead", "approver").await);
    let id = app.agent.open(json!({"action": "pair.x", "scope": {"amount": 500}})).await;
    let browser = Browser::start().await;
    browser.client.goto(app.run(&["sign-in", "ops-lead"]).await.stdout.trim()).await.unwrap();
    browser.click("button.primary").await;
    browser.click("#inbox a.row").await;

    browser.find("#reason").await.send_keys("half a thought").await.unwrap();
    on_call.act("approve", &id, json!({"scope": {"amount": 100}})).await.expect(200);
    browser.find("progress[value='1']").await;
    let typed = browser.run(
        "return [...document.querySelectorAll('.field :is(input, textarea)')].map(field => field.value || field.placeholder)",
    );
    assert_eq!(typed.await, json!(["100", "half a thought"]));

    browser.click(".narrowing summary").await;
    browser.find(".narrowing .field input").await.send_keys("10").await.unwrap();
    on_call.act("approve", &id, json!({"scope": {"amount": 77}})).await.expect(200);
    eventually("the page follows", async || {
        browser.run("return details.textContent.includes('amount77')").await == true
    })
    .await;
    browser.find("[placeholder='77']:focus").await;
    browser.click("[value=approve]").await;
    browser.find(".ended.good").await;
    assert_eq!(app.agent.show(&id).await["scope"]["amount"], 10, "someone who typed 10 must not grant 77");

    let id = app.agent.open(json!({"action": "pair.x"})).await;
    browser.client.goto(&app.node.url).await.unwrap();
    app.run(&["key", "revoke", "ops-lead"]).await.expect(0);
    browser.find("[name=key]").await;

    browser.client.goto(&format!("{}{}", app.node.url, email_link::link(&id, "ops-lead"))).await.unwrap();
    browser.click("[value=deny]").await;
    browser.find(".ended.bad").await;
    assert_eq!(app.agent.show(&id).await["decided_by"], "ops-lead");
    browser.client.close().await.unwrap();
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn on_a_phone_an_edit_and_its_buttons_fit_the_first_screen() {
    let app = team(Db::Sqlite).start().await;
    let scope = json!({"old_string": "fn a() {\n    b(1);\n}", "new_string": "fn a() {\n    b(2);\n}"});
    let context = json!({"host": "claude-code", "tool": "Edit", "cwd": "/home/me/app", "project": "/home/me/app", "session": "1"});
    let id = app.agent.open(json!({"action": "ask.write", "resource": "file:/home/me/app/src/a.rs", "scope": scope, "context": context})).await;
    let browser =
        Browser::start_with(json!({"mobileEmulation": {"deviceMetrics": {"width": 390, "height": 664}}}))
            .await;
    browser.sign_in_as_admin(&app).await;
    browser.client.goto(&format!("{}/requests/{id}", app.node.url)).await.unwrap();
    let measures = browser.run("return [document.querySelector('[value=approve]').getBoundingClientRect().bottom, document.documentElement.scrollWidth]").await;
    assert!(measures[0].as_f64() <= Some(664.0) && measures[1] == 390, "{measures}");
    assert_eq!(
        browser.find(".lines .good").await.text().await.unwrap().split_whitespace().collect::<String>(),
        "+b(2);"
    );
    browser.client.close().await.unwrap();
}
