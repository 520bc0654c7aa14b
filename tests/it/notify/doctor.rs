//! `sayso doctor`, and the channels' settings.

use serde_json::Value;

use super::fakes::{BOT_TOKEN, PASSWORD, URL_SECRET, WEBHOOK_SECRET};
use super::{CFO, Everywhere, OPS_LEAD, server};
use crate::support::{Cluster, Db, Ran, sayso};

async fn in_folder_with(config: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sayso.yaml"), config).unwrap();
    let ran = Ran::of(sayso(folder.path()).arg("doctor")).await;
    assert!(!folder.path().join(".sayso").exists());
    ran
}

#[track_caller]
fn assert_says(ran: &Ran, phrases: &[&str]) {
    for phrase in phrases {
        assert!(ran.stdout.contains(phrase), "no `{phrase}` in:\n{}", ran.stdout);
    }
}

#[tokio::test]
async fn it_sends_tests_only_when_asked() {
    let Everywhere { app, telegram, mail, hook } = Everywhere::start(Db::Sqlite).await;
    let report = app.run(&["doctor"]).await.expect(0);
    assert_says(
        &report,
        &["ok       database", "ok       secret", "7 in `policies`", "@sayso_test_bot", "set `public_url`"],
    );
    assert_eq!((telegram.world().messages.len(), mail.offered(), hook.calls().len()), (0, 0, 0));

    app.run(&["doctor", "--send-test"]).await.expect(0);
    telegram.message(OPS_LEAD, "This is a test").await;
    mail.mail("cfo", "This is a test").await;
    assert_eq!(hook.types(), ["test"]);
}

#[tokio::test]
async fn it_names_the_cure_for_each_failure() {
    let Everywhere { app, telegram, mail: _mail, hook } = Everywhere::start(Db::Sqlite).await;
    telegram.world().not_started.insert(CFO);
    hook.answer_next(&[301]);
    let mut doctor = app.command();
    doctor
        .args(["doctor", "--send-test"])
        .env("SAYSO_SECRET", "x".repeat(32))
        .env("SAYSO_EMAIL_PASSWORD", "wrong");
    let report = Ran::of(doctor.env("SAYSO_POLICIES", "nowhere")).await.expect(1);
    assert_says(
        &report,
        &["no test reached cfo", "press Start", "sent a test to ops-lead", "redirects are not followed"],
    );
    assert_says(
        &report,
        &["check the user name, password", "give every node the same `secret`", "`nowhere` does not exist"],
    );

    let report = Ran::of(doctor.arg("--json").env("SAYSO_TELEGRAM_TOKEN", "1:wrong")).await.expect(1);
    assert_says(&report, &["@BotFather"]);
    let report: Value = serde_json::from_str(&report.stdout).unwrap();
    let findings = report["findings"].as_array().unwrap();
    assert!(
        report["ok"] == false
            && findings.iter().all(|finding| finding["help"].is_null() == (finding["result"] == "ok"))
    );
}

#[tokio::test]
async fn bad_settings_are_all_named_and_no_secret_is_repeated() {
    let config = format!(
        "
approvers:
  a: {{email: nobody, telegram: '@a', groups: [ops]}}
  b: {{telegram: 5}}
  c: {{telegram: 5}}
telegram: {{token: 'bot{BOT_TOKEN}', chat_id: ops, api_url: 'http://127.0.0.1:1'}}
email: {{smtp_url: 'smtp://u:{PASSWORD}@127.0.0.1', from: a@example.com}}
webhooks:
  - {{url: 'ftp://127.0.0.1/{URL_SECRET}', secret: '{WEBHOOK_SECRET}!', approver: ops}}
  - {{}}"
    );
    let report = in_folder_with(&config).await.expect(1);
    assert_says(
        &report,
        &[
            "`nobody` is not an email address",
            "`@a` is not a Telegram user id",
            "two approvers have the Telegram id 5",
        ],
    );
    assert_says(
        &report,
        &[
            "sayso.yaml:6: `telegram.token`: is not a bot token",
            "`ops` is not a chat id",
            "goes under `password`",
        ],
    );
    assert_says(
        &report,
        &[
            "`webhooks.0.url`: must be a URL",
            "must be `whsec_`",
            "`ops` is a group",
            "`webhooks.1.secret`: is required",
        ],
    );
    assert!(
        [BOT_TOKEN, PASSWORD, URL_SECRET, WEBHOOK_SECRET]
            .iter()
            .all(|secret| !report.stdout.contains(secret))
    );

    assert_says(&in_folder_with("telegram: {chat_id: -5}").await, &["`telegram.token`: is required"]);
    assert_says(
        &in_folder_with("email: {smtp_url: 'smtp://127.0.0.1:1'}").await,
        &["`email.from`: is required"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn it_warns_of_a_database_that_may_forget_commits() {
    let url = Cluster::shared().await.create_database().await;
    let app = server(Db::Postgres, "").env("SAYSO_DATABASE", &url).start().await;
    assert!(!app.run(&["doctor"]).await.expect(0).stdout.contains("synchronous_commit"));
    app.sql(format!("ALTER DATABASE {} SET synchronous_commit = off", url.rsplit('/').next().unwrap())).await;
    assert_says(&app.run(&["doctor"]).await.expect(0), &["`synchronous_commit` is off"]);
}
