//! `sayso doctor`: checks a set-up, and names the cure for each fault.

use std::io::{self, Write as _};

use futures_util::future::{OptionFuture, join_all};
use serde::Serialize;

use super::Outcome;
use super::settings::Settings;
use crate::config::Config;
use crate::model::json;
use crate::notify::{self, Failure, Notifiers};
use crate::policy_files;
use crate::server::secrets;
use crate::store::{Location, Store};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Also send a test message to every chat, mailbox and webhook
    #[arg(long)]
    send_test: bool,
    /// A policy file, or a folder of them [default: policies]
    #[arg(long, value_name = "PATH")]
    policies: Option<String>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Serialize)]
struct Finding {
    check: &'static str,
    result: Health,
    message: String,
    help: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
enum Health {
    Ok,
    Warning,
    Failed,
}

impl Health {
    /// A line of `report` that starts with `help:` is the cure.
    fn of(self, check: &'static str, report: impl ToString) -> Finding {
        let report = report.to_string();
        let (message, help) =
            report.rsplit_once("\nhelp: ").map_or((&*report, None), |(message, help)| (message, Some(help)));
        Finding { check, result: self, message: message.trim_end().to_owned(), help: help.map(str::to_owned) }
    }
}

pub(super) async fn run(Args { send_test, policies, json, settings }: Args) -> anyhow::Result<Outcome> {
    let findings = match settings.load([("policies", policies)]) {
        Ok(config) => examine(&config, send_test).await?,
        Err(error) => vec![
            Health::Failed
                .of("config", format!("{error}\nhelp: correct it, and run this again for the other checks")),
        ],
    };
    let is_healthy = findings.iter().all(|finding| finding.result != Health::Failed);
    let mut output = io::stdout().lock();
    if json {
        writeln!(output, "{}", json::to_text(&serde_json::json!({"ok": is_healthy, "findings": findings})))?;
    } else {
        let indent = format!("\n{:19}", "");
        for Finding { check, result, message, help } in findings {
            let help = help.map(|help| format!("\nhelp: {help}")).unwrap_or_default();
            writeln!(output, "{result:9}{check:10}{}", (message + &help).replace('\n', &indent))?;
        }
    }
    Ok(if is_healthy { Outcome::Success } else { Outcome::Negative })
}

async fn examine(config: &Config, send_test: bool) -> anyhow::Result<Vec<Finding>> {
    let notifiers = Notifiers::new(config)?;
    let (store, database) = open(config).await;
    let (health, telegram, email, webhooks) = tokio::join!(
        OptionFuture::from(store.as_ref().map(|store| database_health(config, store))),
        telegram(config, &notifiers, send_test),
        email(config, &notifiers, send_test),
        webhooks(&notifiers, store.as_ref(), send_test),
    );
    OptionFuture::from(store.as_ref().map(Store::close)).await;
    Ok([configuration(config), health.unwrap_or(database), policies(config), telegram, email, webhooks]
        .into_iter()
        .flatten()
        .collect())
}

fn configuration(config: &Config) -> Vec<Finding> {
    let source = config.file.as_ref().map_or_else(
        || "no file; using the defaults".to_owned(),
        |file| format!("read `{}`", file.display()),
    );
    let channels = &config.channels;
    let contacts = || config.approvers.values().map(|approver| &approver.contact);
    let (on_telegram, on_email) = (
        contacts().any(|contact| contact.telegram.is_some()),
        contacts().any(|contact| contact.email.is_some()),
    );
    let sends_links =
        channels.email.is_some() || channels.telegram.is_some() || !channels.webhooks.is_empty();
    let warnings = [
        (
            sends_links && config.public_url.is_none(),
            "links in messages are made from `listen`, which a phone may not reach\nhelp: set `public_url`",
        ),
        (
            on_telegram && channels.telegram.is_none(),
            "approvers have Telegram ids, but there is no bot\nhelp: set `telegram.token`",
        ),
        (
            on_email && channels.email.is_none(),
            "approvers have email addresses, but there is no mail server\nhelp: set `email.smtp_url` and `email.from`",
        ),
        (
            !on_telegram && channels.telegram.is_some(),
            "nobody can decide on Telegram\nhelp: send /start to the bot while Sayso runs, and put the id under `approvers`",
        ),
        (
            !on_email && channels.email.is_some(),
            "nobody gets email\nhelp: give an approver an `email` under `approvers`",
        ),
    ];
    let warnings = warnings
        .into_iter()
        .filter(|(applies, _)| *applies)
        .map(|(_, text)| text)
        .chain(config.warnings.iter().map(String::as_str))
        .map(|text| Health::Warning.of("config", text));
    std::iter::once(Health::Ok.of("config", source)).chain(warnings).collect()
}

/// The store, or the finding that says why there is none.
async fn open(config: &Config) -> (Option<Store>, Vec<Finding>) {
    let location = &config.database;
    if matches!(location, Location::Sqlite(path) if !path.exists()) {
        let help =
            "`sayso serve` creates it; if it has run, pass its `--config`, `--data-dir` or `--database`";
        return (
            None,
            vec![Health::Warning.of("database", format!("there is no {location} yet\nhelp: {help}"))],
        );
    }
    match Store::open(location).await {
        Ok(store) => (Some(store), Vec::new()),
        Err(error) => (None, vec![Health::Failed.of("database", error)]),
    }
}

async fn database_health(config: &Config, store: &Store) -> Vec<Finding> {
    let location = &config.database;
    let probe = async {
        store.try_writing().await?;
        store.read().await?.durability_settings_off().await
    };
    let mut findings = match probe.await {
        Ok(settings_off) => {
            let risk = |name: &String| {
                format!(
                    "`{name}` is off, so a crash can forget that a token was used\nhelp: set `{name} = on` in PostgreSQL"
                )
            };
            let warnings = settings_off.iter().map(|name| Health::Warning.of("database", risk(name)));
            std::iter::once(Health::Ok.of("database", format!("can write to the {location}")))
                .chain(warnings)
                .collect()
        }
        Err(error) => {
            let help = "check that it is not read-only, and that its disk has room";
            vec![
                Health::Failed
                    .of("database", format!("cannot write to the {location}: {error}\nhelp: {help}")),
            ]
        }
    };
    findings.push(match secrets::in_use(config, store).await {
        Ok(Ok(_)) => Health::Ok.of("secret", "it is the one that this database is used with"),
        Ok(Err(problem @ secrets::NotAtHand::NeverServed)) => {
            Health::Warning.of("secret", problem.to_string())
        }
        Ok(Err(problem)) => Health::Failed.of("secret", problem.to_string()),
        Err(error) => Health::Failed
            .of("secret", format!("{error:#}\nhelp: run this as the server's user, or set SAYSO_SECRET")),
    });
    findings
}

fn policies(config: &Config) -> Vec<Finding> {
    let path = config.policies.display();
    let set = match policy_files::load(&config.policies) {
        Ok(set) => set,
        Err(error) => {
            return vec![
                Health::Failed
                    .of("policies", format!("{error}\nhelp: correct this until `sayso check {path}` passes")),
            ];
        }
    };
    let loaded = match set.policies().len() {
        0 => Health::Warning.of(
            "policies",
            format!(
                "none in `{path}`, so every request is denied\nhelp: `sayso init` writes some to start from"
            ),
        ),
        count => Health::Ok.of("policies", format!("{count} in `{path}`, revision {}", set.revision())),
    };
    let lints = set.warnings().len() + set.lint_approvers(&config.roster()).len();
    let linted = (lints > 0).then(|| format!("warnings: {lints}\nhelp: `sayso check {path}` explains them"));
    let unreachable = notify::unreachable_warning(config, &set).map(|warning| {
        format!("{warning}\nhelp: set up a channel for their approvers, or write `channels: [web]` under `approval`")
    });
    let warnings = linted.into_iter().chain(unreachable).map(|text| Health::Warning.of("policies", text));
    std::iter::once(loaded).chain(warnings).collect()
}

async fn telegram(config: &Config, notifiers: &Notifiers, send_test: bool) -> Vec<Finding> {
    let Some(telegram) = &notifiers.telegram else { return Vec::new() };
    let mut findings = match telegram.check().await {
        Ok(name) => vec![Health::Ok.of("telegram", format!("the bot is {name}"))],
        Err(Failure { cause, cure, .. }) => {
            return vec![Health::Failed.of("telegram", format!("{cause}\nhelp: {cure}"))];
        }
    };
    let chats: Vec<(&str, i64)> =
        match config.channels.telegram.as_ref().and_then(|settings| settings.chat_id) {
            Some(group) => vec![("the group", group)],
            None => config
                .approvers
                .iter()
                .filter_map(|(name, approver)| Some((name.as_str(), approver.contact.telegram?)))
                .collect(),
        };
    for (name, chat) in chats.into_iter().filter(|_| send_test) {
        findings.push(tested("telegram", name, telegram.send_test(chat).await));
    }
    findings
}

async fn email(config: &Config, notifiers: &Notifiers, send_test: bool) -> Vec<Finding> {
    let Some(mailer) = &notifiers.mailer else { return Vec::new() };
    let mut findings = match mailer.check().await {
        Ok(()) => vec![Health::Ok.of("email", "the mail server lets Sayso in")],
        Err(Failure { cause, cure, .. }) => {
            return vec![Health::Failed.of("email", format!("{cause}\nhelp: {cure}"))];
        }
    };
    let mailboxes =
        config.approvers.iter().filter_map(|(name, approver)| Some((name, approver.contact.email.as_ref()?)));
    for (name, mailbox) in mailboxes.filter(|_| send_test) {
        findings.push(tested("email", name, mailer.send_test(mailbox).await));
    }
    findings
}

async fn webhooks(notifiers: &Notifiers, store: Option<&Store>, send_test: bool) -> Vec<Finding> {
    join_all(notifiers.receivers.iter().map(async |receiver| {
        let name = receiver.name();
        if send_test {
            let test = async {
                receiver.send_test().await?;
                OptionFuture::from(store.map(|store| receiver.resume(store))).await.unwrap_or(Ok(()))
            };
            return tested("webhook", name, test.await);
        }
        match OptionFuture::from(store.map(|store| receiver.check(store))).await {
            Some(Err(Failure { cause, cure, .. })) => {
                Health::Failed.of("webhook", format!("{name}: {cause}\nhelp: {cure}"))
            }
            _ => Health::Ok.of("webhook", format!("{name} is configured; `--send-test` calls it")),
        }
    }))
    .await
}

fn tested(check: &'static str, recipient: &str, outcome: Result<(), Failure>) -> Finding {
    match outcome {
        Ok(()) => Health::Ok.of(check, format!("sent a test to {recipient}")),
        Err(Failure { cause, cure, .. }) => {
            Health::Failed.of(check, format!("no test reached {recipient}: {cause}\nhelp: {cure}"))
        }
    }
}
